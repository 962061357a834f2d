// How large the log is, and how large it may be: with the snapshot, under twice the live data plus eight segments.
import { disk } from '../os/disk.js';
import { Foot, Head, Item, Row } from './frame.js';
import { listSegments, segmentPath } from './segments.js';
import type { Store } from './store.js';
import { State } from './store-layout.js';

export interface LogMeasure {
  readonly bytes: number;
  /** Above this the keeper compacts. */
  readonly budget: number;
  /** Above this writers wait for compaction. */
  readonly limit: number;
  /** About what compaction could give back. */
  readonly garbage: number;
}

export function logBytes(folder: string): number {
  return listSegments(folder).reduce((sum, number) => sum + (disk.stat(segmentPath(folder, number))?.size ?? 0), 0);
}

/** The newest few can still grow, by frames that land after their seals. */
const GROWING_SEGMENTS = 8;

export class LogGauge {
  private sizes = new Map<number, number>();

  constructor(private readonly store: Store) {}

  measure(): LogMeasure {
    const { store } = this;
    const { folder, segmentBytes } = store;
    const numbers = listSegments(folder);
    const sizeOf = (number: number, at: number): number =>
      (at < numbers.length - GROWING_SEGMENTS ? this.sizes.get(number) : undefined) ??
      disk.stat(segmentPath(folder, number))?.size ??
      0;
    this.sizes = new Map(numbers.map((number, at) => [number, sizeOf(number, at)]));
    let [bytes, largest] = [0, 0];
    for (const size of this.sizes.values()) {
      // Each db.unlock ends a segment, and even an empty one is looked at by every open.
      bytes += Math.max(size, segmentBytes / 64);
      largest = Math.max(largest, size);
    }

    const [live, records] = store.inspect(() => [store.index.liveBytes, store.memory.words[State.records]]);
    const data = live - records * Item.size;
    const overhead = records * (Item.size + Head.size + Row.size + Foot.size);
    const roomy = Math.max(1.6 * data, 1.25 * (data + overhead));
    // While a segment is compacted its live records stand twice, so the largest must still fit.
    const tight = 2 * data + 1.25 * overhead - Math.min(largest, data);
    const budget = Math.min(roomy, tight) + 4 * segmentBytes;
    return { bytes, budget, limit: budget + 2 * segmentBytes, garbage: bytes - data - overhead };
  }
}
