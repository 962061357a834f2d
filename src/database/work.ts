import type { WaitOptions } from '../engine/engine.js';
import type { Claim } from './claim.js';
import { type Caller, type Callers, currentCallers } from './context.js';
import type { HeldLock } from './ledger.js';
import type { SessionState } from './session-state.js';
import { rolledBackError, Transaction } from './transaction.js';
import { Task } from './wait-graph.js';
import { WatchedPromise } from './watched-promise.js';

const NOBODY: readonly never[] = [];

/** One statement, and on whose behalf it runs. Statements from outside any callback and transaction share one. */
export class Work extends Task {
  /** The session's transaction whose callback started it, which may have ended since. */
  readonly origin: Transaction | undefined;
  /** The transaction that it was part of when it began. */
  readonly begunIn: Transaction | undefined;
  /** For an `update`, whether its callback has been called, after which it cannot be tried again. */
  hasCalled = false;

  constructor(
    session: SessionState,
    readonly callers: Callers | undefined,
    readonly isUpdate: boolean,
  ) {
    super(session);
    this.origin = callers?.findLast(
      (caller): caller is Transaction => caller instanceof Transaction && caller.session === session,
    );
    this.begunIn = this.transaction;
  }

  /** The transaction that buffers its writes and keeps its locks. */
  get transaction(): Transaction | undefined {
    const { transaction } = this.session;
    if (transaction?.state !== 'open') return undefined;
    return this.origin === transaction || !(this.isOutside || this.isRolledBack) ? transaction : undefined;
  }

  /** Whether it is an `update`, or comes from the callback of one, that no transaction started. */
  get isOutside(): boolean {
    if (this.origin && this.origin.state !== 'committed') return false;
    return this.isUpdate || this.updates().length > 0;
  }

  get isRolledBack(): boolean {
    return this.origin?.state === 'rolledBack' || this.begunIn?.state === 'rolledBack';
  }

  /** Its transaction while that commits. Until the outcome is known, nothing more of its work may take effect. */
  get committing(): Transaction | undefined {
    const transaction = this.begunIn ?? this.origin;
    return transaction?.state === 'committing' ? transaction : undefined;
  }

  checkNotRolledBack(): void {
    if (this.isRolledBack) throw rolledBackError();
  }

  /** The session's updates whose callbacks started it and are still running. */
  updates(): readonly Claim[] {
    const isOwn = (caller: Caller): caller is Claim =>
      !(caller instanceof Transaction) && caller.session === this.session && caller.isCalling;
    return this.callers?.filter(isOwn) ?? NOBODY;
  }

  actsFor(update: Claim): boolean {
    return update.work === this || (update.isCalling && this.callers?.includes(update) === true);
  }

  /** Whether one of the session's locks is this statement's to write under and to release. */
  mayUse(lock: HeldLock): boolean {
    const { transaction } = this.session;
    const { update } = lock;
    if (update) {
      const shareTransaction = transaction && update.work.origin === transaction && this.begunIn === transaction;
      return shareTransaction || this.actsFor(update);
    }
    if (!transaction) return true;
    return transaction.uses(lock) ? !this.isOutside : this.isOutside || this.keepersAgainst(lock).length === 0;
  }

  /** The updates that keep a lock from a transaction, because their callbacks took it. */
  keepersAgainst(lock: HeldLock): readonly Claim[] {
    return lock.keepers ? [...lock.keepers].filter((keeper) => !this.actsFor(keeper)) : NOBODY;
  }

  /** The context for the callback of this statement. Callers that no longer matter are left out, so it cannot grow. */
  callersWith(caller: Caller): Callers {
    if (!this.callers) return [caller];
    const superseded = caller instanceof Transaction ? this.origin : undefined;
    return [...this.callers.filter((each) => each !== superseded && each.isRecognised), caller];
  }

  /** What to hand to the program for this statement: from a callback, a promise that tells who awaits it. */
  watch<Result>(statement: Promise<Result>, options?: WaitOptions): Promise<Result> {
    if (!this.callers?.at(-1)?.isCalling) return statement;
    const end = (): void => this.end();
    statement.then(end, end);
    const mayGiveUp = options?.timeout !== undefined || options?.signal !== undefined;
    return WatchedPromise.of(statement, () => {
      const waiter = currentCallers()?.at(-1);
      // To try a lock through another session, for a while, is a fair thing for its holder to do.
      if (this.ended || !waiter?.isCalling || (mayGiveUp && waiter.session !== this.session)) return;
      waiter.need(this);
      this.breakCycle();
    });
  }
}
