/** Finds repeated ids in 8 bytes a row: it keeps their hashes, so ids need a look only where two are equal. */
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

  /** A test that every repeated id passes, and hardly any other. Undefined if none is repeated. */
  suspects(): ((id: string) => boolean) | undefined {
    const sorted = this.hashes.subarray(0, this.count).sort();
    const repeated = new Set<number>();
    for (let index = 1; index < sorted.length; index++)
      if (sorted[index] === sorted[index - 1]) repeated.add(sorted[index]);
    return repeated.size > 0 ? (id) => repeated.has(hash(id)) : undefined;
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
