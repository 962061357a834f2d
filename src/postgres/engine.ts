// The engine for several machines. docs/formats/postgres.md explains how it keeps records and locks.
import { TextDecoder, TextEncoder } from 'node:util';
import type {
  CompactReport,
  Connections,
  Engine,
  EngineFile,
  EngineHandle,
  EngineOptions,
  EngineSession,
  FileDefinition,
  LockInfo,
  UnlockFilter,
  VerifyReport,
} from '../engine/engine.js';
import type { IndexState } from '../engine/search.js';
import { ReaduError } from '../errors.js';
import { toAddress } from './connections/address.js';
import { changeIndex, dropOrphanKeys } from './indexing/admin.js';
import { LockTable } from './locking/lock-table.js';
import { revoke } from './locking/revocation.js';
import { Server } from './server.js';
import { PostgresSession } from './session.js';
import { allFiles, createFile, deleteFile } from './storing/catalogue.js';
import { compact, verify } from './storing/maintenance.js';

interface PostgresHandle extends EngineHandle {
  /** As bytes, so that logging a handle or `workerData` does not show the password. */
  readonly url: Uint8Array;
}

export async function openPostgres(url: string, options: EngineOptions): Promise<Engine> {
  return new PostgresEngine(url, await Server.open(toAddress(url), options));
}

export function attachPostgres(handle: EngineHandle, options: EngineOptions): Promise<Engine> {
  return openPostgres(new TextDecoder().decode((handle as PostgresHandle).url), { ...options, create: false });
}

class PostgresEngine implements Engine {
  constructor(
    private readonly url: string,
    private readonly server: Server,
  ) {}

  get connections(): Connections {
    return this.server.places;
  }

  createFile(definition: FileDefinition): Promise<boolean> {
    return createFile(this.server.maintenance, definition);
  }

  async deleteFile(name: string): Promise<void> {
    await deleteFile(this.server.maintenance, name);
    // The file is gone whatever becomes of its keys, and `compact` tries those again.
    await dropOrphanKeys(this.server).catch(() => {});
  }

  changeIndex(
    file: EngineFile,
    name: string,
    from: IndexState | undefined,
    to: IndexState | undefined,
  ): Promise<boolean> {
    return changeIndex(this.server, file, name, from, to);
  }

  async listFiles(): Promise<FileDefinition[]> {
    const files = await allFiles(this.server.control);
    return files.filter((file) => file.name === file.definition.name).map((file) => file.definition);
  }

  openSession(label: string | undefined, overdraw = false): Promise<EngineSession> {
    return PostgresSession.open(this.server, label, overdraw);
  }

  async locks(): Promise<LockInfo[]> {
    return (await LockTable.read(this.server.control)).list();
  }

  unlock(filter: UnlockFilter): Promise<number> {
    return revoke(this.server.control, filter);
  }

  verify(): Promise<VerifyReport> {
    return verify(this.server);
  }

  async salvage(): Promise<VerifyReport> {
    throw new ReaduError(
      'UNSUPPORTED',
      "salvage needs an embedded database; on PostgreSQL, restore the server's backup",
    );
  }

  compact(): Promise<CompactReport> {
    return compact(this.server);
  }

  async backup(): Promise<void> {
    const reason = 'backup needs an embedded database; on PostgreSQL, use `pg_dump --schema=readu` or `readu copy`';
    throw new ReaduError('UNSUPPORTED', reason);
  }

  share(): PostgresHandle {
    return { engine: 'postgres', url: new TextEncoder().encode(this.url) };
  }

  close(): Promise<void> {
    return this.server.close();
  }
}
