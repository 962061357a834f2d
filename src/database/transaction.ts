import type { EngineFile, RecordRef } from '../engine/engine.js';
import { ReaduError } from '../errors.js';
import type { Claim } from './claim.js';
import type { HeldLock } from './ledger.js';
import type { SessionState } from './session-state.js';
import type { Attempt } from './sharing/attempt.js';
import { scheduleSurvey, Task } from './wait-graph.js';
import { WriteBuffer } from './write-buffer.js';

export function rolledBackError(): ReaduError {
  return new ReaduError('ABORTED', 'the transaction in which this statement began was rolled back');
}

const keyOf = ({ file, id }: RecordRef): string => `${file.key}:${id}`;

/** The writes that a transaction has buffered, and what becomes of each lock at its end. */
export class Transaction extends Task {
  state: 'open' | 'committing' | 'committed' | 'rolledBack' = 'open';
  readonly writes = new WriteBuffer(this.session.engine.commitLimit);
  /** Its lock requests and updates that are under way. */
  readonly claims = new Set<Claim>();
  /** Locks of an update in whose callback it runs, which it has asked for too. */
  readonly borrowed = new Set<HeldLock>();
  /** Taken inside the transaction. */
  private readonly taken = new Set<HeldLock>();
  /** The last thing that a statement asked for each lock. */
  private readonly fates = new Map<HeldLock, 'written' | 'released' | 'kept' | 'retaken'>();
  /** The update locks that its commit released although no statement had, so that its work may still count on them. */
  private readonly dropped = new Set<string>();
  private readonly atEnd: (() => void)[] = [];

  /** `attempt` is given for one that `db.transaction` runs. */
  constructor(
    session: SessionState,
    readonly attempt: Attempt | undefined,
  ) {
    super(session);
  }

  get isCalling(): boolean {
    return this.state === 'open';
  }

  /** Whether work that its callback started must still be told from other work. */
  get isRecognised(): boolean {
    // Its session closes with it, and its late calls on `db.file` would find another.
    if (this.attempt) return this.state !== 'committed';
    return !this.session.closed && (this.state !== 'committed' || this.dropped.size > 0);
  }

  /** Its own session's engine knows of them. Two sessions of the program's are two ports, whoever awaits whom. */
  override locks(waiter: SessionState): readonly RecordRef[] {
    const { session } = this;
    if (waiter === session || !this.isCalling || !(waiter.isBorrowed || session.isBorrowed)) return [];
    return session.ledger.all().filter((lock) => this.keeps(lock));
  }

  /** While it runs, all the session's locks are its own, but for those of updates from outside it. */
  keeps(lock: HeldLock): boolean {
    return lock.update ? !lock.update.work.isOutside : !lock.keepers || this.uses(lock);
  }

  /** Settles once it has committed or rolled back. */
  outcome(): Promise<void> {
    return new Promise((resolve) => this.atEnd.push(resolve));
  }

  noteTaken(lock: HeldLock): void {
    this.taken.add(lock);
    if (this.stuckBehind?.size) scheduleSurvey();
  }

  /** A lock that was let go and asked for again is as good as newly taken. */
  noteRetaken(lock: HeldLock, through: EngineFile): void {
    if (this.fates.get(lock) === 'released') {
      this.taken.add(lock);
      lock.file = through;
    }
    this.fates.set(lock, 'retaken');
    if (lock.update && lock.update.work.origin !== this) this.borrowed.add(lock);
  }

  noteFate(lock: HeldLock, fate: 'written' | 'released' | 'kept'): void {
    this.fates.set(lock, fate);
  }

  uses(lock: HeldLock): boolean {
    return this.taken.has(lock) || this.fates.has(lock);
  }

  /** The locks that it has taken, written under or released. */
  touched(): HeldLock[] {
    return [...this.taken, ...[...this.fates.keys()].filter((lock) => !this.taken.has(lock) && this.isSettled(lock))];
  }

  releasedByCommit(): HeldLock[] {
    return this.touched().filter((lock) => this.fates.get(lock) !== 'kept');
  }

  /** A lock from before the transaction outlives a write that is undone, as it does a write that fails. */
  releasedByRollback(): HeldLock[] {
    return this.touched().filter((lock) => this.taken.has(lock) || this.fates.get(lock) === 'released');
  }

  noteCommitted(released: readonly HeldLock[]): void {
    this.state = 'committed';
    for (const lock of released) if (lock.mode === 'exclusive' && !this.isSettled(lock)) this.dropped.add(keyOf(lock));
  }

  hasDropped(lock: RecordRef): boolean {
    return this.dropped.size > 0 && this.dropped.has(keyOf(lock));
  }

  /** Gives whether it had been dropped. */
  forgetDropped(lock: RecordRef): boolean {
    return this.dropped.size > 0 && this.dropped.delete(keyOf(lock));
  }

  /** A timer that its callback set can keep it alive for long, so it lets go of all that it can. */
  override end(): void {
    super.end();
    for (const each of [this.writes, this.claims, this.borrowed, this.taken, this.fates]) each.clear();
    for (const resume of this.atEnd.splice(0)) resume();
  }

  /** Whether a write or a release came after the last request for the lock. */
  private isSettled(lock: HeldLock): boolean {
    return (this.fates.get(lock) ?? 'retaken') !== 'retaken';
  }
}
