import { ReaduError } from '../errors.js';
import { clock } from '../os/clock.js';
import { lowestBit, nodeAt } from './pages.js';
import type { Store } from './store.js';
import { Node, Page, State } from './store-layout.js';

/** How long a long job holds the latch at a time. */
export const SLICE_MS = 2;
export const RUN_NODES = 256;

/** Is given nodes, and says how many it has dealt with. If that is not all, the slice ends. */
export type Taker = (nodes: Int32Array, count: number) => number;

const run = new Int32Array(RUN_NODES);

/** Goes through the records that a file had at its first step, in order of node. One that stays comes exactly once. */
export class FileWalk {
  isDone = false;
  private cursor = 0;
  private epoch = Number.POSITIVE_INFINITY;
  private end = Number.POSITIVE_INFINITY;
  private chosenAt = 0;
  private generation: number | undefined;

  /** `chosen` keeps it to some nodes, in order, which must have been found under the same latch as its first step. */
  constructor(
    private readonly store: Store,
    private readonly file: number,
    private readonly chosen?: Int32Array,
  ) {}

  /** Under the latch. */
  step(take: Taker): void {
    const { words } = this.store.memory;
    this.generation ??= words[State.generation];
    // The records that a load could not find have come back in other nodes.
    if (words[State.damagedGeneration] > this.generation && !this.store.isIncomplete) {
      throw new ReaduError(
        'CORRUPT',
        'part of the log was missing for a while during this reading; it is back, so read again',
      );
    }
    for (const began = clock.now(); ; ) {
      const count = this.chosen ? this.listChosen(this.chosen) : this.listAll();
      const taken = take(run, count);
      if (taken > 0) this.cursor = run[taken - 1] + 1;
      this.isDone = taken === count && count < RUN_NODES;
      if (this.isDone) return;
      if (taken < count || clock.now() - began > SLICE_MS) break;
    }
    if (this.epoch !== Number.POSITIVE_INFINITY) return;
    this.epoch = this.store.index.endEpoch();
    this.end = this.store.index.pages.end;
  }

  private listAll(): number {
    const { pages } = this.store.index;
    const { words } = this.store.memory;
    const { cursor, epoch } = this;
    let count = 0;
    for (let page = pages.pageFrom(this.file, cursor); page && page < this.end; page = pages.pageAfter(page)) {
      for (let left = words[page + Page.used]; left; left &= left - 1) {
        const node = nodeAt(page, lowestBit(left));
        if (node >= cursor && words[node + Node.born] <= epoch) run[count++] = node;
        if (count === RUN_NODES) return count;
      }
    }
    return count;
  }

  private listChosen(chosen: Int32Array): number {
    const { pages } = this.store.index;
    const { words } = this.store.memory;
    const anchor = pages.anchorOf(this.file);
    while (chosen[this.chosenAt] < this.cursor) this.chosenAt++;
    let count = 0;
    for (let at = this.chosenAt; at < chosen.length && count < RUN_NODES; at++) {
      const node = chosen[at];
      const isRepeat = count > 0 && node === run[count - 1];
      if (!isRepeat && pages.isOf(node, anchor) && words[node + Node.born] <= this.epoch) run[count++] = node;
    }
    return count;
  }
}
