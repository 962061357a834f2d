// Chooses which records a query reads. Whatever it chooses, each is then tested as in a scan.
import type { Marked } from '../dictionary/values/marked.js';
import { type Index, MOST_CANDIDATES, type Probe, type Sieve } from '../engine/search.js';
import { valueWithKey } from '../indexing/keys.js';
import { ALL_VALUES, EMPTY, intersection, SEVERAL, sieveOf, union } from '../indexing/ranges.js';
import type { Explanation } from './answers.js';
import { KEYS_IN_ORDER, rangesOf, sortingBeside } from './key-ranges.js';
import { type Condition, conjuncts, type Selection } from './query.js';
import type { Search, Term } from './term.js';

/** Between them they find every record that is wanted. */
export type Plan = readonly Probe[];

/** A reading for one page. With a `pivot`, it is sure only of the records that sort no later than that value. */
export interface Attempt {
  readonly plan: Plan | undefined;
  readonly pivot?: Marked | undefined;
}

/** Rival plans are counted up to each of these in turn, so that a large one costs little beside a small one. */
const COUNTING_STEPS = [64, 2048, MOST_CANDIDATES];

export class Planner {
  /** Each must hold of a record. */
  private readonly conditions: Condition[];

  constructor(
    private readonly search: Search,
    private readonly selection: Selection,
  ) {
    this.conditions = selection.filters.flatMap(conjuncts);
  }

  /** Undefined for a scan. */
  async plan(): Promise<Plan | undefined> {
    if (this.search.indexes.length === 0 || this.selection.ids) return undefined;
    const plans = await this.plansFor(this.conditions);
    for (const condition of this.selection.lineFilters.flatMap(conjuncts)) {
      const probe = this.probeFor(condition);
      // A line that only the association's other items have is empty, and has no key.
      if (probe && intersection(probe.ranges, EMPTY).length === 0) plans.push([probe]);
    }
    return plans.length > 1 ? (await this.smallest(plans))?.plan : plans[0];
  }

  /** For a scan: the first test of a stored field, and of those an equality if there is one. */
  sieve(): Sieve | undefined {
    const tests = this.conditions.filter((each) => each.kind === 'test').filter(({ term }) => term.field);
    for (const test of tests.toSorted(
      (one, other) => Number(other.operator === 'eq') - Number(one.operator === 'eq'),
    )) {
      const ranges = rangesOf(test);
      if (ranges) return sieveOf(test.term.field as number, ranges);
    }
    return undefined;
  }

  /** Ever wider readings, from the start of the order or from the value `after`. The last has no pivot. */
  async *attempts(limit: number | undefined, after: Marked | undefined): AsyncGenerator<Attempt, void> {
    const filtered = await this.plan();
    const [first] = this.selection.order;
    const index = first && limit !== undefined ? this.indexFor(first.term) : undefined;
    if (index && limit !== undefined) {
      const { term, descending } = first;
      let within = this.probesOn(index, this.conditions).reduce(
        (all, { ranges }) => intersection(all, ranges),
        ALL_VALUES,
      );
      if (after !== undefined) within = intersection(within, sortingBeside(after, term.collation, !descending));
      const inOrder = { index, ranges: intersection(within, KEYS_IN_ORDER[term.collation]) };
      for (let wanted = 2 * limit + 8; wanted < MOST_CANDIDATES; ) {
        const { count, last } = await this.search.survey(inOrder, wanted, descending);
        const pivot = count < wanted || last === undefined ? undefined : valueWithKey(last);
        const near = pivot === undefined ? ALL_VALUES : sortingBeside(pivot, term.collation, descending);
        const plan = [{ index, ranges: union(SEVERAL, intersection(within, near)) }];
        const best = await this.smallest(filtered ? [filtered, plan] : [plan]);
        if (best?.plan !== plan) break;
        yield { plan, pivot };
        wanted = 8 * Math.max(wanted, best.count);
      }
    }
    yield { plan: filtered };
  }

  async explain(limit?: number, after?: Marked): Promise<Explanation> {
    if (this.selection.ids) return { reads: 'ids', indexes: [] };
    const { plan } = (await this.attempts(limit, after).next()).value as Attempt;
    if (!plan || !(await this.smallest([plan]))) return { reads: 'file', indexes: [] };
    return { reads: 'index', indexes: [...new Set(plan.map(({ index }) => index.name))] };
  }

  /** The plans for conditions that must all hold. */
  private async plansFor(conditions: readonly Condition[]): Promise<Plan[]> {
    const plans: Plan[] = [];
    const probes: Probe[] = [];
    for (const condition of conditions) {
      const probe = this.probeFor(condition);
      if (probe) probes.push(probe);
      const plan = probe ? [probe] : condition.kind === 'or' && (await this.planForAny(condition.parts));
      if (plan) plans.push(plan);
    }
    for (const index of probes.length > 1 ? this.search.indexes : []) {
      const own = probes.filter((probe) => probe.index === index).map(({ ranges }) => ranges);
      // Two tests of a record with several values may each be met by another.
      if (own.length > 1) plans.push([{ index, ranges: union(SEVERAL, own.reduce(intersection)) }]);
    }
    return plans;
  }

  private async planForAny(choices: readonly Condition[]): Promise<Plan | undefined> {
    const probes: Probe[] = [];
    for (const choice of choices) {
      const plans = await this.plansFor(conjuncts(choice));
      const plan = plans.length > 1 ? (await this.smallest(plans))?.plan : plans[0];
      if (!plan) return undefined;
      probes.push(...plan);
    }
    return this.search.indexes.flatMap((index) => {
      const own = probes.filter((probe) => probe.index === index);
      return own.length > 0 ? { index, ranges: union(own.flatMap(({ ranges }) => ranges)) } : [];
    });
  }

  private probesOn(index: Index, conditions: readonly Condition[]): Probe[] {
    return conditions.flatMap((condition) => this.probeFor(condition) ?? []).filter((probe) => probe.index === index);
  }

  private probeFor(condition: Condition): Probe | undefined {
    if (condition.kind !== 'test') return undefined;
    const index = this.indexFor(condition.term);
    const ranges = index && rangesOf(condition);
    return ranges && { index, ranges };
  }

  private indexFor(term: Term): Index | undefined {
    if (this.search.indexes.length === 0) return undefined;
    const fingerprint = term.fingerprint();
    return this.search.indexes.find(({ indexer }) => indexer.fingerprint === fingerprint);
  }

  /** The first of those with the fewest entries. Undefined if all have too many. */
  private async smallest(plans: readonly Plan[]): Promise<{ plan: Plan; count: number } | undefined> {
    for (const most of COUNTING_STEPS) {
      let best: { plan: Plan; count: number } | undefined;
      for (const plan of plans) {
        let count = 0;
        for (const probe of plan) count += (await this.search.survey(probe, most, false)).count;
        if (count < (best?.count ?? most)) best = { plan, count };
      }
      if (best) return best;
    }
    return undefined;
  }
}
