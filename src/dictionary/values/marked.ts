// The form in which dictionaries handle data: a string with one character for each byte. Marks cannot be mistaken for
// text in it, bytes that are not UTF-8 survive, and `<` on two of them is byte order.
import { ATTRIBUTE_MARK, asBuffer, findMark, SUBVALUE_MARK, VALUE_MARK } from '../../records/bytes.js';
import { DynArray } from '../../records/dyn-array.js';
import { decodeFolded, splitAtTextMarks, TEXT_MARK_BYTE } from '../../records/text-mark.js';

export type Marked = string;

export const AM: Marked = String.fromCharCode(ATTRIBUTE_MARK);
export const VM: Marked = String.fromCharCode(VALUE_MARK);
export const SM: Marked = String.fromCharCode(SUBVALUE_MARK);
/** The text mark, at which FMT folds. It is no level of a record. */
export const TM: Marked = String.fromCharCode(TEXT_MARK_BYTE);
export const LEVEL_MARKS: readonly Marked[] = [AM, VM, SM];

const ANY_MARK = /[\xfc-\xfe]/;
const NOT_ASCII = /[\x80-\uffff]/;
const SEQUENCE =
  '[\\xc2-\\xdf][\\x80-\\xbf]|(?:\\xe0[\\xa0-\\xbf]|\\xed[\\x80-\\x9f]|[\\xe1-\\xec\\xee\\xef][\\x80-\\xbf])[\\x80-\\xbf]|' +
  '(?:\\xf0[\\x90-\\xbf]|[\\xf1-\\xf3][\\x80-\\xbf]|\\xf4[\\x80-\\x8f])[\\x80-\\xbf]{2}';
/** The UTF-8 of one character. A byte that is no part of one counts as a character by itself. */
export const CHARACTER_SOURCE = `(?:${SEQUENCE}|[^])`;
const CHARACTERS = new RegExp(CHARACTER_SOURCE, 'g');
const SEQUENCES = new RegExp(SEQUENCE, 'g');

export function isAscii(text: string): boolean {
  return !NOT_ASCII.test(text);
}

export function hasMarks(value: Marked): boolean {
  return ANY_MARK.test(value);
}

/** Every value and subvalue. An empty field is one empty value. */
export function leavesOf(value: Marked): Marked[] {
  return value.split(ANY_MARK);
}

/** Changes each value and subvalue, empty ones too, and keeps the marks. */
export function mapLeaves(value: Marked, change: (leaf: Marked) => Marked, level = 0): Marked {
  if (!hasMarks(value)) return change(value);
  const mark = LEVEL_MARKS[level];
  return value
    .split(mark)
    .map((part) => mapLeaves(part, change, level + 1))
    .join(mark);
}

export function fromText(text: string): Marked {
  if (isAscii(text)) return text;
  const toBytes = (piece: string): Marked => Buffer.from(piece).toString('latin1');
  return text.isWellFormed() ? toBytes(text) : splitAtTextMarks(text).map(toBytes).join(TM);
}

/** Throws `ENCODING` for marks other than the text mark, and for bytes that are not UTF-8. */
export function toText(value: Marked): string {
  return isAscii(value) ? value : decodeFolded(Buffer.from(value, 'latin1'), 0, value.length);
}

/** For messages and names, as `DynArray.toString` shows a record. */
export function shown(value: Marked): string {
  return isAscii(value) ? value : toDynArray(value).toString();
}

export function fromBytes(bytes: Uint8Array, start = 0, end: number = bytes.length): Marked {
  if (end - start > 8) return asBuffer(bytes).toString('latin1', start, end);
  let value = '';
  for (let at = start; at < end; at++) value += String.fromCharCode(bytes[at]);
  return value;
}

export function toDynArray(value: Marked): DynArray {
  return DynArray.adopt(Buffer.from(value, 'latin1'));
}

/** In what is shown, a text mark is the line break that it stands for. */
export function withLineBreaks(value: Marked): Marked {
  return value.replaceAll(TM, '\n');
}

/** Field `number` of a record, counted from 1. The others are not decoded. */
export function fieldOf(record: Uint8Array, number: number): Marked {
  let start = 0;
  for (let field = 1; field < number; field++) {
    start = findMark(record, ATTRIBUTE_MARK, start, record.length) + 1;
    if (start > record.length) return '';
  }
  return fromBytes(record, start, findMark(record, ATTRIBUTE_MARK, start, record.length));
}

/** As `fieldOf`, for many fields of one record, which it goes through only once. */
export function fieldReader(record: Uint8Array): (number: number) => Marked {
  const ends = [-1];
  return (number) => {
    for (let end = ends[ends.length - 1]; ends.length <= number && end < record.length; ) {
      end = findMark(record, ATTRIBUTE_MARK, end + 1, record.length);
      ends.push(end);
    }
    return number < ends.length ? fromBytes(record, ends[number - 1] + 1, ends[number]) : '';
  };
}

/** Something to index by character: the value itself where each is one byte. */
export function charactersOf(value: Marked): Marked | Marked[] {
  return isAscii(value) ? value : (value.match(CHARACTERS) ?? []);
}

export function characterCount(value: Marked): number {
  return isAscii(value) ? value.length : value.replace(SEQUENCES, ' ').length;
}

/** As `String.slice`, by characters. */
export function sliceCharacters(value: Marked, start: number, end?: number): Marked {
  const part = charactersOf(value).slice(start, end);
  return typeof part === 'string' ? part : part.join('');
}

export function upperCase(value: Marked): Marked {
  return changeCase(value, (text) => text.toUpperCase());
}

export function lowerCase(value: Marked): Marked {
  return changeCase(value, (text) => text.toLowerCase());
}

function changeCase(value: Marked, change: (text: string) => string): Marked {
  if (isAscii(value)) return change(value);
  return value.replace(/[a-z]+/gi, change).replace(SEQUENCES, (character) => fromText(change(toText(character))));
}

export function isDigit(character: Marked): boolean {
  return character >= '0' && character <= '9';
}

export function isLetter(character: Marked): boolean {
  if (character.length > 1) return /[\p{L}\p{M}]/u.test(toText(character));
  return (character >= 'a' && character <= 'z') || (character >= 'A' && character <= 'Z');
}
