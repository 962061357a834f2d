/// <reference lib="esnext.disposable" preserve="true" />
export { importAccount } from './accounts/import-account.js';
export type { AccountProgress, AccountReport, ImportAccountOptions, ImportedFile, LeftOut } from './accounts/report.js';
export { Database, type SharedDatabase, type UnlockOptions } from './database/database.js';
export type { Field } from './database/fields.js';
export { File, type Updated, type Updater, type Writable } from './database/file.js';
export { attach, open } from './database/open.js';
export type {
  BlockingOptions,
  CreateFileOptions,
  EncodingOptions,
  LinkFileOptions,
  LockOptions,
  OpenFileOptions,
  OpenOptions,
  SelectOptions,
  SessionOptions,
  TransactionOptions,
  WriteOptions,
} from './database/options.js';
export type { Found, MatreadResult, Missing, Ok, ReadResult, ReadvResult } from './database/results.js';
export { Session } from './database/session.js';
export { SharedFile, type SharedWriteOptions } from './database/sharing/shared-file.js';
export { openTemporary, type TemporaryOptions } from './database/temporary.js';
export { KEEP, REMOVE, type Verdict } from './database/verdicts.js';
export { type ConversionOptions, type Convertible, fmt, iconv, oconv } from './dictionary/conversions/statements.js';
export type { Dictionary } from './dictionary/dictionary.js';
export type { DictionaryItem, ItemType } from './dictionary/items.js';
export type { FieldValue, Line, RecordObject } from './dictionary/objects/record-object.js';
export type {
  CompactReport,
  Damage,
  Durability,
  FileDefinition,
  FileType,
  Locked,
  LockInfo,
  LockMode,
  LockState,
  VerifyReport,
} from './engine/engine.js';
export { type ErrorCode, ReaduError } from './errors.js';
export type {
  Answer,
  Comparisons,
  Counted,
  CountOptions,
  CreateIndexOptions,
  Explanation,
  FindOptions,
  Hit,
  IndexInfo,
  Listed,
  Literal,
  OrderBy,
  QueryColumn,
  QueryOptions,
  QueryRow,
  QueryStream,
  Selected,
  Where,
} from './query/answers.js';
export { DynArray, type LocateOrder, type LocateResult, type RecordInput } from './records/dyn-array.js';
export type { Element, ElementInput } from './records/elements.js';
export type { Id } from './records/ids.js';
export type { MatrixElement, MatrixInput } from './records/matrix.js';
export type { Position } from './records/positions.js';
export { versionOf } from './records/version.js';
export { createPool, Pool, type PoolOptions, type RunOptions, type Task } from './workers/pool.js';
