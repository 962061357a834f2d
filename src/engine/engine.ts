// What the statements in src/database need from a store. An engine keeps bytes and locks; it knows no dialect,
// encoding or record structure. A method that can often answer at once may return its value without a promise.

import type { IndexState, Searching } from './search.js';

export type MaybePromise<T> = T | Promise<T>;

export type Durability = 'disk' | 'os';
export type FileType = 'directory' | 'hashed' | 'collection';
export type LockMode = 'shared' | 'exclusive';

/** In place of a record id, names the lock on the whole file. */
export const WHOLE_FILE = '';

export interface EngineOptions {
  durability: Durability;
  maxLocks: number;
  maxRecordBytes: number;
  cacheBytes: number;
  /** Whether to make a database that is not there. */
  create: boolean;
  /** Only the calls of {@link ReadingEngine} will be made, and opening must change nothing either. */
  readOnly?: boolean;
}

/** A file's entry in the catalogue. */
export interface FileDefinition {
  name: string;
  type: FileType;
  delimiter: 'mark' | 'newline';
  marks: boolean;
  encoding?: string;
  /** The folder of a linked file. */
  path?: string;
}

export interface WaitOptions {
  wait?: boolean | undefined;
  timeout?: number | undefined;
  signal?: AbortSignal | undefined;
}

/** BASIC's LOCKED clause. Port 0 means a full lock table or, with `pid`, a process that does not answer. */
export interface Locked {
  status: 'locked';
  port: number;
  pid?: number;
}

export interface Granted {
  status: 'granted';
  /** The mode now held, which is never weaker than before the request. */
  mode: LockMode;
  /** The record as read after the grant, from an engine that saves a round trip that way. */
  prefetched?: { bytes: Uint8Array | undefined };
}

/** One open handle on the data or the dictionary of a file. */
export interface EngineFile {
  /** As it was opened: `'STOCK'` or `'DICT STOCK'`. */
  readonly name: string;
  readonly definition: FileDefinition;
  /** Equal for handles on the same records, and never used again once the file is deleted. */
  readonly key: number;
  /** Throws if the file cannot store a record under this otherwise legal id. */
  checkId(id: string): void;
}

export interface RecordRef {
  readonly file: EngineFile;
  /** A record id or {@link WHOLE_FILE}. */
  readonly id: string;
}

/** Computes a record from the stored one. Undefined is a missing record. It may be called more than once. */
export type Edit = (stored: Uint8Array | undefined) => Uint8Array | undefined;

export interface Change extends RecordRef {
  /** The new bytes, undefined to delete, or an edit to apply atomically. */
  readonly content: Uint8Array | undefined | Edit;
}

export interface Commit {
  /** Made all or nothing. No record appears twice. */
  readonly changes: readonly Change[];
  /** Locks that the changes depend on. If one was taken away, the commit throws LOCK_LOST and writes nothing. */
  readonly relied: readonly RecordRef[];
  /** Files on which to wait out another session's file lock, and to keep one from being granted meanwhile. */
  readonly guarded: readonly EngineFile[];
  /** Locks to release once the changes are visible. A failed commit keeps them. */
  readonly release: readonly RecordRef[];
  /** Called as `release` is carried out, which may be before the flush and so before the commit resolves. */
  onReleased(release: readonly RecordRef[]): void;
  /** For its wait for a file lock. */
  readonly watcher?: WaitWatcher | undefined;
}

/** RECORDLOCKED: 3, 2, 1 for this session's file, update or read lock; negative, with a port, for another's. */
export interface LockState {
  state: -3 | -2 | -1 | 0 | 1 | 2 | 3;
  port?: number;
}

/** A wait in an engine's queue. */
export interface EngineWait {
  /** Has the engine read its watcher again. The wait throws DEADLOCK if that closes a cycle. */
  review(): void;
  /** Ends the wait with this error, unless the grant comes first. */
  fail(error: Error): void;
}

/** Says which locks cannot end before a wait does. With no watcher, those are its session's that are not transient. */
export interface WaitWatcher {
  /** The session's locks do not depend on this wait, but for those in `stuck`. */
  readonly isApart: boolean;
  /** Locks that do depend on it, transient or not, each with the port of its holder. */
  readonly stuck: ReadonlyMap<RecordRef, number>;
  /** Called when the wait begins, and with undefined when it ends. */
  onWait(wait: EngineWait | undefined): void;
}

export interface LockRequest extends WaitOptions {
  /** The caller reads the record next. */
  willRead?: boolean | undefined;
  /**
   * The lock is for an `update` call, which ends whatever else its session waits for. It counts towards a deadlock only
   * through the waits that name it as `stuck`. A lock that the session has already does not become transient.
   */
  transient?: boolean | undefined;
  watcher?: WaitWatcher | undefined;
}

/** How much one commit can carry. */
export interface CommitLimit {
  readonly bytes: number;
  /** The limit, for a message. */
  readonly text: string;
  /** What a change takes beside its record. */
  overheadOf(id: string): number;
}

export interface EngineSession {
  readonly port: number;
  /** Equal in the sessions of several opens if a wait of one can be tied to a lock of another. */
  readonly lockTable?: string;
  readonly commitLimit: CommitLimit;
  readonly search: Searching;
  /** Throws FILE_NOT_FOUND. */
  openFile(name: string, dictionary: boolean): Promise<EngineFile>;
  /** Ends the waits made through this handle or, with none, all that are made from now on too. They throw CLOSED. */
  cancelWaits(file?: EngineFile): MaybePromise<void>;

  /** Takes or upgrades a lock. Several requests of one session may wait at once. */
  lock(file: EngineFile, id: string, mode: LockMode, request: LockRequest): MaybePromise<Granted | Locked>;
  /** Whether a lock is still as it was granted, from an engine that can change it before the grant is delivered. */
  holds?(file: EngineFile, id: string, mode: LockMode): boolean;
  downgrade(file: EngineFile, id: string): MaybePromise<void>;
  /** For a lock that passes between the session and an `update`. It never fails. */
  setTransient(file: EngineFile, id: string, transient: boolean): void;
  /** Ignores locks that are not held. */
  unlock(locks: readonly RecordRef[]): MaybePromise<void>;
  lockState(file: EngineFile, id: string): MaybePromise<LockState>;

  /** The bytes belong to the caller. */
  get(file: EngineFile, id: string): MaybePromise<Uint8Array | undefined>;
  commit(commit: Commit): MaybePromise<void>;
  /** Deletes every record. `changes` and `release` are empty. */
  clear(file: EngineFile, conditions: Commit): Promise<void>;
  /**
   * Ids in batches and in any order. One that exists throughout comes exactly once. With `detached` it outlives the
   * session, and calls that function between batches, which throws to end it.
   */
  scan(file: EngineFile, prefix: string, detached?: () => void): AsyncIterable<readonly string[]>;

  /**
   * The database's one turnstile, which serves sessions in order of arrival. The session, which has no locks, waits up
   * to `timeout` ms until nobody holds it, and then passes or, with `hold`, holds it. Gives whether its turn came.
   */
  enterTurnstile(hold: boolean, timeout: number): MaybePromise<boolean>;
  /** For the holder. Closing the session does it too. It never fails. */
  leaveTurnstile(): void;

  /** Releases its locks. Its waits are cancelled, and no commit is under way. */
  close(): MaybePromise<void>;
}

/** A row of `db.locks()`. */
export interface LockInfo {
  file: string;
  /** Null for a file lock. */
  id: string | null;
  mode: LockMode;
  state: 'held' | 'waiting';
  port: number;
  pid: number;
  /** Node's `threadId`; 0 is the main thread. */
  thread: number;
  /** Milliseconds since the lock was granted or the wait began. */
  age: number;
  label: string | undefined;
}

/** Which locks `db.unlock` takes away: those that match every part given. */
export interface UnlockFilter {
  port?: number | undefined;
  file?: string | undefined;
  /** Null for the file lock. */
  id?: string | null | undefined;
}

/** A damaged record (`file` and `id`) or region (`path`, `offset` and `length`). */
export interface Damage {
  message: string;
  file?: string;
  id?: string;
  path?: string;
  offset?: number;
  length?: number;
}

export interface VerifyReport {
  ok: boolean;
  /** How many records were read and found whole. */
  records: number;
  problems: Damage[];
}

export interface CompactReport {
  bytesBefore: number;
  bytesAfter: number;
}

/** What a thread needs to open the same database. It must survive structured cloning with no transfer list. */
export interface EngineHandle {
  readonly engine: 'embedded' | 'postgres';
}

/** For an engine in which each session takes one of a limited number of connections. */
export interface Connections {
  readonly limit: number;
  /** How long `openSession` waits for one. */
  readonly patienceMs: number;
  readonly areAllTaken: boolean;
  /** Whether an `openSession` is waiting for one. */
  readonly areWanted: boolean;
}

export interface Engine {
  readonly connections?: Connections;

  /** False, with nothing changed, if the name is taken. A definition with a `path` links that folder. */
  createFile(definition: FileDefinition): Promise<boolean>;
  /** Throws FILE_NOT_FOUND, or FILE_IN_USE while a session holds a lock in it. */
  deleteFile(name: string): Promise<void>;
  listFiles(): Promise<FileDefinition[]>;
  /**
   * Changes an index only from the given state, and gives whether it did. Undefined is no index. It builds nothing and
   * checks no record, but once a change to a trial has resolved, every commit that lands has been checked.
   */
  changeIndex(
    file: EngineFile,
    name: string,
    from: IndexState | undefined,
    to: IndexState | undefined,
  ): Promise<boolean>;

  /** With `overdraw` it does not wait for a connection, and goes over the limit if it must. */
  openSession(label: string | undefined, overdraw?: boolean): Promise<EngineSession>;
  locks(): Promise<LockInfo[]>;
  /** Gives the number of locks taken away. */
  unlock(filter: UnlockFilter): Promise<number>;

  verify(): Promise<VerifyReport>;
  /** Copies every readable record into a new database at `path`, and reports what was left behind. */
  salvage(path: string): Promise<VerifyReport>;
  compact(): Promise<CompactReport>;
  backup(path: string): Promise<void>;

  share(): EngineHandle;
  /** Called once its sessions are closed. */
  close(): Promise<void>;
}

export type ReadingSession = Pick<
  EngineSession,
  'port' | 'openFile' | 'cancelWaits' | 'lockState' | 'get' | 'scan' | 'search' | 'close'
>;

/** The part of an engine that changes nothing in its database. It is all that `readOnly` uses. */
export interface ReadingEngine
  extends Pick<Engine, 'connections' | 'listFiles' | 'locks' | 'verify' | 'salvage' | 'backup' | 'share' | 'close'> {
  openSession(label: string | undefined, overdraw?: boolean): Promise<ReadingSession>;
}
