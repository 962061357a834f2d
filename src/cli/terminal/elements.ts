// Records as people read them.
import { isUtf8 } from 'node:buffer';
import { asBuffer, MARKS } from '../../records/bytes.js';
import { DynArray } from '../../records/dyn-array.js';
import type { Element } from '../../records/elements.js';
import { SHOWN_TEXT_MARK, TEXT_MARK_BYTE } from '../../records/text-mark.js';

/** A record's fields. Bytes that are not UTF-8 are shown as `\xE9`, so that any record can be looked at. */
export function displayFields(record: DynArray): Element[] {
  const pieces = asBuffer(record.toBytes())
    .toString('latin1')
    .split(/([\xfb-\xfe])/)
    .map((piece) => {
      const bytes = Buffer.from(piece, 'latin1');
      if (bytes[0] === TEXT_MARK_BYTE) return Buffer.from(SHOWN_TEXT_MARK);
      if (isUtf8(bytes) || MARKS.includes(bytes[0])) return bytes;
      return Buffer.from(
        piece.replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).toUpperCase()}`),
      );
    });
  return DynArray.fromBytes(Buffer.concat(pieces)).toArray();
}

/** A field's values, with `\` between subvalues. */
export function displayValues(field: Element): string[] {
  return [field].flat().map((value) => [value].flat().join('\\'));
}

/** A member of a collection record, or a cell made from one. */
export function jsonText(value: unknown): string {
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}
