// What PostgreSQL's errors mean to a user of readu.
import { type ErrorCode, errorCode, quote, ReaduError, Setting } from '../../errors.js';

/** The SQLSTATEs that are handled by name. Those of class RU are raised by our own functions. */
export const State = {
  wrongBackend: 'RU001',
  fileDeleted: 'RU002',
  recordChanged: 'RU003',
  mustClaim: 'RU004',
  keyTaken: 'RU005',
  foreignKeyViolation: '23503',
  uniqueViolation: '23505',
  deadlock: '40P01',
  notPermitted: '42501',
  duplicateSchema: '42P06',
  duplicateTable: '42P07',
  outOfMemory: '53200',
  lockTimeout: '55P03',
  cancelled: '57014',
  terminated: '57P01',
} as const;

type Meaning = [ErrorCode, string];

const POOLING_PROXY: Meaning = [
  'UNSUPPORTED',
  'a pooler in transaction or statement mode shares server connections between clients, which breaks locks; ' +
    'connect directly or use session pooling (pool_mode = session)',
];
const FULL_POOL: Meaning = [
  'TOO_MANY_CONNECTIONS',
  'the pooler has no connection to spare; close sessions or enlarge its pool',
];
const FILE_DELETED: Meaning = ['FILE_NOT_FOUND', 'the file has been deleted'];

/** By SQLSTATE, or else by its class. */
const MEANINGS: Record<string, Meaning> = {
  [State.wrongBackend]: POOLING_PROXY,
  // A prepared statement is missing.
  '26000': POOLING_PROXY,
  [State.fileDeleted]: FILE_DELETED,
  [State.foreignKeyViolation]: FILE_DELETED,
  '25006': ['PERMISSION_DENIED', 'the server is read-only'],
  '28': ['PERMISSION_DENIED', 'the server refused the login'],
  '3D000': ['DATABASE_NOT_FOUND', 'the PostgreSQL database is not there; make it with createdb'],
  [State.notPermitted]: ['PERMISSION_DENIED', 'permission denied'],
  '53100': ['DISK_FULL', "the server's disk is full"],
  '53300': ['TOO_MANY_CONNECTIONS', 'the server has no connection to spare; close sessions or raise max_connections'],
  XX001: ['CORRUPT', 'the server found damaged data'],
  XX002: ['CORRUPT', 'the server found a damaged index'],
};

/** The SQLSTATE behind an error that {@link explain} made. */
export function stateOf(error: unknown): string | undefined {
  return errorCode((error as Error | undefined)?.cause);
}

export function explain(error: Error, otherwise: Meaning): ReaduError {
  const state = errorCode(error) ?? '';
  const meaning = MEANINGS[state] ?? MEANINGS[state.slice(0, 2)] ?? otherwise;
  // A connection that was refused at several addresses has a code and no message.
  const detail = meaning === FILE_DELETED ? '' : `: ${quote(error.message || state)}`;
  return new ReaduError(meaning[0], meaning[1] + detail, { cause: error });
}

/** The end of a connection. `mayHaveRun` is false when the statement is known to have changed nothing. */
export class ConnectionLost extends ReaduError {
  constructor(
    cause: Error,
    readonly mayHaveRun: boolean,
  ) {
    super('NETWORK', `the connection to PostgreSQL was lost: ${quote(cause.message)}`, { cause });
  }
}

export function locksLostError(loss: ConnectionLost): ReaduError {
  const reason = `this session's locks have ended and nothing was written, because ${loss.reason}`;
  return new ReaduError('LOCK_LOST', reason, { setting: Setting.network, cause: loss.cause });
}

export function commitUnknownError(loss: ConnectionLost): ReaduError {
  const reason = `the write was made whole or not at all, and this session's locks have ended, because ${loss.reason}`;
  return new ReaduError('COMMIT_UNKNOWN', reason, { setting: Setting.network, cause: loss.cause });
}

export function sharedBackendsError(): ReaduError {
  return new ReaduError(...POOLING_PROXY);
}

export function fullPoolError(): ReaduError {
  const reason = 'the login was accepted, but no statement was answered within connect_timeout';
  return new ReaduError(FULL_POOL[0], `${reason}, as when ${FULL_POOL[1]}`);
}

/** PgBouncer gives all its errors one SQLSTATE, so those that mean that it is full are known by their words. */
export function explainFullPooler(error: unknown): unknown {
  const { cause } = error as { cause?: Error };
  const isFull = cause && /^(query_wait_timeout|no more connections allowed)/.test(cause.message);
  return isFull ? explain(cause, FULL_POOL) : error;
}

export function fileDeletedError(): ReaduError {
  return new ReaduError(...FILE_DELETED);
}
