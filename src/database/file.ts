import type { Dictionary } from '../dictionary/dictionary.js';
import type { FileType, Locked, LockState } from '../engine/engine.js';
import type { CountOptions, Explanation, FindOptions, Hit } from '../query/answers.js';
import type { DynArray, RecordInput } from '../records/dyn-array.js';
import type { ElementInput } from '../records/elements.js';
import type { Id } from '../records/ids.js';
import type { MatrixInput } from '../records/matrix.js';
import type { Field } from './fields.js';
import type { BlockingOptions, EncodingOptions, LockOptions, SelectOptions, WriteOptions } from './options.js';
import { count, explainFind, find } from './queries.js';
import { handleReader, readDictionary } from './readers.js';
import type { Current, MatreadResult, Ok, ReadResult, ReadvResult } from './results.js';
import type { Statements } from './statements.js';
import { update } from './update.js';
import type { Verdict } from './verdicts.js';

/** What a write takes: a DynArray or an array of fields, or the object of a collection file. */
export type Writable<Item> = Item extends DynArray ? RecordInput : Item;

/** The callback of `update`. It gives the record to write, `KEEP` or `REMOVE`. */
export type Updater<Item> = (
  record: Current<Item>,
  state: { readonly found: boolean },
) => Writable<Item> | Verdict | PromiseLike<Writable<Item> | Verdict>;

/** The result of `update`, with the record as it left it, which is empty if that is missing. */
export interface Updated<Item> extends Ok {
  record: Item;
}

/** An open file: BASIC's file variable. `Item` is the type of a collection file's records. */
export class File<Item extends object = DynArray, PickRead extends boolean = false> implements AsyncDisposable {
  readonly name: string;
  readonly type: FileType;
  readonly #statements: Statements;

  /** @internal */
  constructor(name: string, type: FileType, statements: Statements) {
    this.name = name;
    this.type = type;
    this.#statements = statements;
  }

  /** READ: takes no lock and never waits for one. */
  read(id: Id, options?: EncodingOptions): Promise<ReadResult<Item, PickRead>> {
    return this.#statements.read(id, undefined, 'record', undefined, options) as Promise<ReadResult<Item, PickRead>>;
  }

  /** READL: takes a shared lock, then reads. The lock is kept when the record is missing. */
  readl(id: Id, options?: BlockingOptions): Promise<ReadResult<Item, PickRead>>;
  readl(id: Id, options?: LockOptions): Promise<ReadResult<Item, PickRead> | Locked>;
  readl(id: Id, options?: LockOptions): Promise<object> {
    return this.#statements.read(id, 'shared', 'record', undefined, options);
  }

  /** READU: takes the update lock, then reads. The lock is kept when the record is missing. */
  readu(id: Id, options?: BlockingOptions): Promise<ReadResult<Item, PickRead>>;
  readu(id: Id, options?: LockOptions): Promise<ReadResult<Item, PickRead> | Locked>;
  readu(id: Id, options?: LockOptions): Promise<object> {
    return this.#statements.read(id, 'exclusive', 'record', undefined, options);
  }

  /** READV: one field, with no lock. */
  readv(id: Id, field: Field, options?: EncodingOptions): Promise<ReadvResult<PickRead>> {
    return this.#statements.read(id, undefined, 'value', field, options) as Promise<ReadvResult<PickRead>>;
  }

  /** READVL: one field, under a shared lock on the whole record. */
  readvl(id: Id, field: Field, options?: BlockingOptions): Promise<ReadvResult<PickRead>>;
  readvl(id: Id, field: Field, options?: LockOptions): Promise<ReadvResult<PickRead> | Locked>;
  readvl(id: Id, field: Field, options?: LockOptions): Promise<object> {
    return this.#statements.read(id, 'shared', 'value', field, options);
  }

  /** READVU: one field, under the update lock on the whole record. */
  readvu(id: Id, field: Field, options?: BlockingOptions): Promise<ReadvResult<PickRead>>;
  readvu(id: Id, field: Field, options?: LockOptions): Promise<ReadvResult<PickRead> | Locked>;
  readvu(id: Id, field: Field, options?: LockOptions): Promise<object> {
    return this.#statements.read(id, 'exclusive', 'value', field, options);
  }

  /** MATREAD: exactly `size` fields, the last of which takes any overflow. */
  matread(id: Id, size: number, options?: EncodingOptions): Promise<MatreadResult<PickRead>> {
    return this.#statements.read(id, undefined, 'fields', size, options) as Promise<MatreadResult<PickRead>>;
  }

  /** MATREADL: MATREAD under a shared lock. */
  matreadl(id: Id, size: number, options?: BlockingOptions): Promise<MatreadResult<PickRead>>;
  matreadl(id: Id, size: number, options?: LockOptions): Promise<MatreadResult<PickRead> | Locked>;
  matreadl(id: Id, size: number, options?: LockOptions): Promise<object> {
    return this.#statements.read(id, 'shared', 'fields', size, options);
  }

  /** MATREADU: MATREAD under the update lock. */
  matreadu(id: Id, size: number, options?: BlockingOptions): Promise<MatreadResult<PickRead>>;
  matreadu(id: Id, size: number, options?: LockOptions): Promise<MatreadResult<PickRead> | Locked>;
  matreadu(id: Id, size: number, options?: LockOptions): Promise<object> {
    return this.#statements.read(id, 'exclusive', 'fields', size, options);
  }

  /** WRITE: stores the record, then releases this session's lock on the record. */
  write(id: Id, record: Writable<Item>, options?: WriteOptions): Promise<void> {
    return this.#statements.write(id, false, 'record', record, undefined, options);
  }

  /** WRITEU: WRITE that keeps the lock, and takes none. */
  writeu(id: Id, record: Writable<Item>, options?: WriteOptions): Promise<void> {
    return this.#statements.write(id, true, 'record', record, undefined, options);
  }

  /** WRITEV: replaces one field, or appends for -1, then releases this session's lock on the record. */
  writev(id: Id, field: Field, value: ElementInput | DynArray, options?: WriteOptions): Promise<void> {
    return this.#statements.write(id, false, 'value', value, field, options);
  }

  /** WRITEVU: WRITEV that keeps the lock, and takes none. */
  writevu(id: Id, field: Field, value: ElementInput | DynArray, options?: WriteOptions): Promise<void> {
    return this.#statements.write(id, true, 'value', value, field, options);
  }

  /** MATWRITE: stores the fields without trailing empty ones, then releases this session's lock on the record. */
  matwrite(id: Id, fields: MatrixInput, options?: WriteOptions): Promise<void> {
    return this.#statements.write(id, false, 'fields', fields, undefined, options);
  }

  /** MATWRITEU: MATWRITE that keeps the lock, and takes none. */
  matwriteu(id: Id, fields: MatrixInput, options?: WriteOptions): Promise<void> {
    return this.#statements.write(id, true, 'fields', fields, undefined, options);
  }

  /** DELETE: removes the record if it exists, then releases this session's lock on the record. */
  delete(id: Id, options?: WriteOptions): Promise<void> {
    return this.#statements.write(id, false, undefined, undefined, undefined, deleteOptions(options));
  }

  /** DELETEU: DELETE that keeps the lock, and takes none. */
  deleteu(id: Id, options?: WriteOptions): Promise<void> {
    return this.#statements.write(id, true, undefined, undefined, undefined, deleteOptions(options));
  }

  /** CLEARFILE: deletes every record. Locks stay as they are. */
  clear(): Promise<void> {
    return this.#statements.clear();
  }

  /** RECORDLOCKL: a shared lock without a read. */
  recordlockl(id: Id, options?: BlockingOptions): Promise<Ok>;
  recordlockl(id: Id, options?: LockOptions): Promise<Ok | Locked>;
  recordlockl(id: Id, options?: LockOptions): Promise<object> {
    return this.#statements.lock(id, false, 'shared', options);
  }

  /** RECORDLOCKU: the update lock without a read. */
  recordlocku(id: Id, options?: BlockingOptions): Promise<Ok>;
  recordlocku(id: Id, options?: LockOptions): Promise<Ok | Locked>;
  recordlocku(id: Id, options?: LockOptions): Promise<object> {
    return this.#statements.lock(id, false, 'exclusive', options);
  }

  /** RECORDLOCKED(): who has a lock on the record. */
  recordlocked(id: Id): Promise<LockState> {
    return this.#statements.lockState(id);
  }

  /** RELEASE: frees this session's lock on the record, if it has one. */
  release(id: Id): Promise<void> {
    return this.#statements.release(id, false);
  }

  /** Frees this session's locks on the file, the file lock included. */
  releaseAll(): Promise<void> {
    return this.#statements.releaseAll();
  }

  /** FILELOCK: waits until no other session has a lock in the file, then keeps them all out. */
  filelock(options?: BlockingOptions): Promise<Ok>;
  filelock(options?: LockOptions): Promise<Ok | Locked>;
  filelock(options?: LockOptions): Promise<object> {
    return this.#statements.lock(undefined, true, 'exclusive', options);
  }

  /** FILEUNLOCK: frees the file lock. Record locks stay. */
  fileunlock(): Promise<void> {
    return this.#statements.release(undefined, true);
  }

  /** READU, then WRITE of what `change` returns. It releases the lock on every path. */
  update(id: Id, change: Updater<Item>, options?: BlockingOptions): Promise<Updated<Item>>;
  update(id: Id, change: Updater<Item>, options?: LockOptions): Promise<Updated<Item> | Locked>;
  update(id: Id, change: Updater<Item>, options?: LockOptions): Promise<object> {
    return update(this.#statements, id, change, options);
  }

  /** SELECT: the ids, in no particular order and in bounded memory. */
  select(options?: SelectOptions): AsyncIterableIterator<string> {
    return this.#statements.select(options);
  }

  /** The file's dictionary as it is now. It reads other files through this session. */
  async dictionary(): Promise<Dictionary> {
    this.#statements.checkOpen();
    return await readDictionary(handleReader(this.name, this.#statements));
  }

  /** The records that match, with their ids. It takes no locks. */
  find(options?: FindOptions<Item>): AsyncIterableIterator<Hit<Item>> {
    return find(handleReader(this.name, this.#statements), options) as AsyncIterableIterator<Hit<Item>>;
  }

  /** How many records match. */
  count(options?: CountOptions): Promise<number> {
    return count(handleReader(this.name, this.#statements), options);
  }

  /** Which indexes `find` would use. */
  explain(options?: FindOptions<Item>): Promise<Explanation> {
    return explainFind(handleReader(this.name, this.#statements), options);
  }

  /** Releases locks as the dialect says, and ends the waits made through this handle. */
  close(): Promise<void> {
    return this.#statements.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** `ids.map(file.delete, file)` passes an index, which has never been an error. */
function deleteOptions(options: WriteOptions | undefined): WriteOptions | undefined {
  return typeof options === 'number' ? undefined : options;
}
