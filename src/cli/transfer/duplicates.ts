import { quote } from '../../errors.js';
import { badLine } from '../failure.js';
import type { Row } from './rows.js';

/** Finds repeated ids in 8 bytes a row: it keeps their hashes, and looks at the ids only where two are equal. */
export class DuplicateFinder {
  private hashes = new Float64Array(1024);
  private count = 0;

  add(id: string): void {
    if (this.count === this.hashes.length) {
      const larger = new Float64Array(this.count * 2);
      larger.set(this.hashes);
      this.hashes = larger;
    }
    this.hashes[this.count++] = hash(id);
  }

  /** `batches` gives the same rows again. */
  async check(batches: AsyncIterable<Row[]>): Promise<void> {
    const sorted = this.hashes.subarray(0, this.count).sort();
    const suspects = new Set<number>();
    for (let index = 1; index < sorted.length; index++)
      if (sorted[index] === sorted[index - 1]) suspects.add(sorted[index]);
    if (suspects.size === 0) return;
    const lines = new Map<string, number>();
    for await (const rows of batches) {
      for (const [line, id] of rows) {
        if (!suspects.has(hash(id))) continue;
        if (lines.has(id)) throw badLine(line, `duplicate id ${quote(id)}, which is also on line ${lines.get(id)}`);
        lines.set(id, line);
      }
    }
  }
}

/** 52 bits, from two multiplicative hashes. */
function hash(text: string): number {
  let low = 0x811c9dc5;
  let high = 0;
  for (let index = 0; index < text.length; index++) {
    low = Math.imul(low ^ text.charCodeAt(index), 0x01000193);
    high = Math.imul((high ^ (high >>> 15)) + text.charCodeAt(index), 0x9e3779b1);
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0);
}
