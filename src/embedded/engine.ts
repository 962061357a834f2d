import type {
  CompactReport,
  Engine,
  EngineFile,
  EngineHandle,
  EngineSession,
  FileDefinition,
  LockInfo,
  UnlockFilter,
  VerifyReport,
} from '../engine/engine.js';
import type { IndexState } from '../engine/search.js';
import { ReaduError } from '../errors.js';
import type { ClaimInfo } from '../locks/inspection.js';
import type { HoldRef } from '../locks/internal-holds.js';
import { Local } from '../locks/layout.js';
import { noSuchFile } from '../storage/catalogue.js';
import { logBytes } from '../storage/log-budget.js';
import { backup } from './backup.js';
import { captureUnderLocks } from './backup-captures.js';
import type { Context } from './context.js';
import { fenceWrites, takeAway } from './eviction.js';
import { createFile, deleteFile } from './file-admin.js';
import { changeIndex } from './indexes/admin.js';
import type { OpenFile } from './open-file.js';
import { listDefinitions } from './reader.js';
import { type Opener, salvage } from './salvage.js';
import { EmbeddedSession } from './session.js';
import { verify } from './verify.js';

/** The database in a folder, as one thread has it open. */
export class EmbeddedEngine implements Engine {
  constructor(
    private readonly context: Context,
    readonly close: () => Promise<void>,
    private readonly openAnother: Opener,
  ) {}

  createFile(definition: FileDefinition): Promise<boolean> {
    return createFile(this.context, definition);
  }

  deleteFile(name: string): Promise<void> {
    return deleteFile(this.context, name);
  }

  changeIndex(
    file: EngineFile,
    name: string,
    from: IndexState | undefined,
    to: IndexState | undefined,
  ): Promise<boolean> {
    return changeIndex(this.context, file as OpenFile, name, from, to);
  }

  async listFiles(): Promise<FileDefinition[]> {
    return listDefinitions(this.context);
  }

  async openSession(label: string | undefined): Promise<EngineSession> {
    return new EmbeddedSession(this.context, label);
  }

  async locks(): Promise<LockInfo[]> {
    const { locks } = this.context;
    const list = (): ClaimInfo[] => locks.inspect(() => this.claims());
    const claims = await locks.retainer.confirm(list(), list);
    const names = claims.length > 0 ? this.context.fileNames() : undefined;
    return claims.map(({ file, id, mode, state, port, pid, thread, age, label }) => {
      return { file: names?.get(file) ?? '(deleted)', id: id || null, mode, state, port, pid, thread, age, label };
    });
  }

  async unlock(filter: UnlockFilter): Promise<number> {
    const { catalogue } = this.context;
    const key = catalogue.parts().find(({ name }) => name === filter.file)?.key;
    if (filter.file !== undefined && key === undefined) throw noSuchFile();
    const matches = ({ state, port, file, id }: ClaimInfo): boolean =>
      state === 'held' &&
      port === (filter.port ?? port) &&
      file === (key ?? file) &&
      (filter.id === undefined || id === (filter.id ?? ''));
    const fence = (holds: readonly HoldRef[]): Promise<void> =>
      fenceWrites(this.context, new Set(holds.map(({ file }) => file)));
    return await takeAway(this.context, () => this.claims().filter(matches), fence);
  }

  verify(): Promise<VerifyReport> {
    return verify(this.context);
  }

  salvage(path: string): Promise<VerifyReport> {
    return salvage(this.context, path, this.context.share.options, this.openAnother);
  }

  async compact(): Promise<CompactReport> {
    const { store, space } = this.context;
    const bytesBefore = logBytes(store.folder);
    await space.compactAll();
    return { bytesBefore, bytesAfter: logBytes(store.folder) };
  }

  backup(path: string): Promise<void> {
    return backup(this.context, path, captureUnderLocks);
  }

  share(): EngineHandle {
    return this.context.share;
  }

  /** Under the lock table's latch. */
  private claims(): ClaimInfo[] {
    const { locks } = this.context;
    const claims = locks.claims();
    if (claims) return claims;
    const pid = locks.memory.words[Local.awaitedPid];
    throw new ReaduError(
      'FILE_IN_USE',
      `process ${pid} has the lock table to itself and does not answer; is it stopped?`,
    );
  }
}
