// What a store gives the kit. docs/conformance.md explains it.
import type { Answer, FileName, Statement } from './statements.js';

export type Dialect = 'jbase' | 'qm';

/** What a store may have beyond READ, READL, READU, WRITE, DELETE and RELEASE with a LOCKED clause. */
export const CAPABILITIES = [
  'fields',
  'matrices',
  'recordlock',
  'recordlocked',
  'fileLocks',
  'handles',
  'waits',
  'timeouts',
  'abort',
  'deadlocks',
  'lockLimit',
  'mustLock',
  'kill',
  'unlock',
  'listing',
  'update',
  'transactions',
] as const;

/** What a store may have for servers. They stand apart so that an adapter can declare all of the list above. */
export const SERVER_CAPABILITIES = ['versions', 'verdicts', 'sharedFiles'] as const;

export type Capability = (typeof CAPABILITIES)[number] | (typeof SERVER_CAPABILITIES)[number];

export const ALL_CAPABILITIES: readonly Capability[] = [...CAPABILITIES, ...SERVER_CAPABILITIES];

export interface Adapter {
  readonly name: string;
  readonly dialect: Dialect;
  readonly capabilities: readonly Capability[];
  /** Makes two empty files, which statements call F and G. The kit has one store open at a time. */
  open(setup: Setup): Promise<Store>;
  /** Called when the suite ends, for an adapter that keeps connections or processes between stores. */
  close?(): Promise<void>;
  /** Runs one of BASIC's dynamic array functions. */
  evaluate?(call: ArrayCall): string | Promise<string>;
  /** Writes a record into an empty directory file, and gives the OS file that results. */
  writeToFolder?(id: string, data: string): Promise<{ name: string; bytes: Uint8Array }>;
}

/** Each setting is asked for only with the capability beside it. */
export interface Setup {
  /** `lockLimit`: how many locks fit in the table, counting each session's hold and each file lock. */
  readonly maxLocks?: number;
  /** `mustLock`: refuse a write without the update lock or the file lock. */
  readonly mustLock?: boolean;
}

export interface Store {
  session(): Promise<StoreSession>;
  /** `listing`: the holders and waiters in the two files. */
  locks?(): Promise<ListedLock[]>;
  /** `unlock`: takes a record's lock away from its holder, as an operator would. */
  unlock?(file: FileName, id: string): Promise<void>;
  /** With `update` and `transactions`: a session in the kit's own thread, for the rule `tasks`. */
  sharedSession?(): Promise<SharedSession>;
  /** With `sharedFiles`: calls that need no session, in the kit's own thread, for the rule `requests`. */
  server?(): Server;
  /** Deletes the two files. */
  close(): Promise<void>;
}

export interface StoreSession {
  readonly port: number;
  /** Runs a statement, and resolves when it ends. The kit gives a session one statement at a time. */
  execute(statement: Statement): Promise<Answer>;
  /** Ends the session normally, even while it waits. */
  close(): Promise<void>;
  /** `abort`: ends the wait under way, which then answers with the error ABORTED. */
  abort?(): void;
  /** `kill`: ends the session's thread or process with no chance to clean up. */
  kill?(): Promise<void>;
  /** Calls `runWorkload` where the session lives, so that no message passes between its statements. */
  work?(plan: WorkPlan): Promise<void>;
}

/** A session that many tasks call at once. A call that fails rejects with an error that has a `code`. */
export interface SharedSession {
  /** Locks the record, and writes what `change` gives. An error from `change` passes through. */
  update(file: FileName, id: string, change: (data: string) => Promise<string>, signal: AbortSignal): Promise<void>;
  /** Commits once `body` has ended, or rolls back and passes its error on. */
  transaction(body: () => Promise<void>): Promise<void>;
  /** Waits for the lock, and gives the record. */
  readu(file: FileName, id: string, signal: AbortSignal): Promise<string>;
  write(file: FileName, id: string, data: string): Promise<void>;
  close(): Promise<void>;
}

/** What many requests call at once. Each call is its own lock owner, and one that fails rejects with a `code`. */
export interface Server {
  /** Gives undefined for a missing record. */
  read(file: FileName, id: string): Promise<string | undefined>;
  /** Locks the record, and writes what `change` gives. An error from `change` passes through. */
  update(file: FileName, id: string, change: (data: string) => Promise<string>): Promise<void>;
  /** Writes only if the record is still `expected` or, for null, missing. Otherwise it rejects with CONFLICT. */
  writeIf(file: FileName, id: string, data: string, expected: string | null): Promise<void>;
  /** The calls that `body` makes are all or nothing. If it is a deadlock's victim, it is run again. */
  transaction(body: () => Promise<void>): Promise<void>;
}

export interface ListedLock {
  readonly file: FileName;
  /** Null for a file lock. */
  readonly id: string | null;
  readonly mode: 'shared' | 'exclusive';
  readonly state: 'held' | 'waiting';
  readonly port: number;
}

export interface ArrayCall {
  readonly op: 'extract' | 'replace' | 'insert' | 'remove';
  readonly data: string;
  readonly at: number[];
  readonly value?: string;
}

/** One session's part in a concurrent history. It survives JSON. */
export interface WorkPlan {
  readonly seed: number;
  /** Names the session in the history. Unlike a port, it is never used again. */
  readonly worker: number;
  readonly capabilities: readonly Capability[];
  /** The OS file that the statements are logged to. */
  readonly log: string;
  /** The work ends once this OS file exists. */
  readonly stop: string;
}
