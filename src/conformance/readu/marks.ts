// Between the kit's text, in which ^ ] and \ stand for the marks, and readu's records.
import { DynArray } from '../../records/dyn-array.js';
import type { MatrixElement } from '../../records/matrix.js';

const MARK_BYTES: Readonly<Record<number, number>> = { 94: 0xfe, 93: 0xfd, 92: 0xfc };

export function toRecord(text: string): DynArray {
  return DynArray.fromBytes(Buffer.from(text).map((byte) => MARK_BYTES[byte] ?? byte));
}

export function fieldToText(field: MatrixElement): string {
  return String(field instanceof DynArray ? field : DynArray.from([field]));
}
