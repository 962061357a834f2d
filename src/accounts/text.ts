// Tells UTF-8 from the rest, and converts the rest.
import { isAscii, isUtf8 } from 'node:buffer';
import { errorCode, quote, ReaduError } from '../errors.js';
import { ATTRIBUTE_MARK, asBuffer } from '../records/bytes.js';
import { decodeFrom, type Encoding, findEncoding, NO_CONVERSION, UTF8 } from '../records/encodings.js';
import { bytesOfRaw, type RawText } from './raw-text.js';

/** The text, subvalue, value and attribute marks. */
const MARK = /[\xfb-\xfe]/;
const BETWEEN_MARKS = /[^\xfb-\xfe]+/g;
const FIRST_MARK = 0xfb;
const SPACE = 0x20;
/** After these, other systems keep a dictionary item's compiled code. */
const ITEM_TEXT_FIELDS = 15;
const COMPILED_ITEM = /^ *[IVASC](?![a-z])/i;

export class Converter {
  private readonly encoding: Encoding | undefined;

  constructor(name: string | undefined) {
    const encoding = findEncoding(name);
    if (encoding?.wide) {
      throw new ReaduError(
        'INVALID_OPTION',
        `an account's marks are single bytes, so it is not in ${quote(encoding.name)}`,
      );
    }
    this.encoding = encoding === UTF8 || encoding === NO_CONVERSION ? undefined : encoding;
  }

  /** An id or a file's name. Throws if it is no text. */
  name(raw: RawText): string {
    if (!/[\x80-\xff]/.test(raw)) return raw;
    if (MARK.test(raw)) throw new ReaduError('INVALID_ID', 'it has a mark in its name');
    const bytes = bytesOfRaw(raw);
    const text = isUtf8(bytes) ? bytes : this.convert(bytes);
    if (text) return text.toString();
    const problem = this.encoding ? `neither UTF-8 nor ${this.encoding.name}` : 'not UTF-8, and no encoding was given';
    throw new ReaduError('ENCODING', `its name is ${problem}`);
  }

  /** Undefined if there is no encoding, or the bytes are not valid in it. */
  convert(bytes: Uint8Array): Buffer | undefined {
    const { encoding } = this;
    if (!encoding) return undefined;
    const toUtf8 = (raw: RawText): RawText =>
      /[\x80-\xff]/.test(raw) ? asBuffer(decodeFrom(bytesOfRaw(raw), encoding, false)).toString('latin1') : raw;
    try {
      return bytesOfRaw(asBuffer(bytes).toString('latin1').replace(BETWEEN_MARKS, toUtf8));
    } catch (error) {
      if (errorCode(error) === 'ENCODING' || errorCode(error) === 'ERR_STRING_TOO_LONG') return undefined;
      throw error;
    }
  }
}

export function isUtf8WithMarks(bytes: Uint8Array): boolean {
  if (isAscii(bytes)) return true;
  const plain = Buffer.from(bytes);
  for (let at = 0; at < plain.length; at++) {
    if (plain[at] >= FIRST_MARK && plain[at] <= ATTRIBUTE_MARK) plain[at] = SPACE;
  }
  return isUtf8(plain);
}

/** How much of a dictionary's record is text. */
export function itemTextLength(item: Uint8Array): number {
  const bytes = asBuffer(item);
  if (!COMPILED_ITEM.test(bytes.toString('latin1', 0, 16))) return bytes.length;
  let end = -1;
  for (let field = 0; field < ITEM_TEXT_FIELDS; field++) {
    end = bytes.indexOf(ATTRIBUTE_MARK, end + 1);
    if (end < 0) return bytes.length;
  }
  return end;
}
