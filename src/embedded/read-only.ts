// A database that is opened read-only. It is no member of the lock table, has no keeper, and shares no memory: each
// thread follows the log by itself.
import type {
  EngineFile,
  EngineHandle,
  EngineOptions,
  FileDefinition,
  LockInfo,
  LockState,
  ReadingEngine,
  ReadingSession,
  VerifyReport,
} from '../engine/engine.js';
import type { Searching } from '../engine/search.js';
import { closedError, ReaduError } from '../errors.js';
import { Members } from '../locks/members.js';
import { ifPresent } from '../os/files.js';
import { machine, randomWord } from '../os/machine.js';
import { findDatabase } from '../storage/database-folder.js';
import { locksFolder, logFolder } from '../storage/database-format.js';
import { refuseNewerLog } from '../storage/recovery.js';
import { backup } from './backup.js';
import { captureByWatching } from './backup-captures.js';
import { type LoneReader, takeReader } from './lone-readers.js';
import { openEmbedded } from './open.js';
import { OpenFile } from './open-file.js';
import { checkExists, listDefinitions, type Reader, readRecord, scanIds } from './reader.js';
import { salvage } from './salvage.js';
import { EmbeddedSearch } from './search.js';
import { verify } from './verify.js';

export interface ReadOnlyHandle extends EngineHandle {
  readonly root: string;
}

/** Far above the ports that the lock table gives out, and spread so that two readers are unlikely to share one. */
const FIRST_PORT = 2 ** 30;

export function openReadOnly(path: string, options: EngineOptions): ReadingEngine {
  const root = findDatabase(path);
  refuseNewerLog(logFolder(root));
  return new ReadOnlyEngine(takeReader(root, options), options);
}

class ReadOnlyEngine implements ReadingEngine {
  private sessions = randomWord() >>> 2;

  constructor(
    private readonly reader: LoneReader,
    private readonly options: EngineOptions,
  ) {}

  async listFiles(): Promise<FileDefinition[]> {
    return listDefinitions(this.reader);
  }

  async openSession(): Promise<ReadingSession> {
    return new ReadOnlySession(this.reader, FIRST_PORT + (this.sessions++ % FIRST_PORT));
  }

  async locks(): Promise<LockInfo[]> {
    requireNoMembers(this.reader);
    return [];
  }

  verify(): Promise<VerifyReport> {
    return verify(this.reader);
  }

  salvage(path: string): Promise<VerifyReport> {
    return salvage(this.reader, path, this.options, openEmbedded);
  }

  backup(path: string): Promise<void> {
    return backup(this.reader, path, captureByWatching);
  }

  share(): ReadOnlyHandle {
    return { engine: 'embedded', root: this.reader.catalogue.root };
  }

  async close(): Promise<void> {
    this.reader.release();
  }
}

class ReadOnlySession implements ReadingSession {
  readonly search: Searching;
  private closing = false;

  constructor(
    private readonly reader: Reader,
    readonly port: number,
  ) {
    this.search = new EmbeddedSearch(reader, this.checkOpen);
  }

  async openFile(name: string, dictionary: boolean): Promise<EngineFile> {
    this.checkOpen();
    return new OpenFile(this.reader.catalogue, name, dictionary);
  }

  cancelWaits(file?: EngineFile): void {
    if (!file) this.close();
  }

  lockState(file: OpenFile): LockState {
    checkExists(this.reader, file);
    requireNoMembers(this.reader);
    return { state: 0 };
  }

  get(file: OpenFile, id: string): Uint8Array | undefined {
    return readRecord(this.reader, file, id);
  }

  scan(file: OpenFile, prefix: string, checkOpen = this.checkOpen): AsyncIterable<string[]> {
    return scanIds(this.reader, file, prefix, checkOpen);
  }

  close(): void {
    this.closing = true;
  }

  private readonly checkOpen = (): void => {
    if (this.closing) throw closedError('session');
  };
}

/** A process that is alone keeps its locks in its own memory, and shows them only to one that joins. */
function requireNoMembers({ catalogue }: Reader): void {
  const members = new Members(locksFolder(catalogue.root), machine.identity());
  const mayHoldLocks = (name: string): boolean =>
    (members.relation(name) ?? 'void') !== 'void' && members.life(name) !== 'dead';
  const name = ifPresent(() => members.names())?.find(mayHoldLocks);
  if (name === undefined) return;
  const pid = members.announcement(name)?.pid;
  throw new ReaduError(
    'READ_ONLY',
    `process ${pid} has the database open, and only an open that can write sees its locks`,
  );
}
