// Conversions between nested arrays and marked bytes. Level 0 is a record, 1 a field, 2 a value, 3 a subvalue.
import { describeValue, ReaduError } from '../errors.js';
import { ATTRIBUTE_MARK, decodeText, findMark, isMark, MARKS, textLength, writeText } from './bytes.js';
import { decodeFolded, foldedLength, isStorable, TEXT_MARK_BYTE, writeFolded } from './text-mark.js';

/** What can be stored in a field: text, a finite number, or nested arrays of them for values and subvalues. */
export type ElementInput = string | number | readonly ElementInput[];

/** What a field reads as: a string, or nested arrays where it has marks. */
export type Element = string | Element[];

/** No Buffer, and so no record, may be longer on every supported system. */
export const MAX_BYTES = 2 ** 30;

export function tooLarge(limit: number): ReaduError {
  return new ReaduError('RECORD_TOO_LARGE', `the record is larger than maxRecordBytes (${limit} bytes)`);
}

export function encodeElement(element: unknown, level: number, limit: number = MAX_BYTES): Uint8Array {
  if (typeof element === 'number' && element >>> 0 === element && limit >= MOST_DIGITS) return encodeDigits(element);
  const survey: Survey = { limit, path: [], writeLeaf: writeText };
  const bytes = Buffer.allocUnsafe(measure(element, level, 0, survey));
  write(element as ElementInput, level, bytes, 0, survey);
  return bytes;
}

const MOST_DIGITS = 10;

/** For counters and amounts. Each `String(number)` costs a call into V8, and an entry in its cache. */
function encodeDigits(whole: number): Uint8Array {
  let length = 1;
  for (let bound = 10; bound <= whole; bound *= 10) length++;
  const digits = new Uint8Array(length);
  for (let left = whole >>> 0; length > 0; left = (left / 10) >>> 0) digits[--length] = 0x30 + (left % 10);
  return digits;
}

interface Survey {
  readonly limit: number;
  /** The position of the element that is being measured. */
  readonly path: number[];
  writeLeaf: typeof writeText;
}

/** Validates `element` and adds its size to `before`, giving up as soon as the sum passes the limit. */
function measure(element: unknown, level: number, before: number, survey: Survey): number {
  const { limit, path } = survey;
  let size = before;
  if (typeof element === 'string') {
    size += textLength(element);
    if (size - before !== element.length && !element.isWellFormed()) {
      if (!isStorable(element)) throw invalid(path, 'contains a lone surrogate, which UTF-8 cannot store');
      size = before + foldedLength(element);
      survey.writeLeaf = writeFolded;
    }
  } else if (typeof element === 'number' && Number.isFinite(element)) {
    size += String(element).length;
  } else if (!Array.isArray(element)) {
    throw invalid(path, `is ${describeValue(element)}; only strings, finite numbers and arrays can be stored`);
  } else if (level >= MARKS.length) {
    throw invalid(path, 'is an array nested deeper than subvalues');
  } else {
    for (let index = 0; index < element.length; index++) {
      path.push(index + 1);
      size = measure(element[index], level + 1, index > 0 ? size + 1 : size, survey);
      path.pop();
    }
  }
  if (size > limit) throw tooLarge(limit);
  return size;
}

function invalid(path: number[], problem: string): ReaduError {
  return new ReaduError('INVALID_RECORD', `${path.length ? `element <${path.join(',')}>` : 'the value'} ${problem}`);
}

function write(element: ElementInput, level: number, target: Buffer, start: number, survey: Survey): number {
  if (typeof element !== 'object') return survey.writeLeaf(String(element), target, start);
  let at = start;
  for (let index = 0; index < element.length; index++) {
    if (index > 0) target[at++] = MARKS[level];
    at = write(element[index], level + 1, target, at, survey);
  }
  return at;
}

/** `field` counts from 1. */
export function decodeField(bytes: Uint8Array, field: number): Element {
  let start = 0;
  for (let passed = 1; passed < field; passed++) {
    start = findMark(bytes, ATTRIBUTE_MARK, start, bytes.length) + 1;
    if (start > bytes.length) return '';
  }
  return decodeElement(bytes, start, findMark(bytes, ATTRIBUTE_MARK, start, bytes.length), 1);
}

export function decodeElement(bytes: Uint8Array, start: number, end: number, level: number): Element {
  let at = start;
  while (at < end && bytes[at] < TEXT_MARK_BYTE) at++;
  if (at === end) return decodeText(bytes, start, end);
  while (at < end && !isMark(bytes[at])) at++;
  return at === end ? decodeFolded(bytes, start, end) : decodeList(bytes, start, end, level);
}

/** The elements one level down; none if the range is empty. */
export function decodeList(bytes: Uint8Array, start: number, end: number, level: number): Element[] {
  const elements: Element[] = [];
  if (start === end) return elements;
  for (let from = start; from <= end; ) {
    const to = findMark(bytes, MARKS[level], from, end);
    elements.push(decodeElement(bytes, from, to, level + 1));
    from = to + 1;
  }
  return elements;
}
