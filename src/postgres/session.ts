import type {
  Commit,
  EngineFile,
  EngineSession,
  Granted,
  Locked,
  LockMode,
  LockRequest,
  LockState,
  RecordRef,
} from '../engine/engine.js';
import type { Searching } from '../engine/search.js';
import { closedError } from '../errors.js';
import { Backend } from './backend.js';
import type { Queryable } from './connections/exchange.js';
import { PostgresSearch } from './indexing/search.js';
import type { Hold } from './locking/holdings.js';
import { Kind, keyOf } from './locking/keys.js';
import { LockClaim } from './locking/lock-claim.js';
import { LockTable } from './locking/lock-table.js';
import type { RevocationListener } from './locking/revocation.js';
import { Scheduler } from './locking/scheduler.js';
import { Turnstile } from './locking/turnstile.js';
import type { Server } from './server.js';
import { findFile } from './storing/catalogue.js';
import { COMMIT_LIMIT, CommitClaim } from './storing/commit-claim.js';
import { readRecord, scanIds } from './storing/reading.js';

export class PostgresSession implements EngineSession {
  readonly commitLimit = COMMIT_LIMIT;
  readonly search: Searching;
  private readonly scheduler: Scheduler;
  private readonly turnstile: Turnstile;
  private readonly commits = new Set<CommitClaim>();
  /** The grants that `db.unlock` has asked for and the next job will give up, by number. */
  private readonly revoked = new Map<number, bigint>();
  private closed = false;

  private constructor(
    private readonly server: Server,
    private readonly backend: Backend,
  ) {
    this.scheduler = new Scheduler(server, backend);
    this.search = new PostgresSearch(server, this.reader);
    this.turnstile = new Turnstile(backend);
    server.revocationListeners.add(this.revoke);
    server.backends.add(backend);
  }

  static async open(server: Server, label: string | undefined, overdraw: boolean): Promise<PostgresSession> {
    const backend = new Backend(server, label);
    await server.places.enter(overdraw);
    try {
      await backend.connect();
    } catch (error) {
      server.places.leave();
      throw error;
    }
    return new PostgresSession(server, backend);
  }

  get port(): number {
    return this.backend.port;
  }

  /** For statements that need no lock. They follow the session's earlier ones, but never disturb its waits. */
  private readonly reader: Queryable = {
    query: (statement, values) => {
      if (this.scheduler.isWaiting) return this.server.control.query(statement, values);
      return this.run(async () => {
        if (!this.backend.isConnected) await this.scheduler.reconnect();
        return this.backend.query(statement, values);
      });
    },
  };

  /** Once the session is closed, its connection may be another's. */
  private run<Result>(job: () => Promise<Result>): Promise<Result> {
    return this.closed ? Promise.reject(closedError('session')) : this.scheduler.run(job);
  }

  openFile(name: string, dictionary: boolean): Promise<EngineFile> {
    return findFile(this.reader, name, dictionary);
  }

  cancelWaits(file?: EngineFile): Promise<void> | undefined {
    if (!file) this.turnstile.cancel();
    return this.scheduler.cancel(file);
  }

  lock(file: EngineFile, id: string, mode: LockMode, request: LockRequest): Promise<Granted | Locked> {
    if (this.closed) throw closedError('session');
    return this.scheduler.request(new LockClaim(this.server, this.backend, file, id, mode, request), request);
  }

  downgrade(file: EngineFile, id: string): Promise<void> {
    return this.changeLocks(async () => {
      const hold = this.backend.holdings.find({ file, id });
      if (!hold?.exclusive) return;
      const key = keyOf(Kind.lock, hold.number);
      if (!hold.shared) await this.backend.take([key]);
      hold.shared = true;
      hold.exclusive = false;
      await this.backend.drop({ shared: [], exclusive: [key] });
    });
  }

  setTransient(file: EngineFile, id: string, transient: boolean): void {
    const hold = this.backend.holdings.find({ file, id });
    if (!hold) return;
    this.backend.holdings.setTransient(hold, transient);
    if (!this.closed) this.scheduler.review();
  }

  unlock(locks: readonly RecordRef[]): Promise<void> {
    return this.changeLocks(async () => {
      for (const lock of locks) this.backend.forgetLost(lock);
      await this.release(locks.flatMap((lock) => this.backend.holdings.find(lock) ?? []));
    });
  }

  /** They count as held until the server has answered, so that a connection that had ended is reported as their loss. */
  private async release(holds: Hold[]): Promise<void> {
    if (holds.length === 0) return;
    await this.backend.drop(this.backend.holdings.keysOf(holds));
    this.backend.holdings.remove(holds);
  }

  private changeLocks(change: () => Promise<void>): Promise<void> {
    return this.run(async () => {
      try {
        await change();
      } catch (error) {
        throw this.backend.explain(error);
      }
      this.backend.reportLoss();
    });
  }

  private readonly revoke: RevocationListener = (port, number, stamp) => {
    if (port !== this.port || this.revoked.set(number, stamp).size > 1) return;
    const giveUp = async (): Promise<void> => {
      const holds = this.backend.holdings.all().filter((hold) => this.revoked.get(hold.number) === hold.stamp);
      this.revoked.clear();
      await this.release(holds);
      this.backend.markLost(holds);
    };
    // A failure ends the connection, which the session's next statement reports.
    this.run(giveUp).catch(() => {});
  };

  async lockState(file: EngineFile, id: string): Promise<LockState> {
    return (await LockTable.readFor(this.reader, file.key, id)).state(this.port, file.key, id);
  }

  get(file: EngineFile, id: string): Promise<Uint8Array | undefined> {
    return readRecord(this.reader, file, id);
  }

  commit(commit: Commit): Promise<void> {
    return this.write(commit, undefined);
  }

  clear(file: EngineFile, conditions: Commit): Promise<void> {
    return this.write(conditions, file);
  }

  private async write(commit: Commit, cleared: EngineFile | undefined): Promise<void> {
    if (this.closed) throw closedError('session');
    const claim = new CommitClaim(this.server, this.backend, this.commits, commit, cleared);
    this.commits.add(claim);
    try {
      await this.scheduler.request(claim, {});
    } finally {
      this.commits.delete(claim);
    }
  }

  scan(file: EngineFile, prefix: string, detached?: () => void): AsyncIterable<readonly string[]> {
    // The control connection closes with the database, which is all that `detached` would report.
    return scanIds(detached ? this.server.control : this.reader, file, prefix);
  }

  enterTurnstile(hold: boolean, timeout: number): Promise<boolean> {
    return this.run(async () => {
      if (!this.backend.isConnected) await this.scheduler.reconnect();
      return this.turnstile.enter(hold, timeout);
    });
  }

  leaveTurnstile(): void {
    // A failure ends the connection, and the hold with it.
    this.run(() => this.turnstile.leave()).catch(() => {});
  }

  async close(): Promise<void> {
    this.closed = true;
    this.server.revocationListeners.delete(this.revoke);
    this.server.backends.delete(this.backend);
    await this.scheduler.run(() => this.backend.close());
    this.server.places.leave();
  }
}
