// Conversion between a record's UTF-8 and the character encoding of a directory file.
import { describeValue, quote, ReaduError } from '../errors.js';
import { ATTRIBUTE_MARK, asBuffer, decodeText, isMark } from './bytes.js';
import iconv from './iconv.cjs';
import { TEXT_MARK_BYTE } from './text-mark.js';

export interface Encoding {
  readonly name: string;
  /** UTF-16 and UTF-32, where a mark or a newline is not one byte. */
  readonly wide: boolean;
}

/** `'NULL'`: the bytes pass as they are. */
export const NO_CONVERSION: Encoding = { name: 'NULL', wide: false };
export const UTF8: Encoding = { name: 'utf8', wide: false };

/** Wide encodings hold the marks as the private-use characters U+F8FC to U+F8FE, so that þ, ý and ü stay text. */
const WIDE_MARK_BASE = 0xf800;
const WIDE_MARK = /([\uf8fc-\uf8fe])/;

/** Looks up an `encoding` option. Undefined and `''` mean that none was given. */
export function findEncoding(name: string | undefined): Encoding | undefined {
  if (name === undefined || name === '') return undefined;
  if (name === 'NULL') return NO_CONVERSION;
  const plain = name.toLowerCase().replace(/[^a-z0-9]/g, '');
  if (plain === 'utf8') return UTF8;
  // iconv-lite also knows these, but they are not character sets that a record can be split in.
  if (
    /^(hex|base64|utf7.*|unicode11utf7|internal|sbcs|dbcs|constructor)$/.test(plain) ||
    !iconv().encodingExists(name)
  ) {
    throw new ReaduError('UNKNOWN_ENCODING', `unknown encoding ${describeValue(name)}`);
  }
  return { name, wide: iconv().encode('\n', name).length > 1 };
}

/** Gives UTF-8 with marks. `marks: false` reads the bytes 0xFC to 0xFE as text. */
export function decodeFrom(stored: Uint8Array, encoding: Encoding, marks: boolean): Uint8Array {
  if (encoding === NO_CONVERSION || encoding === UTF8) return stored;
  if (encoding.wide) {
    const pieces = decodeStrictly(stored, encoding).split(WIDE_MARK);
    return Buffer.concat(
      pieces.map((piece, index) =>
        index % 2 ? Uint8Array.of(piece.charCodeAt(0) - WIDE_MARK_BASE) : Buffer.from(piece),
      ),
    );
  }
  const decode = (text: Uint8Array): Uint8Array => Buffer.from(decodeStrictly(text, encoding));
  if (!marks) return decode(stored);
  const hasTextMarks = stored.includes(TEXT_MARK_BYTE) && hasRoomForTextMark(encoding);
  return mapText(stored, hasTextMarks ? isAnyMark : isMark, decode, (mark) => Uint8Array.of(mark));
}

function isAnyMark(byte: number): boolean {
  return byte === TEXT_MARK_BYTE || isMark(byte);
}

/** Only where 0xFB is no character, as it is Latin-1's û, and no part of one. */
function hasRoomForTextMark({ name }: Encoding): boolean {
  // Every multi-byte encoding has this character, and a single-byte one gives a question mark for it.
  const isSingleByte = iconv().encode('中', name).length === 1;
  return isSingleByte && iconv().decode(Buffer.of(TEXT_MARK_BYTE), name) === '\ufffd';
}

function decodeStrictly(bytes: Uint8Array, encoding: Encoding): string {
  const text = iconv().decode(asBuffer(bytes), encoding.name);
  // Among byte encodings only these can hold a real U+FFFD; for the rest it always stands for a bad byte.
  const holdsUnicode = encoding.wide || /18030|cesu/i.test(encoding.name);
  const invalid = text.includes('\ufffd') && !(holdsUnicode && sameLength(text, bytes, encoding));
  if (invalid || !text.isWellFormed() || (encoding.wide && bytes.length % 2 !== 0)) {
    throw new ReaduError('ENCODING', `the record is not valid ${encoding.name}; check the \`encoding\` option`);
  }
  return text;
}

function sameLength(text: string, bytes: Uint8Array, encoding: Encoding): boolean {
  return [true, false].some((addBOM) => iconv().encode(text, encoding.name, { addBOM }).length === bytes.length);
}

/** The reverse of {@link decodeFrom}. Refuses what would not read back the same. */
export function encodeTo(record: Uint8Array, encoding: Encoding, marks: boolean): Uint8Array {
  if (encoding === NO_CONVERSION || encoding === UTF8) return record;
  if (record.includes(TEXT_MARK_BYTE) && !(marks && hasRoomForTextMark(encoding))) {
    throw new ReaduError(
      'ENCODING',
      `a text mark cannot be stored in ${encoding.name}, where it would be read as text`,
    );
  }
  if (encoding.wide) return encodeWide(record, encoding);
  return mapText(
    record,
    isAnyMark,
    (text) => encodeStrictly(decodeText(text, 0, text.length), encoding, marks),
    (mark) => {
      if (marks) return Uint8Array.of(mark);
      const parts = mark === ATTRIBUTE_MARK ? 'more than one field' : 'multivalues';
      throw new ReaduError('ENCODING', `a file with marks: false cannot store ${parts} in ${encoding.name}`);
    },
  );
}

function encodeWide(record: Uint8Array, encoding: Encoding): Uint8Array {
  const text = mapText(
    record,
    isMark,
    (piece) => {
      const clash = WIDE_MARK.exec(decodeText(piece, 0, piece.length));
      if (clash) throw cannotStore(clash[0], encoding, ', where it is a mark');
      return piece;
    },
    (mark) => Buffer.from(String.fromCharCode(WIDE_MARK_BASE + mark)),
  ).toString();
  // The decoder drops one leading U+FEFF, so text that starts with one needs another before it.
  return iconv().encode(text, encoding.name, text.startsWith('\ufeff') ? { addBOM: true } : undefined);
}

function encodeStrictly(text: string, encoding: Encoding, marks: boolean): Uint8Array {
  const survives = (part: string, bytes: Buffer): boolean =>
    !part.includes('\ufffd') && iconv().decode(bytes, encoding.name) === part;
  const whole = iconv().encode(text, encoding.name);
  if (survives(text, whole) && !(marks && whole.some(isMark))) return whole;
  for (const character of text) {
    const bytes = iconv().encode(character, encoding.name);
    if (!survives(character, bytes)) throw cannotStore(character, encoding, '');
    if (marks && bytes.some(isMark)) {
      throw cannotStore(character, encoding, ', where it is a mark, unless the file has marks: false');
    }
  }
  throw new ReaduError('ENCODING', `the text ${quote(text)} cannot be stored in ${encoding.name}`);
}

function cannotStore(character: string, encoding: Encoding, because: string): ReaduError {
  const point = (character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0');
  return new ReaduError(
    'ENCODING',
    `the character ${quote(character)} (U+${point}) cannot be stored in ${encoding.name}${because}`,
  );
}

function mapText(
  bytes: Uint8Array,
  isBreak: (byte: number) => boolean,
  onText: (text: Uint8Array) => Uint8Array,
  onMark: (mark: number) => Uint8Array,
): Buffer {
  const parts: Uint8Array[] = [];
  for (let start = 0, at = 0; at <= bytes.length; at++) {
    if (at < bytes.length && !isBreak(bytes[at])) continue;
    if (at > start) parts.push(onText(bytes.subarray(start, at)));
    if (at < bytes.length) parts.push(onMark(bytes[at]));
    start = at + 1;
  }
  return Buffer.concat(parts);
}
