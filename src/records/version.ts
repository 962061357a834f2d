import { createHash } from 'node:crypto';
import { describeValue, ReaduError } from '../errors.js';
import { DynArray, encodeRecord } from './dyn-array.js';
import { MAX_BYTES } from './elements.js';
import { encodeJson, isPlainObject } from './json.js';

/** 132 bits of SHA-256, so that nobody can make two records with one version. */
const VERSION_LENGTH = 22;

/**
 * A short string that depends only on a record's content, for `ifVersion` and for an ETag. The order of an object's
 * properties is no part of its content.
 */
export function versionOf(record: object): string {
  return createHash('sha256').update(contentOf(record)).digest('base64url').slice(0, VERSION_LENGTH);
}

function contentOf(record: unknown): Uint8Array | string {
  if (record instanceof DynArray || Array.isArray(record)) return encodeRecord(record);
  if (!isPlainObject(record)) {
    const expected = 'a DynArray, an array of fields or a plain object';
    throw new ReaduError('INVALID_RECORD', `versionOf needs ${expected}, not ${describeValue(record)}`);
  }
  // It refuses what a write would.
  encodeJson(record, MAX_BYTES);
  return JSON.stringify(record, (_, value: unknown) => (isPlainObject(value) ? inOrder(value) : value));
}

function inOrder(object: Record<string, unknown>): object {
  return Object.fromEntries(Object.entries(object).sort(([one], [other]) => (one < other ? -1 : 1)));
}
