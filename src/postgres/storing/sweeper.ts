import type { Queryable } from '../connections/exchange.js';

const SWEEP = { name: 'sweep', text: 'select readu.sweep($1) as last' };
const MISSING_PER_SWEEP = 1000;

/** Clears away the rows that deleted records and the locks of missing ones leave behind. */
export class Sweeper {
  private missing = 0;
  private sweeping: Promise<void> | undefined;

  constructor(private readonly server: Queryable) {}

  /** Counts rows that may now be empty, and sweeps in the background when there are enough. */
  noteMissing(count: number): void {
    this.missing += count;
    if (this.missing >= MISSING_PER_SWEEP) this.start();
  }

  private start(): void {
    // What one sweep fails to clear is left for the next, of any process.
    this.sweeping ??= this.sweep()
      .catch(() => {})
      .then(() => {
        this.sweeping = undefined;
      });
  }

  async sweep(): Promise<void> {
    this.missing = 0;
    for (let last: string | null = '0'; last !== null; ) [{ last }] = await this.server.query(SWEEP, [last]);
  }

  async close(): Promise<void> {
    await this.sweeping;
    if (this.missing > 0) this.start();
    await this.sweeping;
  }
}
