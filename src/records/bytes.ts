import { isUtf8 } from 'node:buffer';
import { ReaduError } from '../errors.js';

export const ATTRIBUTE_MARK = 0xfe;
export const VALUE_MARK = 0xfd;
export const SUBVALUE_MARK = 0xfc;

/** The mark that separates the elements of each level: fields, values, subvalues. */
export const MARKS: readonly number[] = [ATTRIBUTE_MARK, VALUE_MARK, SUBVALUE_MARK];

export const NO_BYTES: Uint8Array = new Uint8Array(0);

/** Up to this length a JavaScript loop beats a call into Node's native code. */
const SHORT = 24;
const SHORT_TEXT = 48;

/** By length, room for the characters of a short text. */
const CODES = Array.from({ length: SHORT + 1 }, (_, length) => Array.from({ length }, () => 0));

export function isMark(byte: number): boolean {
  return byte >= SUBVALUE_MARK && byte <= ATTRIBUTE_MARK;
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The position of `mark` in `start..end`, or `end`. */
export function findMark(bytes: Uint8Array, mark: number, start: number, end: number): number {
  if (end === bytes.length && end - start > 512) {
    const found = asBuffer(bytes).indexOf(mark, start);
    return found < 0 ? end : found;
  }
  let at = start;
  while (at < end && bytes[at] !== mark) at++;
  return at;
}

export function copyBytes(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): void {
  if (end - start > SHORT) {
    const whole = start === 0 && end === source.length;
    target.set(whole ? source : new Uint8Array(source.buffer, source.byteOffset + start, end - start), at);
    return;
  }
  for (let from = start, to = at; from < end; from++, to++) target[to] = source[from];
}

/** Decodes UTF-8, and throws where a decoder would silently give U+FFFD. */
export function decodeText(bytes: Uint8Array, start: number, end: number): string {
  if (end - start < CODES.length) {
    const codes = CODES[end - start];
    let bits = 0;
    for (let index = 0; index < codes.length; index++) {
      codes[index] = bytes[start + index];
      bits |= bytes[start + index];
    }
    if (bits < 0x80) return String.fromCharCode(...codes);
  }
  const text = asBuffer(bytes).toString('utf8', start, end);
  if (text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end))) {
    throw new ReaduError(
      'ENCODING',
      "the record holds bytes that are not valid UTF-8; read it with the `encoding` option, such as { encoding: 'latin1' }, or use toBytes()",
    );
  }
  return text;
}

/** Writes `text` as UTF-8 into a buffer with room for it, and gives the position after it. */
export function writeText(text: string, target: Buffer, at: number): number {
  if (text.length <= SHORT_TEXT) {
    let index = 0;
    for (; index < text.length && text.charCodeAt(index) < 0x80; index++) target[at + index] = text.charCodeAt(index);
    if (index === text.length) return at + index;
  }
  return at + target.write(text, at);
}

export function textLength(text: string): number {
  if (text.length > SHORT_TEXT) return Buffer.byteLength(text);
  for (let index = 0; index < text.length; index++) if (text.charCodeAt(index) >= 0x80) return Buffer.byteLength(text);
  return text.length;
}
