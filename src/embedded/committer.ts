import type { Commit, EngineFile, MaybePromise, RecordRef } from '../engine/engine.js';
import { ReaduError } from '../errors.js';
import type { LockOwner } from '../locks/client.js';
import { Flag } from '../locks/layout.js';
import { type FrameItem, ItemKind } from '../storage/frame.js';
import type { Context } from './context.js';
import type { DirectoryChange } from './directory-files.js';
import { LogWrites } from './log-writes.js';
import type { OpenFile } from './open-file.js';

/** A write pass is a shared lock on an id that no record can have. It keeps a file lock from being granted. */
const PASS_ID = '\0';
const PASS_FLAGS = Flag.writePass | Flag.hidden | Flag.transient;
const NO_WAIT = { wait: false } as const;

const NO_ITEMS: readonly FrameItem[] = [];

/** Makes one session's commits: the checks before, the write itself, and the releases after. */
export class Committer {
  private readonly durable: boolean;
  /** By file key, how many of the session's commits need its one write pass. */
  private readonly passes = new Map<number, number>();
  /** Called when a pass is next released. */
  private readonly afterPass: (() => void)[] = [];
  readonly log: LogWrites;

  constructor(
    private readonly context: Context,
    private readonly owner: LockOwner,
    private readonly checkOpen: () => void,
  ) {
    this.durable = context.share.options.durability === 'disk';
    this.log = new LogWrites(context);
  }

  commit(commit: Commit): MaybePromise<void> {
    if (commit.changes.length === 0) {
      this.checkLocks(commit);
      return this.finish(commit);
    }
    for (const { file } of commit.changes) if ((file as OpenFile).folder) return this.commitWithDirectories(commit);
    if (!this.context.locks.isMember || !this.tryPasses(commit.guarded)) {
      return this.withPasses(commit, () => this.commitToLog(commit, NO_ITEMS)).then(() => this.finish(commit));
    }
    let written: MaybePromise<void> | undefined;
    try {
      written = this.commitToLog(commit, NO_ITEMS);
    } finally {
      if (!written) this.dropPasses(commit.guarded);
    }
    if (!written) return this.finish(commit);
    return written.finally(() => this.dropPasses(commit.guarded)).then(() => this.finish(commit));
  }

  async clear(file: OpenFile, conditions: Commit): Promise<void> {
    const { store, directories } = this.context;
    await this.withPasses(conditions, async () => {
      store.catchUp();
      file.checkExists();
      if (file.folder) await directories.clear(file.key, file.folder, () => this.checkLocks(conditions));
      else await this.commitToLog(conditions, [{ kind: ItemKind.clear, file: file.key, id: '', value: undefined }]);
    });
    await this.finish(conditions);
  }

  release(locks: readonly RecordRef[]): void {
    // Under 'disk' a writer waits for its flush, so it could not take the record again in time.
    const lazy = !this.durable && locks.length <= 2;
    for (const { file, id } of locks) this.context.locks.release(this.owner, file.key, id, lazy);
  }

  /** The log is flushed in order, so locks can go before the flush: whoever reads this write is flushed after it. */
  private finish(commit: Commit): MaybePromise<void> {
    const { store } = this.context;
    commit.onReleased(commit.release);
    this.release(commit.release);
    if (this.durable) return store.flush();
  }

  private async commitWithDirectories(commit: Commit): Promise<void> {
    const { directories, store } = this.context;
    const changes = commit.changes.flatMap(({ file, id, content }): DirectoryChange[] => {
      const { key, folder } = file as OpenFile;
      return folder ? [{ key, folder, id, content }] : [];
    });
    await this.withPasses(commit, () => {
      store.catchUp();
      for (const { file } of commit.changes) (file as OpenFile).checkExists();
      // A rename is fenced only when a lock in its own file is taken away.
      const isPlain = commit.changes.length === 1 && commit.relied.every(({ file }) => file.key === changes[0].key);
      if (isPlain) return directories.write(changes[0], () => this.checkLocks(commit));
      return directories.transact(changes, (items, check) => this.commitToLog(commit, items, check));
    });
    commit.onReleased(commit.release);
    this.release(commit.release);
  }

  /** Appends the changes to hashed files, with `others`, as one frame. */
  private commitToLog(commit: Commit, others: readonly FrameItem[], checkAlso?: () => void): MaybePromise<void> {
    // A file cannot be deleted while it has locks, so only an unlocked write needs fresh news of it.
    if (commit.relied.length < commit.changes.length) this.context.store.catchUp();
    return this.log.write(commit.changes, others, (segment) => {
      this.checkLocks(commit, segment);
      checkAlso?.();
    });
  }

  private checkLocks({ relied }: Commit, segment?: number): void {
    const { locks, store } = this.context;
    const lost = locks.findLost(this.owner, relied, keyOfFile, segment);
    if (!lost && locks.isMember) return;
    // The lock files go with the folder, which is then the better reason.
    if (!locks.isMember) store.survey();
    store.refuseIfDamaged();
    if (!lost) throw locks.expelledError();
    const reason =
      'the lock was taken away, by db.unlock or a lapsed lease, so nothing was written; read the record again';
    throw new ReaduError('LOCK_LOST', reason, { file: lost.file.name, id: lost.id });
  }

  /** Never waits while it has a pass, so that a pass can be no part of a deadlock. */
  private async withPasses(commit: Commit, write: () => MaybePromise<void>): Promise<void> {
    const { locks, waits } = this.context;
    const { guarded } = commit;
    while (!locks.isMember || !this.tryPasses(guarded)) {
      // A lock that is lost is reported at once, however long it takes to join again.
      if (commit.relied.length > 0 && !locks.isMember) this.checkLocks(commit);
      await waits.membership(this.checkOpen);
      if (guarded.length === 1 && (await this.awaitPass(guarded[0], commit))) break;
      for (const file of guarded) if (await this.awaitPass(file, commit)) this.dropPasses([file]);
    }
    try {
      await write();
    } finally {
      this.dropPasses(guarded);
    }
  }

  private async awaitPass(file: EngineFile, { watcher }: Commit): Promise<boolean> {
    while (this.mustYield(file)) await new Promise<void>((resolve) => this.afterPass.push(resolve));
    this.checkOpen();
    this.countPass(file, 1);
    try {
      return (
        (await this.context.waits.request(this.owner, file.key, PASS_ID, PASS_FLAGS, { watcher }, file)).status ===
        'granted'
      );
    } catch (error) {
      this.dropPasses([file]);
      throw error;
    }
  }

  private tryPasses(files: readonly EngineFile[]): boolean {
    let counted = 0;
    let granted = 0;
    try {
      for (const file of files) {
        if (this.mustYield(file)) break;
        this.countPass(file, 1);
        counted++;
        const answer = this.context.waits.request(this.owner, file.key, PASS_ID, PASS_FLAGS, NO_WAIT);
        if (answer instanceof Promise || answer.status === 'locked') break;
        granted++;
      }
    } finally {
      if (granted < files.length) this.dropPasses(files.slice(0, counted));
    }
    return granted === files.length;
  }

  /** Overlapping commits that all joined the session's pass would keep a file lock waiting for ever. */
  private mustYield({ key }: EngineFile): boolean {
    return Boolean(this.passes.get(key)) && this.context.locks.passBlocksFileLock(this.owner, key, PASS_ID);
  }

  private dropPasses(files: readonly EngineFile[]): void {
    for (const file of files) {
      if (this.countPass(file, -1) > 0) continue;
      this.context.locks.release(this.owner, file.key, PASS_ID, false);
      if (this.afterPass.length > 0) for (const resume of this.afterPass.splice(0)) resume();
    }
  }

  private countPass(file: EngineFile, amount: number): number {
    const count = (this.passes.get(file.key) ?? 0) + amount;
    this.passes.set(file.key, count);
    return count;
  }
}

const keyOfFile = ({ file }: RecordRef): number => file.key;
