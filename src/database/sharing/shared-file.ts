import type { Dictionary } from '../../dictionary/dictionary.js';
import type { Locked, LockState, WaitOptions } from '../../engine/engine.js';
import type { CountOptions, Explanation, FindOptions, Hit } from '../../query/answers.js';
import type { DynArray } from '../../records/dyn-array.js';
import type { ElementInput } from '../../records/elements.js';
import type { Id } from '../../records/ids.js';
import type { MatrixInput } from '../../records/matrix.js';
import { snapshot } from '../../records/snapshot.js';
import type { Field } from '../fields.js';
import type { Updated, Updater, Writable } from '../file.js';
import {
  type BlockingOptions,
  type EncodingOptions,
  LOCK_RULES,
  LOCKED_WRITE_RULES,
  type LockOptions,
  type SelectOptions,
  WAIT_RULES,
  type WriteOptions,
} from '../options.js';
import { count, explainFind, find } from '../queries.js';
import { readDictionary, sharedReader } from '../readers.js';
import type { MatreadResult, Ok, ReadResult, ReadvResult } from '../results.js';
import type { Form } from '../statements.js';
import { runLockedWrite, runUpdate } from '../update.js';
import type { FileCalls } from './file-calls.js';
import { clearUnderLock, selectThrough } from './whole-file.js';

/** The options of a write on `db.file`, which waits for the update lock. */
export interface SharedWriteOptions extends WriteOptions, WaitOptions {}

type Blocking = WriteOptions & BlockingOptions;

/**
 * What `db.file` gives: a file that any number of tasks can share. No statement keeps a lock, each call is its own lock
 * owner, and each write waits for the update lock. Inside a `db.transaction` callback its calls join that transaction.
 */
export class SharedFile<Item extends object = DynArray, PickRead extends boolean = false> {
  readonly name: string;
  readonly #calls: FileCalls;

  /** @internal */
  constructor(name: string, calls: FileCalls) {
    this.name = name;
    this.#calls = calls;
  }

  /** READ: takes no lock and never waits for one. */
  read(id: Id, options?: EncodingOptions): Promise<ReadResult<Item, PickRead>> {
    return this.#read(id, 'record', undefined, options) as Promise<ReadResult<Item, PickRead>>;
  }

  /** READV: one field. */
  readv(id: Id, field: Field, options?: EncodingOptions): Promise<ReadvResult<PickRead>> {
    return this.#read(id, 'value', field, options) as Promise<ReadvResult<PickRead>>;
  }

  /** MATREAD: exactly `size` fields, the last of which takes any overflow. */
  matread(id: Id, size: number, options?: EncodingOptions): Promise<MatreadResult<PickRead>> {
    return this.#read(id, 'fields', size, options) as Promise<MatreadResult<PickRead>>;
  }

  /** WRITE under the update lock. With `wait: false` or `timeout`, its answer says whether it wrote. */
  write(id: Id, record: Writable<Item>, options?: Blocking): Promise<void>;
  write(id: Id, record: Writable<Item>, options?: SharedWriteOptions): Promise<Ok | Locked>;
  write(id: Id, record: Writable<Item>, options?: SharedWriteOptions): Promise<unknown> {
    return this.#write(id, 'record', record, undefined, options);
  }

  /** WRITEV under the update lock: replaces one field, or appends for -1. */
  writev(id: Id, field: Field, value: ElementInput | DynArray, options?: Blocking): Promise<void>;
  writev(id: Id, field: Field, value: ElementInput | DynArray, options?: SharedWriteOptions): Promise<Ok | Locked>;
  writev(id: Id, field: Field, value: ElementInput | DynArray, options?: SharedWriteOptions): Promise<unknown> {
    return this.#write(id, 'value', value, field, options);
  }

  /** MATWRITE under the update lock: stores the fields without trailing empty ones. */
  matwrite(id: Id, fields: MatrixInput, options?: Blocking): Promise<void>;
  matwrite(id: Id, fields: MatrixInput, options?: SharedWriteOptions): Promise<Ok | Locked>;
  matwrite(id: Id, fields: MatrixInput, options?: SharedWriteOptions): Promise<unknown> {
    return this.#write(id, 'fields', fields, undefined, options);
  }

  /** DELETE under the update lock. */
  delete(id: Id, options?: Blocking): Promise<void>;
  delete(id: Id, options?: SharedWriteOptions): Promise<Ok | Locked>;
  delete(id: Id, options?: SharedWriteOptions): Promise<unknown> {
    return this.#write(id, undefined, undefined, undefined, options);
  }

  /** CLEARFILE under the file lock. */
  clear(options?: Omit<BlockingOptions, 'encoding'>): Promise<void>;
  clear(options?: WaitOptions): Promise<Ok | Locked>;
  clear(options?: WaitOptions): Promise<unknown> {
    return this.#calls.start({
      locks: 'file',
      options,
      rules: WAIT_RULES,
      run: async (handle, work, left) => answerTo(options, await clearUnderLock(handle, work, left)),
    });
  }

  /** READU, then WRITE of what `change` returns, unless that is `KEEP` or `REMOVE`. */
  update(id: Id, change: Updater<Item>, options?: BlockingOptions): Promise<Updated<Item>>;
  update(id: Id, change: Updater<Item>, options?: LockOptions): Promise<Updated<Item> | Locked>;
  update(id: Id, change: Updater<Item>, options?: LockOptions): Promise<object> {
    return this.#calls.start({
      locks: 'record',
      id,
      options,
      rules: LOCK_RULES,
      run: (handle, work, left) => runUpdate(handle, work, id, change, left),
    });
  }

  /** RECORDLOCKED(). Outside a transaction a call has no lock, so the state is never positive. */
  recordlocked(id: Id): Promise<LockState> {
    return this.#calls.start({
      locks: 'nothing',
      run: async (handle, work) => {
        const seen = await handle.lockState(id);
        if (seen.state <= 0 || work.origin) return seen;
        return { state: -seen.state as LockState['state'], port: handle.session.engine.port };
      },
    });
  }

  /** SELECT: the ids, in no particular order and in bounded memory. */
  select(options?: SelectOptions): AsyncIterableIterator<string> {
    return selectThrough(this.#calls, options);
  }

  /** The file's dictionary as it is now. It reads other files as `db.file` does. */
  dictionary(): Promise<Dictionary> {
    return readDictionary(sharedReader(this.#calls));
  }

  /** The records that match, with their ids. It takes no locks. */
  find(options?: FindOptions<Item>): AsyncIterableIterator<Hit<Item>> {
    return find(sharedReader(this.#calls), options) as AsyncIterableIterator<Hit<Item>>;
  }

  /** How many records match. */
  count(options?: CountOptions): Promise<number> {
    return count(sharedReader(this.#calls), options);
  }

  /** Which indexes `find` would use. */
  explain(options?: FindOptions<Item>): Promise<Explanation> {
    return explainFind(sharedReader(this.#calls), options);
  }

  #read(id: Id, form: Form, argument: unknown, options: EncodingOptions | undefined): Promise<object> {
    return this.#calls.start({
      locks: 'nothing',
      run: (handle) => handle.read(id, undefined, form, argument, options),
    });
  }

  #write(
    id: Id,
    form: Form | undefined,
    data: unknown,
    field: unknown,
    options?: SharedWriteOptions,
  ): Promise<unknown> {
    // The caller may change its array or object as soon as this returns, and the call may have to wait for a session.
    const copy = snapshot(data);
    return this.#calls.start({
      locks: 'record',
      id,
      options,
      rules: LOCKED_WRITE_RULES,
      run: async (handle, work, left) =>
        answerTo(options, await runLockedWrite(handle, work, id, form, copy, field, left)),
    });
  }
}

/** A write that cannot be refused answers nothing, as on a session. */
function answerTo(options: WaitOptions | undefined, refusal: Locked | undefined): Ok | Locked | undefined {
  return refusal ?? (options?.wait === false || options?.timeout !== undefined ? { status: 'ok' } : undefined);
}
