// The dimensioned arrays of MATREAD and MATWRITE.
import { describeValue, ReaduError } from '../errors.js';
import { ATTRIBUTE_MARK, findMark } from './bytes.js';
import { DynArray, encodeValue } from './dyn-array.js';
import { decodeElement, type Element, type ElementInput, tooLarge } from './elements.js';

/** A field. Only the last element of a matrix can be a DynArray: the overflow, when more than one field is left. */
export type MatrixElement = Element | DynArray;
export type MatrixInput = DynArray | readonly (ElementInput | DynArray)[];

export function toMatrix(bytes: Uint8Array, size: number): MatrixElement[] {
  const fields: MatrixElement[] = new Array(size).fill('');
  for (let index = 0, start = 0; index < size && start < bytes.length; index++) {
    const end = findMark(bytes, ATTRIBUTE_MARK, start, bytes.length);
    const overflows = index === size - 1 && end < bytes.length;
    fields[index] = overflows ? DynArray.adopt(bytes.subarray(start)) : decodeElement(bytes, start, end, 1);
    start = end + 1;
  }
  return fields;
}

export function fromMatrix(matrix: unknown, limit: number): DynArray {
  const fields = matrix instanceof DynArray ? [matrix] : matrix;
  if (!Array.isArray(fields)) {
    throw new ReaduError('INVALID_RECORD', `a matrix is an array of fields, not ${describeValue(matrix)}`);
  }
  const mark = Uint8Array.of(ATTRIBUTE_MARK);
  const parts: Uint8Array[] = [];
  let size = 0;
  for (const field of fields) {
    const bytes = encodeValue(field, 1, limit);
    size += bytes.length;
    if (size > limit) throw tooLarge(limit);
    parts.push(bytes, mark);
  }
  const joined = Buffer.concat(parts);
  let end = joined.length;
  while (end > 0 && joined[end - 1] === ATTRIBUTE_MARK) end--;
  return DynArray.adopt(joined.subarray(0, end));
}
