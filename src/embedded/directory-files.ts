// Reading and writing directory files. A write of one record is a rename. A transaction is first one frame in the log,
// where its directory writes stay pending, and hide the folder's records, until they have been carried out.

import type { Change } from '../engine/engine.js';
import { errorCode, ReaduError, toReaduError } from '../errors.js';
import { directoryWriteLock } from '../locks/internal-locks.js';
import { MAX_BYTES } from '../records/elements.js';
import type { Folder } from '../storage/folder.js';
import { type FrameItem, ItemKind } from '../storage/frame.js';
import { listPending } from '../storage/scan.js';
import { State } from '../storage/store-layout.js';
import type { Core } from './core.js';

export interface DirectoryRecord {
  readonly key: number;
  readonly folder: Folder;
  readonly id: string;
}

export interface DirectoryChange extends DirectoryRecord {
  readonly content: Change['content'];
}

interface Staged extends DirectoryRecord {
  readonly bytes: Uint8Array | undefined;
  /** The epoch in which the record's write lock was taken. */
  readonly epoch: number;
  path: string | undefined;
}

/** The first byte of a pending write. The record follows it. */
const Pending = { delete: 0, write: 1 } as const;

const FLUSHES_AT_ONCE = 16;

export class DirectoryFiles {
  private readonly durable: boolean;
  /** Room for a record's encoding to be larger than the record. */
  private readonly largestFile: number;

  constructor(private readonly context: Core) {
    const { durability, maxRecordBytes } = context.share.options;
    this.durable = durability === 'disk';
    this.largestFile = Math.min(MAX_BYTES, 4 * maxRecordBytes + 16);
  }

  read({ key, folder, id }: DirectoryRecord, largest = this.largestFile): Uint8Array | undefined {
    const pending = this.pending(key, id);
    if (!pending) return folder.read(id, largest);
    return pending[0] === Pending.write ? pending.subarray(1) : undefined;
  }

  /** The ids in the folder, as the pending writes amend them. It waits for nobody. */
  async *scan(key: number, folder: Folder): AsyncGenerator<string[], void> {
    const pending = new Set(listPending(this.context.store).flatMap(({ file, id }) => (file === key ? [id] : [])));
    for await (const ids of folder.scan()) yield ids.filter((id) => !pending.has(id));
    yield [...pending].filter(
      (id) => this.pendingState({ key, folder, id }) === 'damaged' || this.read({ key, folder, id }, MAX_BYTES),
    );
  }

  /** Writes one record. `check` is called at the last moment, and may throw to stop it. */
  async write(change: DirectoryChange, check: () => void): Promise<void> {
    await this.whileStaged([change], async ([staged]) => {
      // A pending write that was retired must not come back after a power cut to hide this one.
      if (this.durable) await this.context.store.flush();
      check();
      this.install(staged);
      if (this.durable) await change.folder.flush().catch(failFlush);
    });
  }

  /** `commit` appends one frame with these items and any others. */
  async transact(changes: DirectoryChange[], commit: (items: FrameItem[]) => void): Promise<void> {
    await this.whileStaged(changes, async (staged) => {
      commit(staged.map(toPendingItem));
      if (this.durable) await this.context.store.flush();
      // It is committed, and reads see it. If this fails, the keeper or the record's next write will finish it.
      await this.carryOut(staged, this.durable).catch(() => {});
    });
  }

  /** Deletes every record of a folder, one by one. */
  async clear(key: number, folder: Folder, check: () => void): Promise<void> {
    for await (const ids of this.scan(key, folder)) {
      await this.whileStaged(
        ids.map((id) => ({ key, folder, id, content: undefined })),
        async (staged) => {
          if (this.durable) await this.context.store.flush();
          check();
          for (const each of staged) this.install(each);
        },
      );
    }
    if (this.durable) await folder.flush().catch(failFlush);
  }

  /** Carries out the pending writes that nobody is working on, of one file or of all. One that fails holds up no other. */
  async finishAbandoned(key?: number): Promise<void> {
    const { store, catalogue, internalLocks } = this.context;
    const pending = listPending(store).filter(({ file }) => file === (key ?? file));
    const failures: unknown[] = [];
    const parts = pending.length > 0 ? catalogue.parts() : [];
    for (const { file, id } of pending) {
      const folder = parts.find((part) => part.key === file)?.folder;
      const finish = async (): Promise<void> => {
        const { epoch } = this.context.locks;
        if (folder) await this.finish({ key: file, folder, id }, epoch);
        else this.retire([{ key: file, id }], epoch);
      };
      await internalLocks
        .with([directoryWriteLock(file, id)], finish, { wait: false })
        .catch((error) => failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  }

  private pending(key: number, id: string): Uint8Array | undefined {
    return this.context.store.get(-key, id, 'sound');
  }

  /** Runs `action` with the records' write locks held and their new versions in temporary files. */
  private async whileStaged(changes: DirectoryChange[], action: (staged: Staged[]) => Promise<void>): Promise<void> {
    const locks = changes
      .map(({ key, id }) => directoryWriteLock(key, id))
      .sort((one, other) => (one.id < other.id ? -1 : 1));
    await this.context.internalLocks.with(locks, async () => {
      const { epoch } = this.context.locks;
      const staged: Staged[] = [];
      const damaged: DirectoryRecord[] = [];
      try {
        for (const change of changes) {
          const pending = this.pendingState(change);
          if (pending === 'whole') await this.finish(change, epoch);
          if (pending === 'damaged') damaged.push(change);
          const { content } = change;
          staged.push(stage(change, typeof content === 'function' ? content(this.read(change)) : content, epoch));
        }
        if (this.durable) await flushStaged(staged);
        await action(staged);
        // A damaged pending write cannot be carried out, and would go on hiding the record that has replaced it.
        const replaced = damaged.filter((record) => this.pendingState(record) === 'damaged');
        if (replaced.length > 0) {
          for (const { folder } of replaced) await folder.flush().catch(failFlush);
          this.retire(replaced, epoch);
          await this.context.store.flush();
        }
      } finally {
        for (const { folder, path } of staged) if (path) folder.discard(path);
      }
    });
  }

  private pendingState({ key, id }: DirectoryRecord): 'none' | 'whole' | 'damaged' {
    const { store } = this.context;
    try {
      return store.inspect(() => store.memory.words[State.pending]) > 0 && this.pending(key, id) ? 'whole' : 'none';
    } catch (error) {
      if (errorCode(error) === 'CORRUPT') return 'damaged';
      throw error;
    }
  }

  /** Finishes what a writer that died or failed has left. It always flushes, since that writer may have had to. */
  private async finish(record: DirectoryRecord, epoch: number): Promise<void> {
    if (this.pendingState(record) === 'none') return;
    const staged = stage(record, this.read(record), epoch);
    try {
      await this.context.store.flush();
      await flushStaged([staged]);
      await this.carryOut([staged], true);
    } finally {
      if (staged.path) staged.folder.discard(staged.path);
    }
  }

  private async carryOut(staged: Staged[], durable: boolean): Promise<void> {
    for (const each of staged) this.install(each);
    if (durable) for (const folder of new Set(staged.map((each) => each.folder))) await folder.flush();
    this.retire(staged, staged[0].epoch);
  }

  private install(staged: Staged): void {
    // Once the lock is lost, others may have finished this write and made later ones.
    this.context.checkEpoch(staged.epoch);
    staged.folder.install(staged.id, staged.path);
    staged.path = undefined;
  }

  private retire(records: readonly Omit<DirectoryRecord, 'folder'>[], epoch: number): void {
    const items = records.map(({ key, id }) => ({ kind: ItemKind.delete, file: -key, id, value: undefined }));
    this.context.appendAsMember(items, epoch);
  }
}

function stage({ key, folder, id }: DirectoryRecord, bytes: Uint8Array | undefined, epoch: number): Staged {
  return { key, folder, id, bytes, epoch, path: bytes && folder.stage(id, bytes) };
}

async function flushStaged(staged: Staged[]): Promise<void> {
  for (let start = 0; start < staged.length; start += FLUSHES_AT_ONCE) {
    await Promise.all(
      staged.slice(start, start + FLUSHES_AT_ONCE).map(({ folder, path }) => path && folder.flushStaged(path)),
    );
  }
}

function toPendingItem({ key, id, bytes }: Staged): FrameItem {
  const value = bytes ? Buffer.concat([Uint8Array.of(Pending.write), bytes]) : Uint8Array.of(Pending.delete);
  return { kind: ItemKind.put, file: -key, id, value };
}

function failFlush(cause: unknown): never {
  const reason = `the flush failed (${toReaduError(cause).reason}), so this write may or may not survive a power cut`;
  throw new ReaduError('FLUSH_FAILED', reason, { cause });
}
