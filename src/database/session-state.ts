import {
  type Change,
  type Commit,
  type EngineFile,
  type EngineSession,
  type Granted,
  type Locked,
  type LockMode,
  type LockRequest,
  type MaybePromise,
  WHOLE_FILE,
} from '../engine/engine.js';
import { abortedError, closedError, ReaduError, toReaduError } from '../errors.js';
import { DIALECTS, type Dialect } from './dialects.js';
import { type HeldLock, Ledger } from './ledger.js';
import type { Settings } from './options.js';
import { Transaction } from './transaction.js';
import { UpdateQueue } from './update-queue.js';

const NONE: readonly never[] = [];

/** The rules by which a session's statements take, keep and release locks, whatever the engine. */
export class SessionState {
  readonly dialect: Dialect;
  readonly ledger = new Ledger();
  readonly updates = new UpdateQueue();
  closed = false;
  private transaction: Transaction | undefined;
  /** Commits under way. Locks are not released wholesale until these have ended. */
  private readonly commits = new Set<Promise<void>>();

  constructor(
    readonly engine: EngineSession,
    readonly settings: Settings,
  ) {
    this.dialect = DIALECTS[settings.emulation];
  }

  checkOpen(): void {
    if (this.closed) throw closedError('session');
  }

  get activeTransaction(): Transaction | undefined {
    return this.transaction?.ending ? undefined : this.transaction;
  }

  lock(file: EngineFile, id: string, mode: LockMode, request: LockRequest): MaybePromise<Granted | Locked> {
    if (request.signal?.aborted) throw abortedError(request.signal);
    const wanted = this.settings.readlIsExclusive ? 'exclusive' : mode;
    const answer = this.engine.lock(file, id, wanted, request);
    if (!(answer instanceof Promise)) return this.noteAnswer(file, id, wanted, answer);
    return answer.then((settled) => {
      // Another task of this session may have released or downgraded the lock since it was granted.
      const stale =
        settled.status === 'granted' && !this.closed && this.engine.holds?.(file, id, settled.mode) === false;
      return stale ? this.lock(file, id, mode, request) : this.noteAnswer(file, id, wanted, settled);
    });
  }

  /** The commits to wait for before asking for a lock again, since they may change the record and release it. */
  writesUnder(file: EngineFile, id: string): Set<Promise<void>> | undefined {
    return this.commits.size > 0 ? this.ledger.find(file, id)?.writes : undefined;
  }

  private noteAnswer(
    file: EngineFile,
    id: string,
    wanted: LockMode,
    answer: Granted | Locked,
  ): MaybePromise<Granted | Locked> {
    if (answer.status === 'locked') return answer;
    this.checkOpen();
    const transaction = this.activeTransaction;
    const held = this.ledger.find(file, id);
    if (!held) {
      const lock = this.ledger.add(file, id, answer.mode);
      transaction?.noteTaken(lock);
      return answer;
    }
    held.mode = answer.mode;
    transaction?.noteRetaken(held, file);
    if (wanted === answer.mode || !this.dialect.readlDowngrades || transaction) return answer;
    held.mode = wanted;
    const downgraded = this.engine.downgrade(file, id);
    return downgraded ? downgraded.then(() => answer) : answer;
  }

  /** Puts a lock back as it was before a statement that then failed: `earlier`, in the mode `before`. */
  async restore(file: EngineFile, id: string, earlier?: HeldLock, before?: LockMode): Promise<void> {
    const held = this.ledger.find(file, id);
    if (!held || this.closed) return;
    if (held !== earlier) return this.release([held]);
    if (before === 'exclusive' || held.mode === 'shared' || this.activeTransaction) return;
    held.mode = 'shared';
    await this.engine.downgrade(file, id);
  }

  release(locks: readonly HeldLock[]): MaybePromise<void> {
    const transaction = this.activeTransaction;
    if (transaction) {
      for (const lock of locks) transaction.noteFate(lock, 'released');
      return;
    }
    if (this.commits.size > 0 && locks.some((lock) => lock.writes)) return this.releaseAfterWrites(locks);
    this.ledger.forget(locks);
    return locks.length > 0 ? this.engine.unlock(locks) : undefined;
  }

  /** A lock is never released from under a write that another task, or a caller that did not await it, started. */
  private async releaseAfterWrites(locks: readonly HeldLock[]): Promise<void> {
    await Promise.allSettled(locks.flatMap((lock) => [...(lock.writes ?? NONE)]));
    if (!this.closed) await this.release(this.stillHeld(locks));
  }

  /** Lets all of the session's writes finish, and then releases locks. */
  async releaseAfterCommits(choose: () => HeldLock[]): Promise<void> {
    if (this.commits.size > 0) await Promise.allSettled(this.commits);
    if (!this.closed) await this.release(choose());
  }

  get(file: EngineFile, id: string, grant?: Granted): MaybePromise<Uint8Array | undefined> {
    const own = this.activeTransaction?.find(file, id);
    if (own && typeof own.content !== 'function') return own.content;
    const stored = grant?.prefetched ? grant.prefetched.bytes : this.engine.get(file, id);
    const edit = own?.content;
    if (typeof edit !== 'function') return stored;
    return stored instanceof Promise ? stored.then(edit) : edit(stored);
  }

  write(change: Change, keepLock: boolean): MaybePromise<void> {
    const held = this.ledger.find(change.file, change.id);
    if (this.settings.mustLock && held?.mode !== 'exclusive') this.requireFileLock(change.file);
    const transaction = this.activeTransaction;
    if (transaction) {
      transaction.add(change);
      if (held) transaction.noteFate(held, keepLock ? 'kept' : 'written');
      return;
    }
    if (held?.writes && !keepLock) return this.writeThenRelease(change, held);
    const relied = held ? [held] : undefined;
    const commit = relied
      ? { changes: [change], relied, guarded: NONE, release: keepLock ? NONE : relied, onReleased: this.ledger.forget }
      : this.plan([change], [change], NONE);
    return this.track(this.engine.commit(commit), commit.relied);
  }

  /** An earlier write that is under way may release `held` first, and a lock that is taken after that must stay. */
  private async writeThenRelease(change: Change, held: HeldLock): Promise<void> {
    await this.write(change, true);
    if (!this.closed) await this.release(this.stillHeld([held]));
  }

  async clear(file: EngineFile): Promise<void> {
    if (this.settings.mustLock) this.requireFileLock(file);
    const transaction = this.activeTransaction;
    if (!transaction) {
      const plan = this.plan(NONE, [{ file, id: WHOLE_FILE }], NONE);
      return this.track(this.engine.clear(file, plan), plan.relied);
    }
    for await (const id of this.select(file, '')) transaction.add({ file, id, content: undefined });
  }

  async *select(file: EngineFile, prefix: string): AsyncGenerator<string, void> {
    const own = this.activeTransaction?.changesIn(file);
    for await (const ids of this.engine.scan(file, prefix)) {
      for (const id of ids) if (!own?.has(id)) yield id;
    }
    for (const { id, content } of own?.values() ?? NONE) if (content && id.startsWith(prefix)) yield id;
  }

  async transact<Result>(body: () => Result | Promise<Result>): Promise<Result> {
    if (this.transaction) throw new ReaduError('TRANSACTION_ACTIVE', 'this session is already in a transaction');
    const transaction = new Transaction();
    this.transaction = transaction;
    try {
      const result = await body();
      transaction.ending = true;
      this.checkOpen();
      const changes = transaction.changes();
      const release = this.stillHeld(transaction.releasedByCommit());
      const plan = this.plan(changes, changes, release);
      const relied = [...new Set([...plan.relied, ...this.stillHeld(transaction.locks())])];
      await this.track(this.engine.commit({ ...plan, relied }), relied);
      return result;
    } catch (error) {
      const bodyFailed = !transaction.ending;
      transaction.ending = true;
      transaction.rolledBack = true;
      if (!this.closed) await this.release(this.stillHeld(transaction.releasedByRollback()));
      throw bodyFailed ? error : toReaduError(error);
    } finally {
      this.transaction = undefined;
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    this.updates.cancel(closedError('session'));
    // A write that waits behind a file lock would otherwise keep the session open.
    await this.engine.cancelWaits();
    await Promise.allSettled(this.commits);
    await this.engine.close();
  }

  private stillHeld(locks: readonly HeldLock[]): HeldLock[] {
    return locks.filter((lock) => this.ledger.find(lock.file, lock.id) === lock);
  }

  private requireFileLock(file: EngineFile): void {
    if (!this.ledger.find(file, WHOLE_FILE)) {
      throw new ReaduError(
        'LOCK_REQUIRED',
        'mustLock is set, and this session has neither the update lock nor the file lock',
      );
    }
  }

  /** Each record that is touched relies on its own lock, or else on the file lock, or else is an unlocked write. */
  private plan(
    changes: readonly Change[],
    touched: readonly Omit<Change, 'content'>[],
    release: readonly HeldLock[],
  ): Commit & { relied: HeldLock[] } {
    const relied: HeldLock[] = [];
    const guarded: EngineFile[] = [];
    for (const { file, id } of touched) {
      const held = this.ledger.find(file, id) ?? this.ledger.find(file, WHOLE_FILE);
      if (held) relied.push(held);
      else if (this.dialect.writesAwaitFileLock && !guarded.some(({ key }) => key === file.key)) guarded.push(file);
    }
    return { changes, relied, guarded, release, onReleased: this.ledger.forget };
  }

  private track(commit: MaybePromise<void>, relied: readonly HeldLock[]): MaybePromise<void> {
    if (!commit) return;
    const forget = (): void => {
      this.commits.delete(commit);
      for (const lock of relied) if (lock.writes?.delete(commit) && lock.writes.size === 0) lock.writes = undefined;
    };
    this.commits.add(commit);
    for (const lock of relied) lock.writes = (lock.writes ?? new Set<Promise<void>>()).add(commit);
    commit.then(forget, forget);
    return commit;
  }
}
