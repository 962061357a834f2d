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

/** Longest first, since UTF-32's little-endian mark starts with UTF-16's. */
const BYTE_ORDER_MARKS: readonly [encoding: string, bytes: readonly number[]][] = [
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf8', [...UTF8_BOM]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];

export function decodeDirectoryRecord(stored: Uint8Array, format: DirectoryFormat, encoding?: Encoding): Uint8Array {
  if (format.delimiter === 'mark') return decodeFrom(stored, encoding ?? UTF8, format.marks);
  // An editor that saves a byte-order mark has re-encoded the record, whatever the rest of the folder is in.
  const actual = encoding === NO_CONVERSION ? encoding : (declaredEncoding(stored) ?? encoding);
  if (!actual && stored.at(-2) === LINE_FEED && stored.at(-1) === 0) {
    throw new ReaduError('ENCODING', "the record looks like UTF-16; read it with { encoding: 'utf-16le' }");
  }
  return linesToFields(decodeFrom(stored, actual ?? UTF8, format.marks));
}

export function encodeDirectoryRecord(record: Uint8Array, format: DirectoryFormat, encoding?: Encoding): Uint8Array {
  if (format.delimiter === 'mark') return encodeTo(record, encoding ?? NO_CONVERSION, format.marks);
  const stored = encodeTo(fieldsToLines(record), encoding ?? NO_CONVERSION, format.marks);
  if (encoding && declaredEncoding(stored) && !readsBack(stored, record, format, encoding)) {
    throw new ReaduError('ENCODING', `in ${encoding.name}, the record would start like a byte-order mark`);
  }
  return stored;
}

function readsBack(stored: Uint8Array, record: Uint8Array, format: DirectoryFormat, encoding: Encoding): boolean {
  try {
    return asBuffer(record).equals(decodeDirectoryRecord(stored, format, encoding));
  } catch {
    return false;
  }
}

/** No record that readu writes as lines of UTF-8 starts like a wide encoding's mark, because 0xFE becomes a newline. */
function declaredEncoding(stored: Uint8Array): Encoding | undefined {
  return findEncoding(BYTE_ORDER_MARKS.find(([, mark]) => mark.every((byte, at) => stored[at] === byte))?.[0]);
}

function startsWithBom(bytes: Uint8Array): boolean {
  return bytes[0] === UTF8_BOM[0] && bytes[1] === UTF8_BOM[1] && bytes[2] === UTF8_BOM[2];
}

function linesToFields(lines: Uint8Array): Uint8Array {
  const record = Buffer.allocUnsafe(lines.length);
  // What readu writes always has a line feed, so this can only be a file with classic Mac line ends.
  const lineEnd = lines.at(-1) === CARRIAGE_RETURN && !lines.includes(LINE_FEED) ? CARRIAGE_RETURN : LINE_FEED;
  let length = 0;
  for (let at = startsWithBom(lines) ? UTF8_BOM.length : 0; at < lines.length; at++) {
    if (lines[at] === CARRIAGE_RETURN && lines[at + 1] === LINE_FEED) continue;
    if (lines[at] !== lineEnd) record[length++] = lines[at];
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
