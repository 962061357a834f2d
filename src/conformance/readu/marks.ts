// Between the kit's text, in which ^ ] and \ stand for the marks, and readu's records.
import { isMark } from '../../records/bytes.js';
import { DynArray } from '../../records/dyn-array.js';
import type { MatrixElement } from '../../records/matrix.js';

/** \ ] and ^ are 0x5C to 0x5E, in the order of the marks 0xFC to 0xFE. */
const MARK_OFFSET = 0xa0;

export function toRecord(text: string): DynArray {
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; at++) if (isMark(bytes[at] + MARK_OFFSET)) bytes[at] += MARK_OFFSET;
  return DynArray.fromBytes(bytes);
}

export function fieldToText(field: MatrixElement): string {
  return String(field instanceof DynArray ? field : DynArray.from([field]));
}
