// A float's exponent and first five bits of fraction name its bucket: steps of 3% or less, with no logarithm.
const DROPPED_BITS = 18;
const BUCKETS = 2 ** (31 - DROPPED_BITS);
const float = new Float32Array(1);
const bits = new Uint32Array(float.buffer);

/** What is left of a histogram that came from another thread. */
export type Counts = Pick<Histogram, 'counts' | 'max'>;

export class Histogram {
  counts = new Uint32Array(BUCKETS);
  max = 0;

  add(value: number): void {
    float[0] = value;
    this.counts[bits[0] >>> DROPPED_BITS]++;
    if (value > this.max) this.max = value;
  }

  merge({ counts, max }: Counts): void {
    for (let bucket = 0; bucket < BUCKETS; bucket++) this.counts[bucket] += counts[bucket];
    this.max = Math.max(this.max, max);
  }

  /** The middle of the bucket that holds the given fraction of the values. */
  quantile(fraction: number): number {
    let remaining = Math.max(1, fraction * this.counts.reduce((total, count) => total + count));
    const bucket = this.counts.findIndex((count) => {
      remaining -= count;
      return remaining <= 0;
    });
    bits[0] = (bucket + 0.5) * 2 ** DROPPED_BITS;
    return bucket < 0 ? 0 : Math.min(float[0], this.max);
  }
}
