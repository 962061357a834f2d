import { resolve } from 'node:path';
import type {
  CompactReport,
  Engine,
  EngineHandle,
  FileDefinition,
  LockInfo,
  UnlockFilter,
  VerifyReport,
} from '../engine/engine.js';
import { closedError, describeValue, ReaduError, toReaduError } from '../errors.js';
import { recogniseCopies } from '../os/copies.js';
import { isUrl, pathOfUrl } from '../os/urls.js';
import type {
  Answer,
  CreateIndexOptions,
  Explanation,
  IndexInfo,
  Literal,
  QueryOptions,
  QueryStream,
} from '../query/answers.js';
import type { DynArray } from '../records/dyn-array.js';
import { findEncoding } from '../records/encodings.js';
import { type Id, toFileName, toId } from '../records/ids.js';
import { fairly } from './fairness.js';
import { parseName } from './handle.js';
import { createIndex, dropIndex, listIndexes } from './indexes.js';
import {
  CREATE_FILE_RULES,
  type CreateFileOptions,
  checkOptions,
  LINK_FILE_RULES,
  type LinkFileOptions,
  type Rules,
  SESSION_RULES,
  type SessionOptions,
  type Settings,
  type TransactionOptions,
  text,
  wholeNumber,
} from './options.js';
import { explain, query, queryStream } from './queries.js';
import { type FileReader, sharedReaders } from './readers.js';
import { Session } from './session.js';
import { SessionState } from './session-state.js';
import { FileCalls } from './sharing/file-calls.js';
import { transaction } from './sharing/retrying.js';
import { SharedFile } from './sharing/shared-file.js';
import { Sharing } from './sharing/sharing.js';

/** What `db.share()` gives and `attach` takes. Its contents are not part of the API. */
export interface SharedDatabase<PickRead extends boolean = false> {
  readonly handle: EngineHandle;
  readonly settings: Settings & { pickRead: PickRead };
}

/** Which locks to take away: those that match every part given. `id: null` is the file lock. */
export interface UnlockOptions {
  port?: number | undefined;
  file?: string | undefined;
  id?: Id | null | undefined;
}

const UNLOCK_RULES: Rules = {
  port: wholeNumber(1, 2 ** 31 - 1),
  file: text,
  id: { expected: 'an id, or null for the file lock', accepts: (id) => id === null || Boolean(toId(id)) },
};

/** An open database. Its locks belong to its sessions. */
export class Database<PickRead extends boolean = false> implements AsyncDisposable {
  readonly #engine: Engine;
  readonly #settings: Settings;
  readonly #sessions = new Set<Session<PickRead>>();
  readonly #sharing: Sharing;
  /** One for each name, so that all the calls for a record know of each other. */
  readonly #files = new Map<string, SharedFile<object, PickRead>>();
  /** Calls under way, which `close` lets finish. */
  readonly #calls = new Set<Promise<unknown>>();
  readonly #pools = new Set<{ close(): Promise<void> }>();
  readonly #afterClose: (() => Promise<void>) | undefined;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(engine: Engine, settings: Settings, afterClose?: () => Promise<void>) {
    this.#afterClose = afterClose;
    this.#engine = engine;
    this.#settings = settings;
    this.#sharing = new Sharing(engine, settings);
  }

  /** @internal Has `database.close` close the pool first. Gives the function that undoes this. */
  static closeWith(database: Database<boolean>, pool: { close(): Promise<void> }): () => void {
    // It may be another copy's.
    if (!(#pools in database)) return ((database as object).constructor as typeof Database).closeWith(database, pool);
    database.#pools.add(pool);
    return () => database.#pools.delete(pool);
  }

  /** CREATE-FILE: a file and its dictionary. It is a directory file unless `type` says otherwise. */
  createFile(name: string, options?: CreateFileOptions): Promise<void> {
    return fairly(() => {
      checkOptions(options, CREATE_FILE_RULES);
      return this.#define(
        name,
        { delimiter: options?.delimiter ?? 'mark', type: options?.type ?? 'directory' },
        options,
      );
    });
  }

  /** Names an existing folder, such as one that jBASE or OpenQM keeps, as a directory file. */
  linkFile(name: string, path: string | URL, options?: LinkFileOptions): Promise<void> {
    return fairly(() => {
      checkOptions(options, LINK_FILE_RULES);
      const delimiter = options?.delimiter ?? 'newline';
      return this.#define(name, { delimiter, type: 'directory', path: toPath(path) }, options);
    });
  }

  #define(
    name: string,
    kind: Pick<FileDefinition, 'type' | 'delimiter' | 'path'>,
    options: LinkFileOptions | undefined,
  ): Promise<void> {
    const definition: FileDefinition = { name: toFileName(name), marks: options?.marks ?? true, ...kind };
    return this.#call(name, async () => {
      if (kind.type !== 'directory' && kind.delimiter !== 'mark') {
        throw new ReaduError('INVALID_OPTION', `only directory files have a delimiter, and this one is ${kind.type}`);
      }
      if (options?.encoding && findEncoding(options.encoding)) definition.encoding = options.encoding;
      const created = await this.#engine.createFile(definition);
      if (!created && !options?.ifNotExists) throw new ReaduError('FILE_EXISTS', 'the file already exists');
    });
  }

  /** DELETE-FILE: the file, its records and its dictionary. The folder of a linked file is left as it is. */
  deleteFile(name: string): Promise<void> {
    return fairly(() => this.#call(toFileName(name), () => this.#engine.deleteFile(name)));
  }

  /** The names of the files, sorted. */
  async listFiles(): Promise<string[]> {
    return (await this.describeFiles()).map((definition) => definition.name);
  }

  /** The catalogue: each file's definition, sorted by name. */
  async describeFiles(): Promise<FileDefinition[]> {
    const definitions = await this.#call(undefined, () => this.#engine.listFiles());
    return definitions.sort((one, other) => (one.name < other.name ? -1 : 1));
  }

  /** A handle for any number of tasks, on `'NAME'` or `'DICT NAME'`. The file need not exist until a statement runs. */
  file<Item extends object = DynArray>(name: string): SharedFile<Item, PickRead> {
    if (this.#closing) throw closedError('database');
    let file = this.#files.get(name);
    if (!file) {
      parseName(name);
      file = new SharedFile(name, new FileCalls(this.#sharing, name));
      this.#files.set(name, file);
    }
    return file as SharedFile<Item, PickRead>;
  }

  /**
   * Runs `body` all or nothing on a session of its own, which its calls on `db.file` join. If it is a deadlock's victim
   * it is run again, so it must do nothing outside the database that cannot be repeated.
   */
  transaction<Result>(
    body: (tx: Session<PickRead>) => Result | Promise<Result>,
    options?: TransactionOptions,
  ): Promise<Result> {
    return transaction(this.#sharing, body as (tx: Session<boolean>) => unknown, options) as Promise<Result>;
  }

  /** Answers a LIST, SORT, SELECT, SSELECT, COUNT or SUM sentence. Each `?` in it stands for one of the parameters. */
  query<Sentence extends string>(
    sentence: Sentence,
    parameters?: readonly Literal[],
    options?: QueryOptions,
  ): Promise<Answer<Sentence>> {
    return query(sharedReaders(this.#sharing), sentence, parameters, options);
  }

  /** As `query`, but it gives the rows one by one, in bounded memory. */
  queryStream(sentence: string, parameters?: readonly Literal[], options?: QueryOptions): Promise<QueryStream> {
    return queryStream(sharedReaders(this.#sharing), sentence, parameters, options);
  }

  /** Which indexes `query` would use. */
  explain(sentence: string, parameters?: readonly Literal[], options?: QueryOptions): Promise<Explanation> {
    return explain(sharedReaders(this.#sharing), sentence, parameters, options);
  }

  /**
   * CREATE-INDEX, on a dictionary item or a JSON path. It resolves once the index is built, and others may write
   * meanwhile. One that is there already is kept.
   */
  createIndex(file: string, name: string, options?: CreateIndexOptions): Promise<void> {
    return this.#onFile(file, (reader) => createIndex(this.#engine, reader, name, options));
  }

  dropIndex(file: string, name: string): Promise<void> {
    return this.#onFile(file, (reader) => dropIndex(this.#engine, reader, name));
  }

  /** Those of one file or of all, sorted by file and name. */
  listIndexes(file?: string): Promise<IndexInfo[]> {
    return this.#call(undefined, () => listIndexes(sharedReaders(this.#sharing), file));
  }

  #onFile(file: string, action: (reader: FileReader) => Promise<void>): Promise<void> {
    return this.#call(typeof file === 'string' ? file : undefined, async () => {
      parseName(file);
      await action(await sharedReaders(this.#sharing).open(file));
    });
  }

  session(options?: SessionOptions): Promise<Session<PickRead>> {
    return this.#call(undefined, async () => {
      checkOptions(options, SESSION_RULES);
      this.#sharing.lanes.makeRoom();
      const state = new SessionState(await this.#engine.openSession(options?.label), this.#settings, this.#engine);
      const session: Session<PickRead> = new Session(state, () => this.#sessions.delete(session), options?.idleTimeout);
      this.#sessions.add(session);
      return session;
    });
  }

  /** LIST-LOCKS: the holders and waiters in every thread and process. */
  locks(): Promise<LockInfo[]> {
    return this.#call(undefined, async () => [...(await this.#engine.locks()), ...this.#sharing.lanes.waiting()]);
  }

  /** Takes locks away from their holders, and gives their number. A holder's next write throws LOCK_LOST. */
  unlock(options: UnlockOptions): Promise<number> {
    return fairly(() => this.#unlock(options));
  }

  #unlock(options: UnlockOptions): Promise<number> {
    checkOptions(options, UNLOCK_RULES);
    const { port, file, id } = options ?? {};
    if (file === undefined && (port === undefined || id !== undefined)) {
      throw new ReaduError('INVALID_OPTION', 'unlock needs { port }, { file } or { file, id }');
    }
    const filter: UnlockFilter = { port, file, id: typeof id === 'number' ? toId(id) : id };
    return this.#call(file, () => this.#engine.unlock(filter));
  }

  /** Reads everything that is stored, and names each damaged record or region. */
  verify(): Promise<VerifyReport> {
    return this.#call(undefined, () => this.#engine.verify());
  }

  /** Copies every readable record into a new database at `path`, and reports what was left behind. */
  salvage(path: string | URL): Promise<VerifyReport> {
    return this.#call(undefined, () => this.#engine.salvage(toPath(path)));
  }

  /** Gives back all the space of overwritten and deleted records now, instead of as it builds up. */
  compact(): Promise<CompactReport> {
    return this.#call(undefined, () => this.#engine.compact());
  }

  /** Writes a consistent copy, which opens as a database, into a new or empty folder. Others may keep writing. */
  backup(path: string | URL): Promise<void> {
    return this.#call(undefined, () => this.#engine.backup(toPath(path)));
  }

  /** A handle for `attach` in another thread. It survives `workerData` and `postMessage`. */
  share(): SharedDatabase<PickRead> {
    if (this.#closing) throw closedError('database');
    return { handle: this.#engine.share(), settings: this.#settings } as SharedDatabase<PickRead>;
  }

  /** Closes this handle's sessions, which releases their locks, and its pools. Threads that attached keep their own. */
  close(): Promise<void> {
    this.#closing ??= this.#shutDown();
    return fairly(() => this.#closing);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #shutDown(): Promise<void> {
    const closeSessions = (): Promise<unknown> => Promise.allSettled([...this.#sessions].map((each) => each.close()));
    // Before the calls, which may wait for a session's lock, and after, since one may have made a session.
    await Promise.allSettled([closeSessions(), this.#sharing.close(), ...[...this.#pools].map((pool) => pool.close())]);
    await Promise.allSettled(this.#calls);
    await closeSessions();
    try {
      await this.#engine.close().finally(this.#afterClose);
    } catch (error) {
      throw toReaduError(error);
    }
  }

  #call<Result>(file: string | undefined, action: () => Promise<Result>): Promise<Result> {
    return fairly(() => this.#track(file, action));
  }

  async #track<Result>(file: string | undefined, action: () => Promise<Result>): Promise<Result> {
    if (this.#closing) throw closedError('database');
    let call: Promise<Result> | undefined;
    try {
      call = action();
      this.#calls.add(call);
      return await call;
    } catch (error) {
      throw toReaduError(error, file);
    } finally {
      if (call) this.#calls.delete(call);
    }
  }
}

recogniseCopies(Database, 'Database');

/** @internal */
export function toPath(path: unknown): string {
  if (isUrl(path) && path.protocol === 'file:') return pathOfUrl(path);
  // Anything else with a scheme is not echoed, since it may hold a password.
  if (isUrl(path) || (typeof path === 'string' && /^[a-z][a-z0-9+.-]+:\/\//i.test(path))) {
    throw new ReaduError('INVALID_ARGUMENT', 'expected the path of a folder, not a URL');
  }
  if (typeof path === 'string' && path !== '' && !path.includes('\0')) return resolve(path);
  throw new ReaduError('INVALID_ARGUMENT', `expected the path of a folder, not ${describeValue(path)}`);
}
