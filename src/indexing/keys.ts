// The keys of an index. Values that compare equal have one key, and keys are in the order: empty, numbers, text.
import { createHash } from 'node:crypto';
import { type KeySink, LONGEST_KEY } from '../engine/search.js';
import { ATTRIBUTE_MARK, isMark } from '../records/bytes.js';

/** A key's first byte. 0 is the engine's UNKNOWN_KEY. */
export const enum Kind {
  /** A further key of each record that has more than one value. */
  several = 1,
  empty = 2,
  /** As `number`, with every byte inverted and 0xFF at the end. */
  negative = 3,
  /** The count of the digits before the point, and then all the digits but the zeros that say nothing. */
  number = 4,
  text = 5,
  beyond = 6,
}

const DIGEST_BYTES = 16;
/** A longer key is cut here, and ends in a digest of the whole. */
export const KEPT_BYTES = LONGEST_KEY - DIGEST_BYTES;
/** This count says that the real one follows, in four bytes. */
const MANY_DIGITS = 255;
const MOST_FRAMING = 7;

const [PLUS, MINUS, POINT, ZERO, NINE] = Buffer.from('+-.09');
const SEVERAL = Uint8Array.of(Kind.several);
const scratch = new Uint8Array(1024);

/** Gives the key of each value and subvalue of a record's field. */
export function keysOfField(bytes: Uint8Array, start: number, end: number, field: number, sink: KeySink): void {
  let from = start;
  for (let left = field - 1; left > 0 && from < end; from++) if (bytes[from] === ATTRIBUTE_MARK) left--;
  let to = from;
  while (to < end && bytes[to] !== ATTRIBUTE_MARK) to++;
  keysOfValues(bytes, from, to, sink);
}

export function keysOfValues(bytes: Uint8Array, start: number, end: number, sink: KeySink): void {
  let from = start;
  for (let at = start; at < end; at++) {
    if (!isMark(bytes[at])) continue;
    keyOfValue(bytes, from, at, sink);
    from = at + 1;
  }
  keyOfValue(bytes, from, end, sink);
  if (from > start) sink(SEVERAL, 1);
}

function keyOfValue(bytes: Uint8Array, start: number, end: number, sink: KeySink): void {
  const key = end - start + MOST_FRAMING <= scratch.length ? scratch : new Uint8Array(end - start + MOST_FRAMING);
  const length = writeNumber(bytes, start, end, key) || writeText(bytes, start, end, key);
  sink(key, length > KEPT_BYTES ? cut(key, length) : length);
}

function cut(key: Uint8Array, length: number): number {
  key.set(createHash('sha256').update(key.subarray(0, length)).digest().subarray(0, DIGEST_BYTES), KEPT_BYTES);
  return LONGEST_KEY;
}

function writeText(bytes: Uint8Array, start: number, end: number, key: Uint8Array): number {
  key[0] = start === end ? Kind.empty : Kind.text;
  for (let at = start; at < end; at++) key[1 + at - start] = bytes[at];
  return 1 + end - start;
}

function endOfDigits(bytes: Uint8Array, start: number, end: number): number {
  let at = start;
  while (at < end && bytes[at] >= ZERO && bytes[at] <= NINE) at++;
  return at;
}

/** Gives 0 for what does not look like a number. */
function writeNumber(bytes: Uint8Array, start: number, end: number, key: Uint8Array): number {
  if (start === end || bytes[start] > NINE) return 0;
  let first = bytes[start] === PLUS || bytes[start] === MINUS ? start + 1 : start;
  const point = endOfDigits(bytes, first, end);
  const hasPoint = point < end;
  if (hasPoint && (bytes[point] !== POINT || endOfDigits(bytes, point + 1, end) < end)) return 0;
  if (end - first === Number(hasPoint)) return 0;
  while (first < point && bytes[first] === ZERO) first++;
  let last = end;
  while (last > point + 1 && bytes[last - 1] === ZERO) last--;

  let length = 2;
  key[1] = Math.min(point - first, MANY_DIGITS);
  if (key[1] === MANY_DIGITS) for (let shift = 24; shift >= 0; shift -= 8) key[length++] = (point - first) >> shift;
  for (let at = first; at < last; at++) if (at !== point) key[length++] = bytes[at];
  key[0] = bytes[start] === MINUS && length > 2 ? Kind.negative : Kind.number;
  if (key[0] === Kind.number) return length;
  for (let at = 1; at < length; at++) key[at] ^= 0xff;
  key[length] = 0xff;
  return length + 1;
}

export function keyText(key: Uint8Array, length: number): string {
  let text = '';
  for (let at = 0; at < length; at++) text += String.fromCharCode(key[at]);
  return text;
}

/** Of one value, with a character for each byte, taken whole even if it has marks. */
export function keyOf(value: string): string {
  let text = '';
  keyOfValue(Buffer.from(value, 'latin1'), 0, value.length, (key, length) => {
    text = keyText(key, length);
  });
  return text;
}

/** A value that has this key or, if the key was cut, the start of one. */
export function valueWithKey(key: string): string {
  const kind = key.charCodeAt(0);
  const body = Buffer.from(key.slice(1, KEPT_BYTES), 'latin1');
  if (kind !== Kind.number && kind !== Kind.negative) return body.toString('latin1');
  if (kind === Kind.negative) for (let at = 0; at < body.length; at++) body[at] ^= 0xff;
  const digits = body.toString('latin1', body[0] === MANY_DIGITS ? 5 : 1).replace('\0', '');
  const fraction = digits.slice(body[0]);
  return `${kind === Kind.negative ? '-' : ''}${digits.slice(0, body[0]) || '0'}${fraction && `.${fraction}`}`;
}

/** Whether a unique index lets only one record have it. */
export function isClaim(key: string): boolean {
  return key.charCodeAt(0) > Kind.empty;
}
