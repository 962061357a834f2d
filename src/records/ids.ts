import { describeValue, quote, ReaduError } from '../errors.js';

export const MAX_ID_BYTES = 255;
const MAX_NAME_BYTES = 200;
export const DICTIONARY_PREFIX = 'DICT ';

/** A record id. A number is converted to its decimal text. */
export type Id = string | number;

export function toId(id: unknown): string {
  if (typeof id === 'number' && Number.isFinite(id)) return String(id);
  if (typeof id !== 'string') throw invalidId(`an id must be a string or a finite number, not ${describeValue(id)}`);
  if (id === '') throw invalidId('the id is empty');
  if (id.length * 3 > MAX_ID_BYTES && Buffer.byteLength(id) > MAX_ID_BYTES) {
    throw invalidId(
      `the id ${quote(id)} is too long: ${Buffer.byteLength(id)} bytes, and the limit is ${MAX_ID_BYTES}`,
    );
  }
  for (let index = 0; index < id.length; index++) {
    const unit = id.charCodeAt(index);
    if (unit === 0) throw invalidId(`the id ${quote(id)} contains NUL`);
    if (unit >= 0xd800 && unit <= 0xdfff && !id.isWellFormed()) {
      throw invalidId(`the id ${quote(id)} contains a lone surrogate, which UTF-8 cannot store`);
    }
  }
  return id;
}

function invalidId(reason: string): ReaduError {
  return new ReaduError('INVALID_ID', reason);
}

export function toFileName(name: unknown): string {
  const problem = typeof name === 'string' ? nameProblem(name) : 'it is not a string';
  if (problem) throw new ReaduError('INVALID_NAME', `${describeValue(name)} is not a valid file name: ${problem}`);
  return name as string;
}

function nameProblem(name: string): string | undefined {
  if (name === '') return 'it is empty';
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) return `it is over ${MAX_NAME_BYTES} bytes long`;
  if (/[/\\]/.test(name) || name === '.' || name === '..') return 'it is a path; linkFile names a folder';
  if (/\p{Cc}/u.test(name) || !name.isWellFormed()) return 'it contains a control character or a lone surrogate';
  if (name !== name.trim()) return 'it starts or ends with a space';
  if (name.startsWith(DICTIONARY_PREFIX)) return 'names that start with "DICT " open dictionaries';
  return undefined;
}
