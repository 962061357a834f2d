// The arguments and values of the READV and MATREAD families.
import { describeValue, ReaduError } from '../errors.js';
import type { DynArray } from '../records/dyn-array.js';
import type { Element } from '../records/elements.js';
import type { Settings } from './options.js';

/** A field number. As in BASIC, numeric text will do. */
export type Field = number | string;

const MAX_MATRIX_SIZE = 1_000_000;

export function toField(field: unknown): number {
  if (typeof field === 'number' && !Number.isNaN(field)) return field;
  if (typeof field === 'string' && /^[+-]?(\d+\.?\d*|\.\d+)$/.test(field)) return Number(field);
  throw new ReaduError('INVALID_FIELD', `the field must be numeric, not ${describeValue(field)}`);
}

export function toWritableField(field: unknown): number {
  const number = toField(field);
  if (Number.isInteger(number) && (number > 0 || number === -1)) return number;
  throw new ReaduError('INVALID_FIELD', `field ${number} cannot be written: fields count from 1, and -1 appends`);
}

export function toMatrixSize(size: unknown): number {
  if (typeof size === 'number' && Number.isInteger(size) && size >= 1 && size <= MAX_MATRIX_SIZE) return size;
  throw new ReaduError(
    'INVALID_ARGUMENT',
    `the size must be a whole number from 1 to ${MAX_MATRIX_SIZE}, not ${describeValue(size)}`,
  );
}

export function fieldValue(
  record: DynArray | undefined,
  id: string,
  field: number,
  readv0: Settings['readv0'],
): Element {
  if (field !== 0) return record && Number.isInteger(field) ? record.get(field) : '';
  if (readv0 === 'binary') return record ? '1' : '0';
  if (!record) return '';
  return readv0 === 'key' ? id : String(record.count());
}
