import { describeValue, ReaduError, toReaduError } from '../errors.js';
import type { DynArray } from '../records/dyn-array.js';
import { DICTIONARY_PREFIX, toFileName } from '../records/ids.js';
import { fairly } from './fairness.js';
import { File } from './file.js';
import { checkOptions, OPEN_FILE_RULES, type OpenFileOptions } from './options.js';
import { RecordCodec } from './record-codec.js';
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
  constructor(state: SessionState, onClose: () => void) {
    this.#state = state;
    this.#onClose = onClose;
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
    return fairly(() => this.#open<Item>(name, options));
  }

  async #open<Item extends object>(name: string, options: OpenFileOptions | undefined): Promise<File<Item, PickRead>> {
    const state = this.#state;
    state.checkOpen();
    checkOptions(options, OPEN_FILE_RULES);
    const dictionary = typeof name === 'string' && name.startsWith(DICTIONARY_PREFIX);
    const fileName = toFileName(dictionary ? name.slice(DICTIONARY_PREFIX.length) : name);
    try {
      const handle = await state.engine.openFile(fileName, dictionary);
      const { definition } = handle;
      const codec = new RecordCodec(definition, dictionary, options?.encoding, state.settings.maxRecordBytes);
      const type = dictionary && definition.type === 'collection' ? 'hashed' : definition.type;
      const file = new File<Item, PickRead>(name, type, new Statements(state, handle, codec));
      if (options?.default) this.#defaultFile = file as File<object, PickRead> as File<DynArray, PickRead>;
      return file;
    } catch (error) {
      throw toReaduError(error, name);
    }
  }

  /** RELEASE with no arguments: frees every lock of this session. */
  releaseAll(): Promise<void> {
    const state = this.#state;
    return fairly(() => {
      state.checkOpen();
      return state.releaseAfterCommits(state.currentWork(), () => state.ledger.all());
    });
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
    return work.watch(fairly(run));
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
