// Finding and editing an element of marked bytes by its position.
import { describeValue, ReaduError } from '../errors.js';
import { copyBytes, findMark, MARKS, NO_BYTES } from './bytes.js';
import { MAX_BYTES, tooLarge } from './elements.js';

/** `[attribute, value?, subvalue?]`, each counted from 1. -1 appends. */
export type Position = readonly number[];

export interface Span {
  start: number;
  end: number;
  /** The bounds of the list that the element belongs to. */
  listStart: number;
  listEnd: number;
  /** The marks of each level to add at `start` before the element exists, if it does not. */
  padding: number[] | undefined;
}

/** Checks a position and drops trailing zeros, which BASIC reads as "the whole of it". */
export function toPosition(at: unknown): Position {
  if (!Array.isArray(at) || at.length < 1 || at.length > MARKS.length) {
    throw new ReaduError('INVALID_FIELD', `a position is [attribute, value?, subvalue?], not ${describeValue(at)}`);
  }
  let length = at.length;
  while (length > 1 && (at[length - 1] === 0 || at[length - 1] === undefined)) length--;
  for (let level = 0; level < length; level++) {
    if (!Number.isInteger(at[level])) {
      throw new ReaduError('INVALID_FIELD', `a position must be a whole number, not ${describeValue(at[level])}`);
    }
  }
  return length === at.length ? at : at.slice(0, length);
}

export function findSpan(bytes: Uint8Array, at: Position): Span {
  const span: Span = { start: 0, end: bytes.length, listStart: 0, listEnd: 0, padding: undefined };
  for (let level = 0; level < at.length; level++) {
    const wanted = at[level];
    const listEnd = span.end;
    span.listStart = span.start;
    span.listEnd = listEnd;
    let reached = 1;
    span.end = findMark(bytes, MARKS[level], span.start, listEnd);
    for (; reached < wanted && span.end < listEnd; reached++) {
      span.start = span.end + 1;
      span.end = findMark(bytes, MARKS[level], span.start, listEnd);
    }
    if (reached !== wanted) {
      span.padding ??= [0, 0, 0];
      span.padding[level] = wanted > 0 ? wanted - reached : Number(listEnd > span.listStart);
      span.start = span.end = listEnd;
    }
  }
  return span;
}

export function replaceAt(bytes: Uint8Array, at: Position, value: Uint8Array, limit: number = MAX_BYTES): Uint8Array {
  const { start, end, padding } = findSpan(bytes, writable(at));
  return splice(bytes, start, end, padding, value, limit);
}

export function insertAt(bytes: Uint8Array, at: Position, value: Uint8Array): Uint8Array {
  const { start, listEnd, padding } = findSpan(bytes, writable(at));
  // As in OpenQM, an empty last element is filled rather than pushed along.
  const inserted = start === listEnd ? value : Buffer.concat([value, Uint8Array.of(MARKS[at.length - 1])]);
  return splice(bytes, start, start, padding, inserted, MAX_BYTES);
}

export function removeAt(bytes: Uint8Array, at: Position): Uint8Array {
  const { start, end, listStart, listEnd, padding } = findSpan(bytes, at);
  if (padding) return bytes;
  if (end < listEnd) return splice(bytes, start, end + 1, undefined, NO_BYTES, MAX_BYTES);
  return splice(bytes, Math.max(start - 1, listStart), end, undefined, NO_BYTES, MAX_BYTES);
}

function writable(at: Position): Position {
  for (const index of at) {
    if (index < 1 && index !== -1) {
      throw new ReaduError('INVALID_FIELD', `positions count from 1, and -1 appends; ${index} cannot be written`);
    }
  }
  return at;
}

function splice(
  bytes: Uint8Array,
  start: number,
  end: number,
  padding: number[] | undefined,
  value: Uint8Array,
  limit: number,
): Uint8Array {
  const size = bytes.length - (end - start) + value.length + (padding ? padding[0] + padding[1] + padding[2] : 0);
  if (size > limit) throw tooLarge(limit);
  const result = Buffer.allocUnsafe(size);
  let at = start;
  if (size === bytes.length && !padding) {
    result.set(bytes);
  } else {
    copyBytes(bytes, 0, start, result, 0);
    for (let level = 0; padding && level < MARKS.length; at += padding[level++]) {
      result.fill(MARKS[level], at, at + padding[level]);
    }
    copyBytes(bytes, end, bytes.length, result, at + value.length);
  }
  copyBytes(value, 0, value.length, result, at);
  return result;
}
