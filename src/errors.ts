import { types } from 'node:util';
import { recogniseCopies } from './os/copies.js';

/** The stable codes of {@link ReaduError}. docs/errors.md says what each means. */
export type ErrorCode =
  | 'ABORTED'
  | 'CLOSED'
  | 'COMMIT_UNKNOWN'
  | 'CONFLICT'
  | 'CONVERSION'
  | 'CORRUPT'
  | 'DATABASE_NOT_FOUND'
  | 'DEADLOCK'
  | 'DICTIONARY'
  | 'DISK_FULL'
  | 'DUPLICATE_KEY'
  | 'ENCODING'
  | 'FILE_EXISTS'
  | 'FILE_IN_USE'
  | 'FILE_NOT_FOUND'
  | 'FLUSH_FAILED'
  | 'INDEX_NOT_FOUND'
  | 'INVALID_ARGUMENT'
  | 'INVALID_FIELD'
  | 'INVALID_ID'
  | 'INVALID_NAME'
  | 'INVALID_OPTION'
  | 'INVALID_RECORD'
  | 'IO_ERROR'
  | 'LOCK_LOST'
  | 'LOCK_REQUIRED'
  | 'LOCK_TABLE_FULL'
  | 'MISSING_DEPENDENCY'
  | 'NETWORK'
  | 'NEWER_FORMAT'
  | 'PERMISSION_DENIED'
  | 'QUERY'
  | 'READ_ONLY'
  | 'RECORD_TOO_LARGE'
  | 'THREAD_FAILED'
  | 'TOO_MANY_CONNECTIONS'
  | 'TRANSACTION_ACTIVE'
  | 'UNKNOWN_ENCODING'
  | 'UNSUPPORTED';

/** The values that BASIC's SETTING clause receives beside ON ERROR. */
export const Setting = { network: 4096, permission: 24576, other: 32768 } as const;

export interface ErrorDetails {
  file?: string | undefined;
  id?: string | undefined;
  setting?: number | undefined;
  cause?: unknown;
}

/** BASIC's ON ERROR: everything that readu throws. */
export class ReaduError extends Error {
  readonly code: ErrorCode;
  readonly setting: number;
  readonly file: string | undefined;
  readonly id: string | undefined;
  /** The message without the file and id that lead it. */
  readonly reason: string;

  constructor(code: ErrorCode, reason: string, details: ErrorDetails = {}) {
    const place = details.file === undefined ? '' : `${describeRecord(details.file, details.id)}: `;
    super(place + reason, 'cause' in details ? { cause: details.cause } : undefined);
    // Node's convention, so that generic abort handling recognises it.
    this.name = code === 'ABORTED' ? 'AbortError' : 'ReaduError';
    this.code = code;
    this.reason = reason;
    this.file = details.file;
    this.id = details.id;
    this.setting = details.setting ?? defaultSetting(code);
  }
}

recogniseCopies(ReaduError, 'ReaduError');

function defaultSetting(code: ErrorCode): number {
  if (code === 'PERMISSION_DENIED' || code === 'READ_ONLY') return Setting.permission;
  return code === 'NETWORK' || code === 'TOO_MANY_CONNECTIONS' ? Setting.network : Setting.other;
}

/** Quotes users' text for a message, shortened and with nothing in it that could drive a terminal. */
export function quote(text: string): string {
  const shown = text.length > 260 ? `${text.slice(0, 60)}…` : text;
  return JSON.stringify(shown).replace(
    /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Names any value for a message. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'bigint') return `the bigint ${value}`;
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`;
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? 'an array' : `an object (${value.constructor?.name ?? 'no prototype'})`;
}

export function describeRecord(file: string, id?: string): string {
  return id ? `file ${quote(file)}, id ${quote(id)}` : `file ${quote(file)}`;
}

const SYSTEM_CAUSES: Record<string, [ErrorCode, string]> = {
  EACCES: ['PERMISSION_DENIED', 'permission denied'],
  EPERM: ['PERMISSION_DENIED', 'permission denied'],
  ELOOP: ['PERMISSION_DENIED', 'a symbolic link is not followed'],
  EROFS: ['PERMISSION_DENIED', 'the disk is read-only'],
  ENOSPC: ['DISK_FULL', 'the disk is full'],
  EDQUOT: ['DISK_FULL', 'the disk quota is used up'],
  EFBIG: ['DISK_FULL', 'the file size limit is reached'],
};

/** The `code` of a Node system error or a ReaduError. */
export function errorCode(error: unknown): string | undefined {
  return (error as { code?: string } | null | undefined)?.code;
}

/** Under Jest, the errors of Node's own modules are of another realm. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

/** Turns whatever a lower layer threw into a ReaduError that names the file and id. */
export function toReaduError(error: unknown, file?: string, id?: string): ReaduError {
  if (error instanceof ReaduError) {
    if (error.file !== undefined || file === undefined) return error;
    return new ReaduError(error.code, error.reason, { file, id, setting: error.setting, cause: error.cause ?? error });
  }
  const [code, cause] = SYSTEM_CAUSES[errorCode(error) ?? ''] ?? ['IO_ERROR', 'input/output failed'];
  return new ReaduError(code, `${cause}: ${quote(messageOf(error))}`, { file, id, cause: error });
}

export function closedError(what: string): ReaduError {
  return new ReaduError('CLOSED', `the ${what} is closed`);
}

export function abortedError(signal: AbortSignal): ReaduError {
  return new ReaduError('ABORTED', 'the wait was aborted', { cause: signal.reason });
}

export function newerFormatError(what: string, found: number, known: number): ReaduError {
  return new ReaduError(
    'NEWER_FORMAT',
    `${what} has format version ${found}, and this release reads up to version ${known}; upgrade readu`,
  );
}
