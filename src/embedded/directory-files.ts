// Reading and writing directory files. A write of one record is a rename. A transaction is first one frame in the log,
// where its directory writes stay pending, and hide the folder's records, until they have been carried out.
import type { Change, EngineOptions, MaybePromise } from '../engine/engine.js';
import { errorCode, quote, ReaduError } from '../errors.js';
import { directoryWriteLock, folderLock, inOrder, untilUndisturbed } from '../locks/internal-locks.js';
import { pacer } from '../os/clock.js';
import { MAX_BYTES } from '../records/elements.js';
import type { Folder } from '../storage/folder.js';
import { listWithoutLock } from '../storage/folder-watch.js';
import { type FrameItem, ItemKind } from '../storage/frame.js';
import { IdSpool } from '../storage/id-spool.js';
import { failFlush } from '../storage/log-flusher.js';
import { isBeyondOwner } from '../storage/owners.js';
import { listPending } from '../storage/scan.js';
import type { Store } from '../storage/store.js';
import { State } from '../storage/store-layout.js';
import type { Core } from './core.js';
import { type DirectoryRecord, type StagedRecord, Staging } from './staging.js';

export interface DirectoryChange extends DirectoryRecord {
  readonly content: Change['content'];
}

/** Throws if a lock that the work depends on is lost. */
type Check = () => void;

/** The first byte of a pending write. The record follows it. */
const Pending = { delete: 0, write: 1 } as const;

export class DirectoryReader {
  /** Room for a record's encoding to be larger than the record. */
  private readonly largestFile: number;

  constructor(
    private readonly store: Store,
    { maxRecordBytes }: EngineOptions,
  ) {
    this.largestFile = Math.min(MAX_BYTES, 4 * maxRecordBytes + 16);
  }

  read({ key, folder, id }: DirectoryRecord, largest = this.largestFile): Uint8Array | undefined {
    const pending = this.pending(key, id);
    if (!pending) return folder.read(id, largest);
    return pending[0] === Pending.write ? pending.subarray(1) : undefined;
  }

  /** The ids in the folder, as the pending writes amend them. */
  async *scan(key: number, folder: Folder): AsyncGenerator<string[], void> {
    const pending = new Set(listPending(this.store).flatMap(({ file, id }) => (file === key ? [id] : [])));
    const listing = folder.listsSteadily ? folder.scan() : this.listUnsteady(folder, key);
    for await (const ids of listing) yield ids.filter((id) => !pending.has(id));
    yield [...pending].filter(
      (id) => this.pendingState({ key, folder, id }) === 'damaged' || this.read({ key, folder, id }, MAX_BYTES),
    );
  }

  /** For a disk whose listings can miss a record that is being replaced. */
  protected listUnsteady(folder: Folder, _key: number): AsyncIterable<string[]> {
    return listWithoutLock(folder);
  }

  protected pendingState({ key, id }: DirectoryRecord): 'none' | 'whole' | 'damaged' {
    const { store } = this;
    try {
      return store.inspect(() => store.memory.words[State.pending]) > 0 && this.pending(key, id) ? 'whole' : 'none';
    } catch (error) {
      if (errorCode(error) === 'CORRUPT') return 'damaged';
      throw error;
    }
  }

  private pending(key: number, id: string): Uint8Array | undefined {
    return this.store.get(-key, id, 'sound');
  }
}

export class DirectoryFiles extends DirectoryReader {
  private readonly durable: boolean;
  private writers = 0;

  constructor(private readonly core: Core) {
    super(core.store, core.share.options);
    this.durable = core.share.options.durability === 'disk';
  }

  /** Writes one record. `check` is called at the last moment, and may throw to stop it. */
  write(change: DirectoryChange, check: Check): Promise<void> {
    return this.whileStaged([change], async (staging, checkOwn) => {
      await this.install(staging, check, checkOwn);
      if (this.durable) await staging.flushFolders().catch(failFlush);
    });
  }

  /** `commit` appends one frame with these items and any others, and calls the check that it is given at the last moment. */
  transact(
    changes: DirectoryChange[],
    commit: (items: FrameItem[], check: Check) => MaybePromise<void>,
  ): Promise<void> {
    for (const [folder, ids] of writtenByFolder(changes)) folder.checkApart(ids);
    return this.whileStaged(changes, async (staging, check) => {
      await commit(staging.records.map(toPendingItem), check);
      if (this.durable) await this.core.store.flush();
      // It is committed, and reads see it. If this fails, the keeper or the record's next write will finish it.
      await this.carryOut(staging, this.durable, check).catch(() => {});
    });
  }

  /** Deletes every record of a folder, one by one. */
  async clear(key: number, folder: Folder, check: Check): Promise<void> {
    for await (const ids of this.scan(key, folder)) {
      const changes = ids.map((id) => ({ key, folder, id, content: undefined }));
      await this.whileStaged(changes, (staging, checkOwn) => this.install(staging, check, checkOwn));
    }
    if (this.durable) await folder.flush().catch(failFlush);
  }

  /** Carries out the pending writes that nobody is working on, of one file or of all. One that fails holds up no other. */
  async finishAbandoned(key?: number): Promise<void> {
    const { store, catalogue, internalLocks } = this.core;
    const pending = listPending(store).filter(({ file }) => file === (key ?? file));
    const failures: unknown[] = [];
    const parts = pending.length > 0 ? catalogue.parts() : [];
    for (const { file, id } of pending) {
      const { folder, entry } = parts.find((part) => part.key === file) ?? {};
      if (entry && folder?.ownership.isOwn === false && isBeyondOwner(catalogue.root, entry)) {
        const reason = `${quote(folder.path)} has unfinished writes, which root leaves to the database's owner`;
        failures.push(new ReaduError('PERMISSION_DENIED', reason));
        continue;
      }
      const finish = async (check: Check): Promise<void> => {
        if (folder) await this.finish({ key: file, folder, id }, check);
        else this.retire([{ key: file, id }], check);
      };
      await untilUndisturbed(() => internalLocks.with([directoryWriteLock(file, id)], finish, { wait: false })).catch(
        (error) => failures.push(error),
      );
    }
    if (failures.length > 0) throw failures[0];
  }

  /** A process that is no member is waiting for one that is stopped, and so writes nothing. */
  protected override listUnsteady(folder: Folder, key: number): AsyncIterable<string[]> {
    return this.core.locks.isMember ? this.listAtRest(key, folder) : folder.scan();
  }

  /** Writers wait while the folder is listed, and not while the caller works through the list. */
  private async *listAtRest(key: number, folder: Folder): AsyncGenerator<string[], void> {
    const { internalLocks, locks } = this.core;
    let spool = new IdSpool(locks.members.folder);
    const list = async (check: Check): Promise<void> => {
      spool.close();
      spool = new IdSpool(locks.members.folder);
      for await (const ids of folder.scan()) spool.add(ids);
      check();
    };
    try {
      await untilUndisturbed(() => internalLocks.with([folderLock(key)], list));
      const pace = pacer();
      for (const ids of spool) {
        yield ids;
        await pace();
      }
    } finally {
      spool.close();
    }
  }

  /** Runs `action` with the records' write locks held and their changes staged. If it is fenced off, it runs again. */
  private async whileStaged(
    changes: DirectoryChange[],
    action: (staging: Staging, check: Check) => Promise<void>,
  ): Promise<void> {
    const { internalLocks, store } = this.core;
    const locks = inOrder(changes.map(({ key, id }) => directoryWriteLock(key, id)));
    const run = async (check: Check): Promise<void> => {
      store.refuseIfDamaged();
      const staging = new Staging();
      const damaged: DirectoryRecord[] = [];
      const pace = pacer();
      this.writers++;
      try {
        for (const change of changes) {
          const pending = this.pendingState(change);
          if (pending === 'whole') await this.finish(change, check);
          if (pending === 'damaged') damaged.push(change);
          const { content } = change;
          staging.add(change, typeof content === 'function' ? content(this.read(change)) : content);
          if (changes.length > 1) await pace();
        }
        if (this.durable) await staging.flush(this.writers === 1);
        await action(staging, check);
        // An edit cannot have read a damaged record, so doing all this again does no harm.
        if (damaged.length > 0) await this.retireReplaced(damaged, check);
      } finally {
        this.writers--;
        staging.discard();
      }
    };
    await untilUndisturbed(() => internalLocks.with(locks, run));
  }

  /** A damaged pending write cannot be carried out, and would go on hiding the record that has replaced it. */
  private async retireReplaced(damaged: DirectoryRecord[], check: Check): Promise<void> {
    const replaced = damaged.filter((record) => this.pendingState(record) === 'damaged');
    if (replaced.length === 0) return;
    for (const { folder } of replaced) await folder.flush().catch(failFlush);
    this.retire(replaced, check);
    await this.core.store.flush();
  }

  private async install(staging: Staging, ...checks: Check[]): Promise<void> {
    // A pending write that was retired must not come back after a power cut to hide this one.
    if (this.durable && !this.core.store.isFlushed) await this.core.store.flush();
    for (const check of checks) check();
    await staging.install();
  }

  /** Finishes what a writer that died or failed has left. It always flushes, since that writer may have had to. */
  private async finish(record: DirectoryRecord, check: Check): Promise<void> {
    if (this.pendingState(record) === 'none') return;
    this.core.store.refuseIfDamaged();
    const staging = new Staging();
    try {
      staging.add(record, this.read(record));
      await this.core.store.flush();
      await staging.flush();
      await this.carryOut(staging, true, check);
    } finally {
      staging.discard();
    }
  }

  private async carryOut(staging: Staging, durable: boolean, check: Check): Promise<void> {
    // Once the locks are lost, others may have finished this write and made later ones.
    check();
    await staging.install();
    if (durable) await staging.flushFolders();
    this.retire(staging.records, check);
  }

  private retire(records: readonly Omit<DirectoryRecord, 'folder'>[], check: Check): void {
    const items = records.map(({ key, id }) => ({ kind: ItemKind.delete, file: -key, id, value: undefined }));
    this.core.store.appendSurely(items, check);
  }
}

function writtenByFolder(changes: readonly DirectoryChange[]): Map<Folder, string[]> {
  const byFolder = new Map<Folder, string[]>(changes.map(({ folder }) => [folder, []]));
  for (const { folder, id, content } of changes) if (content) byFolder.get(folder)?.push(id);
  return byFolder;
}

function toPendingItem({ key, id, bytes }: StagedRecord): FrameItem {
  const value = bytes ? Buffer.concat([Uint8Array.of(Pending.write), bytes]) : Uint8Array.of(Pending.delete);
  return { kind: ItemKind.put, file: -key, id, value };
}
