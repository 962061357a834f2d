// Keeping the log within its bound. The keeper compacts in the background, and a writer that outruns it waits its turn
// for the space lock and compacts too, so the bound depends on nobody else's progress.
import type { WaitOptions } from '../engine/engine.js';
import { errorCode } from '../errors.js';
import { type InternalLocks, SPACE_LOCK, untilUndisturbed } from '../locks/internal-locks.js';
import type { Signals } from '../shared/signals.js';
import { largeFrameBytes } from '../storage/appender.js';
import { compactOldest } from '../storage/compaction.js';
import { LogGauge, type LogMeasure } from '../storage/log-budget.js';
import type { Store } from '../storage/store.js';
import { State } from '../storage/store-layout.js';

export class Space {
  private readonly gauge: LogGauge;
  private readonly large: number;

  constructor(
    private readonly store: Store,
    private readonly internalLocks: InternalLocks,
    private readonly signals: Signals,
  ) {
    this.gauge = new LogGauge(store);
    this.large = largeFrameBytes(store.segmentBytes);
  }

  /** Whether so many bytes may be appended at once. Large frames go one at a time, so that each finds its room. */
  admits(bytes: number): boolean {
    const { words } = this.store.memory;
    if (bytes > this.large || words[State.halted]) return false;
    return words[State.allowance] > 0 || this.allow(this.gauge.measure()) > 0;
  }

  /** Runs `write` under the space lock, with room for so many bytes. */
  async withRoom(bytes: number, write: () => Promise<void>, options?: WaitOptions): Promise<void> {
    const { store } = this;
    const run = async (): Promise<void> => {
      store.memory.words[State.halted] = 0;
      if (!this.admits(bytes)) await this.makeRoom(bytes);
      await write();
    };
    await this.internalLocks.with([SPACE_LOCK], run, options);
  }

  /** For the keeper. One pass at most, so that other processes' writes cannot keep this one from closing. */
  async tidy(): Promise<void> {
    await this.store.sweep();
    const excess = ({ bytes, budget }: LogMeasure): number => bytes - budget;
    if (excess(this.gauge.measure()) <= 0) return;
    const limit = this.endOfPass();
    const step = async (): Promise<boolean> => {
      const over = excess(this.gauge.measure());
      return over > 0 && (await compactOldest(this.store, limit, over));
    };
    while (await this.internalLocks.with([SPACE_LOCK], step, { wait: false }));
  }

  /** Gives back all that can be. */
  async compactAll(): Promise<void> {
    const { store } = this;
    await store.sweep();
    await this.asMember(() => store.roll());
    const limit = store.position().segment;
    while (await this.asMember(() => compactOldest(store, limit)));
  }

  /** Under the space lock, which only a member can have. A step that an expulsion cuts short is taken again. */
  private asMember<Result>(step: () => Result | Promise<Result>): Promise<Result | undefined> {
    const isExpulsion = (error: unknown): boolean => errorCode(error) === 'LOCK_LOST';
    return untilUndisturbed(() => this.internalLocks.with([SPACE_LOCK], step), isExpulsion);
  }

  private async makeRoom(incoming: number): Promise<void> {
    const { store } = this;
    try {
      for (let limit = 0; ; ) {
        const measure = this.gauge.measure();
        const over = Math.min(measure.bytes + incoming - measure.limit, measure.garbage - 2 * store.segmentBytes);
        if (over < 0) break;
        limit ||= this.endOfPass();
        if (!(await compactOldest(store, limit, measure.bytes + incoming - measure.budget))) break;
      }
    } catch {
      // The disk may be too full to compact and not too full for the write. Any other cause, the write meets too.
    }
    if (this.allow(this.gauge.measure()) <= 0) store.memory.words[State.allowance] = this.large;
  }

  /** The newest segment is part of the pass if it is full, as after one large write. */
  private endOfPass(): number {
    const { store } = this;
    if (store.position().offset >= store.segmentBytes) store.roll();
    return store.position().segment;
  }

  private allow({ bytes, budget, limit }: LogMeasure): number {
    const { memory, segmentBytes } = this.store;
    if (bytes > budget) this.signals.callForChores();
    // Measured again soon, since deletions lower the budget.
    const allowance = Math.ceil(Math.min(limit - bytes, segmentBytes / 4));
    memory.words[State.allowance] = Math.max(0, allowance);
    return allowance;
  }
}
