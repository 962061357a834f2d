import { describeValue, ReaduError } from '../errors.js';
import type { Answer, Explanation, Literal, QueryOptions, QueryStream } from '../query/answers.js';
import type { DynArray } from '../records/dyn-array.js';
import { DICTIONARY_PREFIX } from '../records/ids.js';
import { fairly } from './fairness.js';
import { File } from './file.js';
import { openFile } from './handle.js';
import { IdleWatch } from './idle-watch.js';
import { checkOptions, OPEN_FILE_RULES, type OpenFileOptions } from './options.js';
import { explain, query, queryStream } from './queries.js';
import { sessionReaders } from './readers.js';
import type { SessionState } from './session-state.js';
import { Statements } from './statements.js';
import { transact } from './transact.js';

/** The owner of locks: what a port or a running program is to BASIC. */
export class Session<PickRead extends boolean = false> implements AsyncDisposable {
  readonly #state: SessionState;
  readonly #onClose: () => void;
  #defaultFile: File<DynArray, PickRead> | undefined;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(state: SessionState, onClose: () => void, idleTimeout?: number) {
    this.#state = state;
    this.#onClose = onClose;
    if (idleTimeout !== undefined) state.idleWatch = new IdleWatch(idleTimeout, () => this.#expire(idleTimeout));
  }

  /** @internal For the conformance kit, whose READUs overlap on purpose. */
  static allowOverlaps(session: Session<boolean>): void {
    session.#state.overlaps.areIntended = true;
  }

  #expire(idleTimeout: number): void {
    const reason = `the session was idle for its idleTimeout of ${idleTimeout} ms, so it is closed and its locks are gone`;
    this.#state.closedError = () => new ReaduError('CLOSED', reason);
    // A later `close` gives the same outcome.
    this.close().catch(() => {});
  }

  /** The number by which LOCKED answers and `db.locks()` name this session. */
  get port(): number {
    return this.#state.engine.port;
  }

  /** The file last opened with `{ default: true }`. */
  get defaultFile(): File<DynArray, PickRead> | undefined {
    return this.#defaultFile;
  }

  /** OPEN: a file by its name, or its dictionary as `'DICT NAME'`. `Item` types a collection file's records. */
  open<Item extends object = DynArray>(name: string, options?: OpenFileOptions): Promise<File<Item, PickRead>> {
    return this.#state.busyWith(fairly(() => this.#open<Item>(name, options)));
  }

  async #open<Item extends object>(name: string, options: OpenFileOptions | undefined): Promise<File<Item, PickRead>> {
    const state = this.#state;
    state.checkOpen();
    checkOptions(options, OPEN_FILE_RULES);
    const { file: handle, codec } = await openFile(state, name, options?.encoding);
    const { type } = handle.definition;
    const holdsFields = type === 'collection' && name.startsWith(DICTIONARY_PREFIX);
    const file = new File<Item, PickRead>(name, holdsFields ? 'hashed' : type, new Statements(state, handle, codec));
    if (options?.default) this.#defaultFile = file as File<object, PickRead> as File<DynArray, PickRead>;
    return file;
  }

  /** Answers a LIST, SORT, SELECT, SSELECT, COUNT or SUM sentence. Each `?` in it stands for one of the parameters. */
  query<Sentence extends string>(
    sentence: Sentence,
    parameters?: readonly Literal[],
    options?: QueryOptions,
  ): Promise<Answer<Sentence>> {
    return query(sessionReaders(this.#state), sentence, parameters, options);
  }

  /** As `query`, but it gives the rows one by one, in bounded memory. */
  queryStream(sentence: string, parameters?: readonly Literal[], options?: QueryOptions): Promise<QueryStream> {
    return queryStream(sessionReaders(this.#state), sentence, parameters, options);
  }

  /** Which indexes `query` would use. */
  explain(sentence: string, parameters?: readonly Literal[], options?: QueryOptions): Promise<Explanation> {
    return explain(sessionReaders(this.#state), sentence, parameters, options);
  }

  /** RELEASE with no arguments: frees every lock of this session. */
  releaseAll(): Promise<void> {
    const state = this.#state;
    const release = fairly(() => {
      state.checkOpen();
      return state.releaseAfterCommits(state.currentWork(), () => state.ledger.all());
    });
    return state.busyWith(release);
  }

  /** Commits the writes that this session makes while `body` runs, all or nothing. A throw rolls them back. */
  transaction<Result>(body: () => Result | Promise<Result>): Promise<Result> {
    const work = this.#state.currentWork();
    const run = (): Promise<Result> => {
      this.#state.checkOpen();
      if (typeof body !== 'function') {
        throw new ReaduError('INVALID_ARGUMENT', `transaction needs a function, not ${describeValue(body)}`);
      }
      return transact(work, body);
    };
    return work.watch(this.#state.busyWith(fairly(run)));
  }

  /** Ends the session's waits, lets its writes finish, and releases its locks. */
  close(): Promise<void> {
    this.#closing ??= this.#state.close().finally(this.#onClose);
    return fairly(() => this.#closing);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
