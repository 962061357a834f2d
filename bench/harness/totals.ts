/** What is left of totals that came from another thread. */
export type Sums = Pick<Totals, 'sum' | 'checksum'>;

/** What was added to the counters. The checksum weighs it by record, so that it sees a lost transfer too. */
export class Totals {
  sum = 0;
  checksum = 0;

  add(key: number, amount: number): void {
    this.sum += amount;
    this.checksum = (this.checksum + Math.imul(amount, Math.imul(key + 1, key + 0x9e3779b1) | 1)) | 0;
  }

  merge({ sum, checksum }: Sums): void {
    this.sum += sum;
    this.checksum = (this.checksum + checksum) | 0;
  }

  /** Throws unless the store holds exactly the updates that were acknowledged. */
  check(stored: Sums): void {
    if (stored.sum !== this.sum) {
      throw new Error(`wrong totals: the updates add up to ${this.sum}, and the store holds ${stored.sum}`);
    }
    if (stored.checksum !== this.checksum) {
      throw new Error('wrong totals: the sum is right, but it is not in the records that were updated');
    }
  }
}
