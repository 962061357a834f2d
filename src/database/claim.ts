import type { EngineFile, LockMode, LockRequest, RecordRef, WaitOptions, WaitWatcher } from '../engine/engine.js';
import { errorCode } from '../errors.js';
import type { HeldLock } from './ledger.js';
import type { Line } from './line.js';
import { Errand, scheduleSurvey } from './wait-graph.js';
import type { Work } from './work.js';

/** A request for a lock. That of an `update` lives on as the lock's owner until the update ends. */
export class Claim extends Errand implements LockRequest, RecordRef {
  // The engine reads these.
  readonly wait: boolean | undefined;
  timeout: number | undefined;
  readonly signal: AbortSignal | undefined;
  transient = false;

  /** The line in which it has had its turn. */
  line: Line | undefined;
  /** Set while it waits for its turn. It is called with whether that came, or with an error. */
  settle: ((outcome: boolean | Error) => void) | undefined;
  /** When it began to wait for its turn, by `clock.now`. */
  blockedSince = 0;
  /** Its answer, if that was not given at once. */
  answer: Promise<unknown> | undefined;
  /** Once granted: the lock, and the mode in which the session had it before. */
  lock: HeldLock | undefined;
  before: LockMode | undefined;
  /** Whether its callback is running. */
  isCalling = false;
  /** The other locks that its callback has taken. */
  private kept: Set<HeldLock> | undefined;

  constructor(
    work: Work,
    readonly file: EngineFile,
    readonly id: string,
    readonly mode: LockMode,
    readonly willRead: boolean,
    options: WaitOptions | undefined,
  ) {
    super(work);
    this.wait = options?.wait;
    this.timeout = options?.timeout;
    this.signal = options?.signal;
  }

  get watcher(): WaitWatcher {
    return this;
  }

  /** Whether work that its callback started must still be told from other work. */
  get isRecognised(): boolean {
    return this.isCalling;
  }

  override get blockedOn(): RecordRef | undefined {
    return this.settle && this;
  }

  override locks(): readonly RecordRef[] {
    if (!this.isCalling || !this.lock) return [];
    return this.session.stillHeld([this.lock, ...(this.kept ?? [])]);
  }

  override abort(error: Error): void {
    // A cycle among the transaction's own tasks would only form again.
    if (errorCode(error) === 'DEADLOCK') this.work.transaction?.attempt?.fail(error);
    super.abort(error);
    this.settle?.(error);
  }

  /** Enters it in the graph and in its transaction, which a request that is answered at once can do without. */
  enrol(): void {
    const { work } = this;
    if (work.callers) work.need(this);
    // What joins a transaction from outside its callback is taken to be awaited by it, as in BASIC.
    if (work.begunIn && work.begunIn !== work.origin) work.begunIn.need(this);
    (work.begunIn ?? work.committing)?.claims.add(this);
  }

  keep(lock: HeldLock): void {
    this.kept = (this.kept ?? new Set<HeldLock>()).add(lock);
    lock.keepers = (lock.keepers ?? new Set<Claim>()).add(this);
    scheduleSurvey();
  }

  override end(): void {
    const { work, session } = this;
    this.isCalling = false;
    if (this.lock?.update === this) this.lock.update = undefined;
    (work.begunIn ?? work.origin)?.claims.delete(this);
    if (this.kept) {
      for (const lock of this.kept) if (lock.keepers?.delete(this) && lock.keepers.size === 0) lock.keepers = undefined;
      for (const lock of session.stillHeld([...this.kept])) session.hardenIfLeftOver(lock);
      this.kept = undefined;
    }
    super.end();
  }
}
