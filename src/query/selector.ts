// Reads a file, keeps what passes, and puts it in order.
import { fromText, type Marked } from '../dictionary/values/marked.js';
import type { MaybePromise } from '../engine/engine.js';
import { toReaduError } from '../errors.js';
import type { Explanation, Hit } from './answers.js';
import { type Entry, splitterOf } from './lines.js';
import { type Plan, Planner } from './planner.js';
import { type Predicate, predicateOf } from './predicates.js';
import { conjuncts, type Selection } from './query.js';
import { Slots, type Values } from './slots.js';
import { numberKey, sortKey } from './sorting/keys.js';
import { Sorter } from './sorting/sorter.js';
import type { QueryFile } from './term.js';

/** Gives a turn of the event loop to wait for when one is due, and throws once the query must end. */
export type Pause = () => Promise<void> | undefined;

/** What the caller keeps of an entry, as text, since it may have to be put on the disk. */
export type Keep = (entry: Entry) => string[];

export interface Page {
  readonly limit?: number | undefined;
  readonly after?: Hit | undefined;
}

const NO_RECORD = {};
const BATCH_ENTRIES = 512;

/** Its slots are worked out only for a record that has passed the filters before it. */
interface Stage {
  readonly passes: Predicate;
  readonly end: number;
}

export class Selector {
  /** The caller numbers what it wants to keep, before it runs. */
  readonly slots = new Slots();
  private readonly stages: Stage[];
  private readonly orderSlots: number[];
  private readonly planner: Planner;

  constructor(
    private readonly file: QueryFile,
    private readonly selection: Selection,
    private readonly pause: Pause,
    private readonly wantsRecords = false,
  ) {
    const { slots } = this;
    this.stages = selection.filters
      .flatMap(conjuncts)
      .map((each) => ({ passes: predicateOf(each, slots), end: slots.all.length }));
    this.orderSlots = selection.order.map(({ term }) => slots.stored(term));
    this.planner = new Planner(file.search, selection);
  }

  get sorts(): boolean {
    return this.orderSlots.length > 0;
  }

  async explain({ limit, after }: Page = {}): Promise<Explanation> {
    return this.planner.explain(limit, after && (await this.valuesOf(after))[this.orderSlots[0]]);
  }

  /** In batches, in the order of the file or of the ids that were given. */
  async unsorted(): Promise<AsyncGenerator<Entry[], void>> {
    return this.select(await this.planner.plan());
  }

  async count(): Promise<number> {
    let count = 0;
    for await (const batch of await this.unsorted()) count += batch.length;
    return count;
  }

  /** What `keep` gives for each entry, in order. Ties go by the list of ids if there is one, and else by the id. */
  async *sorted(keep: Keep, { limit, after }: Page = {}): AsyncGenerator<string[], void> {
    const values = after && (await this.valuesOf(after));
    // Beyond every key that the hit could have.
    const least = values ? `${this.keyOf(values)}${sortKey(fromText(after.id), 'left', false)}\xff` : '';
    for await (const { plan, pivot } of this.planner.attempts(limit, values?.[this.orderSlots[0]])) {
      const sorter = new Sorter(this.pause, limit);
      try {
        const sure = await this.fill(sorter, plan, keep, least, pivot);
        if (pivot !== undefined && sure < (limit as number)) continue;
        for (const entry of sorter.sorted()) {
          const paused = this.pause();
          if (paused) await paused;
          yield entry.slice(1);
        }
        return;
      } finally {
        sorter.close();
      }
    }
  }

  /** Sorted only if the selection has an order. */
  async *run(keep: Keep): AsyncGenerator<string[], void> {
    if (this.sorts) return yield* this.sorted(keep);
    for await (const batch of await this.unsorted()) {
      for (const entry of batch) {
        yield keep(entry);
        const paused = this.pause();
        if (paused) await paused;
      }
    }
  }

  /** Adds the entries that come after `least`. Gives how many of them sort no later than the pivot. */
  private async fill(
    sorter: Sorter,
    plan: Plan | undefined,
    keep: Keep,
    least: string,
    pivot?: Marked,
  ): Promise<number> {
    const [first] = this.selection.order;
    const bound = pivot === undefined ? '' : sortKey(pivot, first.term.collation, first.descending);
    let [count, sure] = [0, 0];
    for await (const batch of this.select(plan)) {
      for (const entry of batch) {
        const tie = this.selection.ids ? '' : sortKey(fromText(entry.hit.id), 'left', false);
        const key = this.keyOf(entry.values) + tie + numberKey(count++);
        if (key <= least) continue;
        if (key < bound || key.startsWith(bound)) sure++;
        const waiting = sorter.add([key, ...keep(entry)]) ?? this.pause();
        if (waiting) await waiting;
      }
    }
    return sure;
  }

  private async *select(plan: Plan | undefined): AsyncGenerator<Entry[], void> {
    const { file, selection, pause } = this;
    const split = await splitterOf(selection, file.vocabulary, this.slots);
    let left = selection.first ?? Infinity;
    if (left === 0) return;
    for await (const hits of this.source(plan)) {
      let batch: Entry[] = [];
      for (let at = 0; at < hits.length && left > 0; at++) {
        const paused = pause();
        if (paused) await paused;
        const whole: Entry = { hit: hits[at], values: [] };
        try {
          const passes = this.test(whole, 0);
          if (passes !== true && !(passes && (await passes))) continue;
          if (!split) {
            batch.push(whole);
            left--;
            continue;
          }
          let isTaken = false;
          for (const entry of split(whole)) {
            isTaken = true;
            if (batch.push(entry) < BATCH_ENTRIES) continue;
            yield batch;
            batch = [];
            await pause();
          }
          if (isTaken) left--;
        } catch (error) {
          throw toReaduError(error, file.name, whole.hit.id);
        }
      }
      if (batch.length > 0) yield batch;
      if (left === 0) return;
    }
  }

  /** Whether a record passes the stages from this one on. If so, all its slots are filled. */
  private test(entry: Entry, first: number): MaybePromise<boolean> {
    const { slots, stages } = this;
    for (let stage = first; stage <= stages.length; stage++) {
      const filled = slots.fill(entry.values, entry.hit, stage < stages.length ? stages[stage].end : slots.all.length);
      if (filled) return filled.then(() => this.test(entry, stage));
      if (stage < stages.length && !stages[stage].passes(entry.values)) return false;
    }
    return true;
  }

  private source(plan: Plan | undefined): AsyncIterable<Hit[]> {
    const { ids } = this.selection;
    if (ids) return this.named(ids);
    if (!plan && !this.wantsRecords && !this.slots.needsRecord) return this.idsAlone();
    return this.file.search.hits(plan, plan ? undefined : this.planner.sieve());
  }

  private async *named(ids: readonly string[]): AsyncGenerator<Hit[], void> {
    for (const id of new Set(ids)) {
      const record = await this.file.read(id);
      yield record ? [{ id, record }] : [];
      await this.pause();
    }
  }

  private async *idsAlone(): AsyncGenerator<Hit[], void> {
    let hits: Hit[] = [];
    for await (const id of this.file.ids()) {
      if (hits.push({ id, record: NO_RECORD }) < BATCH_ENTRIES) continue;
      yield hits;
      hits = [];
    }
    yield hits;
  }

  private keyOf(values: Values): string {
    const { order } = this.selection;
    return order
      .map(({ term, descending }, index) => sortKey(values[this.orderSlots[index]], term.collation, descending))
      .join('');
  }

  /** Those that the order is by. */
  private async valuesOf(hit: Hit): Promise<Values> {
    const values: Values = [];
    for (const [index, { term }] of this.selection.order.entries())
      values[this.orderSlots[index]] = await term.read(hit);
    return values;
  }
}
