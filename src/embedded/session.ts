import type {
  Commit,
  CommitLimit,
  EngineFile,
  EngineSession,
  Granted,
  Locked,
  LockMode,
  LockRequest,
  LockState,
  MaybePromise,
  RecordRef,
} from '../engine/engine.js';
import type { Searching } from '../engine/search.js';
import { closedError } from '../errors.js';
import type { LockOwner } from '../locks/client.js';
import { TURNSTILE } from '../locks/internal-locks.js';
import { Flag } from '../locks/layout.js';
import { Kind } from '../locks/operation.js';
import { quietly } from '../os/files.js';
import { keeperGoneError } from '../shared/signals.js';
import { Foot, Head, Item, MAX_FRAME_BYTES, Row } from '../storage/frame.js';
import { Committer } from './committer.js';
import type { Context } from './context.js';
import { OpenFile } from './open-file.js';
import { checkExists, readRecord, scanIds } from './reader.js';
import { EmbeddedSearch } from './search.js';

/** A commit is one frame of the log. */
const COMMIT_LIMIT: CommitLimit = {
  bytes: MAX_FRAME_BYTES - Head.size - Foot.size,
  text: '1 GiB',
  overheadOf: (id) => Item.size + Row.size + Buffer.byteLength(id),
};

export class EmbeddedSession implements EngineSession {
  readonly commitLimit = COMMIT_LIMIT;
  readonly search: Searching;
  private readonly owner: LockOwner;
  private readonly committer: Committer;
  private closing = false;

  constructor(
    private readonly context: Context,
    label: string | undefined,
  ) {
    this.owner = context.locks.createOwner(label, false);
    this.committer = new Committer(context, this.owner, this.checkOpen);
    this.search = new EmbeddedSearch(context, this.checkOpen, () => this.committer.log.waiting);
  }

  get lockTable(): string {
    return this.context.share.root;
  }

  get port(): number {
    return this.owner.port;
  }

  async openFile(name: string, dictionary: boolean): Promise<EngineFile> {
    this.checkOpen();
    return new OpenFile(this.context.catalogue, name, dictionary);
  }

  cancelWaits(file?: EngineFile): void {
    if (!file) this.closing = true;
    this.context.waits.cancel(this.owner, file, closedError(file ? 'file handle' : 'session'));
  }

  lock(file: OpenFile, id: string, mode: LockMode, request: LockRequest): MaybePromise<Granted | Locked> {
    // A read finds out for itself whether the file is still there.
    if (!request.willRead) checkExists(this.context, file);
    const flags = (mode === 'exclusive' ? Flag.exclusive : 0) | (request.transient ? Flag.transient : 0);
    const answer = this.context.waits.request(this.owner, file.key, id, flags, request, file);
    if (!(answer instanceof Promise))
      return answer.status === 'locked' ? this.confirm(answer, file, id, flags) : answer;
    // Now, rather than while holding the lock. If it fails, so does the read that follows.
    if (request.willRead) quietly(() => this.context.store.catchUp());
    return answer;
  }

  private confirm(refusal: Locked, file: OpenFile, id: string, flags: number): MaybePromise<Granted | Locked> {
    return this.context.locks.retainer.confirm<Granted | Locked>(refusal, () => {
      this.checkOpen();
      checkExists(this.context, file);
      return this.context.waits.request(this.owner, file.key, id, flags, { wait: false }, file);
    });
  }

  holds(file: EngineFile, id: string, mode: LockMode): boolean {
    return this.context.locks.holds(this.owner, file.key, id, mode === 'exclusive');
  }

  downgrade(file: EngineFile, id: string): void {
    this.context.locks.submitSurely(this.owner, Kind.downgrade, file.key, 0, id);
  }

  setTransient(file: EngineFile, id: string, transient: boolean): void {
    this.context.locks.submitSurely(this.owner, transient ? Kind.soften : Kind.harden, file.key, 0, id);
  }

  unlock(locks: readonly RecordRef[]): void {
    this.committer.release(locks);
  }

  async lockState(file: OpenFile, id: string): Promise<LockState> {
    const { locks, waits } = this.context;
    const ask = (): LockState | undefined => {
      // A closed session's place in the table may be another's by now.
      this.checkOpen();
      checkExists(this.context, file);
      return locks.lockState(this.owner, file.key, id);
    };
    for (;;) {
      const seen = ask();
      const state = seen && seen.state < 0 ? await locks.retainer.confirm(seen, ask) : seen;
      if (state) return state;
      await waits.membership(this.checkOpen);
    }
  }

  get(file: OpenFile, id: string): MaybePromise<Uint8Array | undefined> {
    // A session reads its own writes, also those that it has not awaited.
    const { waiting } = this.committer.log;
    return waiting ? Promise.allSettled([waiting]).then(() => this.read(file, id)) : this.read(file, id);
  }

  private read(file: OpenFile, id: string): Uint8Array | undefined {
    if (this.context.signals.stopped) throw keeperGoneError();
    return readRecord(this.context, file, id);
  }

  commit(commit: Commit): MaybePromise<void> {
    return this.committer.commit(commit);
  }

  clear(file: OpenFile, conditions: Commit): Promise<void> {
    return this.committer.clear(file, conditions);
  }

  async *scan(file: OpenFile, prefix: string, checkOpen = this.checkOpen): AsyncGenerator<string[], void> {
    const { waiting } = this.committer.log;
    if (waiting) await Promise.allSettled([waiting]);
    yield* scanIds(this.context, file, prefix, checkOpen);
  }

  enterTurnstile(hold: boolean, timeout: number): MaybePromise<boolean> {
    this.checkOpen();
    const flags = Flag.hidden | Flag.transient | (hold ? Flag.exclusive : 0);
    const enter = ({ status }: Granted | Locked): boolean => {
      if (status === 'granted' && !hold) this.leaveTurnstile();
      return status === 'granted';
    };
    const answer = this.context.waits.request(this.owner, TURNSTILE.file, TURNSTILE.id, flags, { timeout });
    return answer instanceof Promise ? answer.then(enter) : enter(answer);
  }

  leaveTurnstile(): void {
    this.context.locks.release(this.owner, TURNSTILE.file, TURNSTILE.id, false);
  }

  close(): void {
    this.context.locks.closeOwner(this.owner);
  }

  private readonly checkOpen = (): void => {
    if (this.context.signals.stopped) throw keeperGoneError();
    if (this.closing) throw closedError('session');
  };
}
