// The bytes of a directory file's record: its delimiter and its encoding.
import { ReaduError } from '../errors.js';
import { ATTRIBUTE_MARK, asBuffer } from './bytes.js';
import { decodeFrom, type Encoding, encodeTo, findEncoding, NO_CONVERSION, UTF8 } from './encodings.js';

export interface DirectoryFormat {
  readonly delimiter: 'mark' | 'newline';
  readonly marks: boolean;
}

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const UTF8_BOM = Buffer.of(0xef, 0xbb, 0xbf);

export function decodeDirectoryRecord(stored: Uint8Array, format: DirectoryFormat, encoding?: Encoding): Uint8Array {
  if (format.delimiter === 'mark') return decodeFrom(stored, encoding ?? UTF8, format.marks);
  return linesToFields(decodeFrom(stored, encoding ?? markedEncoding(stored), format.marks));
}

export function encodeDirectoryRecord(record: Uint8Array, format: DirectoryFormat, encoding?: Encoding): Uint8Array {
  const text = format.delimiter === 'mark' ? record : fieldsToLines(record);
  return encodeTo(text, encoding ?? NO_CONVERSION, format.marks);
}

/** No record that readu writes in lines starts like UTF-16's byte-order mark, because 0xFE becomes a newline. */
function markedEncoding(stored: Uint8Array): Encoding {
  const lead = (stored[0] << 8) | stored[1];
  if (lead === 0xfffe) return findEncoding(stored[2] === 0 && stored[3] === 0 ? 'utf-32le' : 'utf-16le') ?? UTF8;
  return (lead === 0xfeff && findEncoding('utf-16be')) || UTF8;
}

function startsWithBom(bytes: Uint8Array): boolean {
  return bytes[0] === UTF8_BOM[0] && bytes[1] === UTF8_BOM[1] && bytes[2] === UTF8_BOM[2];
}

function linesToFields(lines: Uint8Array): Uint8Array {
  const record = Buffer.allocUnsafe(lines.length);
  let length = 0;
  for (let at = startsWithBom(lines) ? UTF8_BOM.length : 0; at < lines.length; at++) {
    if (lines[at] === CARRIAGE_RETURN && lines[at + 1] === LINE_FEED) continue;
    if (lines[at] !== LINE_FEED) record[length++] = lines[at];
    else if (at < lines.length - 1) record[length++] = ATTRIBUTE_MARK;
  }
  return record.subarray(0, length);
}

function fieldsToLines(record: Uint8Array): Uint8Array {
  if (record.length === 0) return record;
  // Reading drops one leading byte-order mark and one CR before each newline, so data that has them gets a second.
  const lines = Buffer.allocUnsafe(record.length + 5 + countCarriageReturns(record));
  let length = startsWithBom(record) ? UTF8_BOM.copy(lines) : 0;
  for (let at = 0, field = 1; at <= record.length; at++) {
    if (record[at] === LINE_FEED) {
      throw new ReaduError('INVALID_RECORD', `field ${field} contains a newline, which is this file's field delimiter`);
    }
    if (at < record.length && record[at] !== ATTRIBUTE_MARK) {
      lines[length++] = record[at];
      continue;
    }
    if (record[at - 1] === CARRIAGE_RETURN) lines[length++] = CARRIAGE_RETURN;
    lines[length++] = LINE_FEED;
    field++;
  }
  return lines.subarray(0, length);
}

function countCarriageReturns(record: Uint8Array): number {
  const bytes = asBuffer(record);
  let count = 0;
  for (let at = bytes.indexOf(CARRIAGE_RETURN); at >= 0; at = bytes.indexOf(CARRIAGE_RETURN, at + 1)) count++;
  return count;
}
