import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { describeValue, quote, ReaduError } from '../errors.js';
import { recogniseCopies } from '../os/copies.js';
import { asBuffer, findMark, MARKS, NO_BYTES } from './bytes.js';
import { decodeElement, decodeField, decodeList, type Element, type ElementInput, encodeElement } from './elements.js';
import { findSpan, insertAt, type Position, removeAt, replaceAt, toPosition } from './positions.js';
import { SHOWN_TEXT_MARK, TEXT_MARK, TEXT_MARK_BYTE } from './text-mark.js';

/** What a write accepts as a record. */
export type RecordInput = DynArray | readonly ElementInput[];

/** The orders of a sorted LOCATE: ascending or descending, compared as text (left) or as numbers (right). */
export type LocateOrder = 'AL' | 'AR' | 'DL' | 'DR';

export interface LocateResult {
  found: boolean;
  /** Where the element is, or where to insert it. */
  position: number;
}

/** Not a private field, which deep comparisons skip: `assert.deepStrictEqual` would find any two records equal. */
const BYTES: unique symbol = Symbol.for('readu.bytes');

/** What `String(number)` can give, and BASIC's `+1`, `1.` and `.5`. */
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

const ALL_MARKS = [...MARKS, TEXT_MARK_BYTE];
const SHOWN_MARKS = `^]\\${SHOWN_TEXT_MARK}`;

/** An immutable MultiValue record. Positions count from 1. */
export class DynArray {
  /** @internal */
  declare readonly [BYTES]: Buffer;

  private constructor(bytes: Uint8Array) {
    if (!ArrayBuffer.isView(bytes)) {
      throw new ReaduError('INVALID_ARGUMENT', 'make a DynArray with DynArray.from or DynArray.fromBytes');
    }
    this[BYTES] = asBuffer(bytes);
  }

  static readonly empty: DynArray = new DynArray(NO_BYTES);

  /** What the text mark, 0xFB, is within a string. */
  static readonly textMark: string = TEXT_MARK;

  static from(fields: RecordInput): DynArray {
    return fields instanceof DynArray ? fields : new DynArray(encodeRecord(fields));
  }

  static fromBytes(bytes: Uint8Array): DynArray {
    if (!types.isUint8Array(bytes)) {
      throw new ReaduError('INVALID_RECORD', `fromBytes needs a Uint8Array, not ${describeValue(bytes)}`);
    }
    return new DynArray(Buffer.from(bytes));
  }

  /** @internal Wraps bytes that nobody will change. */
  static adopt(bytes: Uint8Array): DynArray {
    return new DynArray(bytes);
  }

  /** @internal The bytes themselves, which must not be changed. */
  static bytesOf(record: DynArray): Uint8Array {
    return record[BYTES];
  }

  /** A copy of the record's bytes, marks included. */
  toBytes(): Uint8Array {
    return new Uint8Array(this[BYTES]);
  }

  toArray(): Element[] {
    return decodeList(this[BYTES], 0, this[BYTES].length, 0);
  }

  toJSON(): Element[] {
    return this.toArray();
  }

  /** The record for display, with `^`, `]`, `\` and `~` for the marks, and `<E9>` for bytes if it is not UTF-8. */
  toString(): string {
    const shown = asBuffer(this[BYTES].map((byte) => SHOWN_MARKS.charCodeAt(ALL_MARKS.indexOf(byte)) || byte));
    if (isUtf8(shown)) return shown.toString();
    return shown
      .toString('latin1')
      .replace(/[\x80-\xff]/g, (byte) => `<${byte.charCodeAt(0).toString(16).toUpperCase()}>`);
  }

  equals(other: RecordInput): boolean {
    return this[BYTES].equals(DynArray.from(other)[BYTES]);
  }

  /** An element as a string, or as nested arrays where it has marks; `''` past the end. */
  get(attribute: number, value: number, subvalue: number): string;
  get(attribute: number, value?: number, subvalue?: number): Element;
  get(attribute: number, value?: number, subvalue?: number): Element {
    if (value === undefined && subvalue === undefined && Number.isInteger(attribute) && attribute > 0)
      return decodeField(this[BYTES], attribute);
    const at = toPosition([attribute, value, subvalue]);
    const { start, end } = findSpan(this[BYTES], at);
    return decodeElement(this[BYTES], start, end, at.length);
  }

  /** One element as a string; `''` past the end. It throws where the element has marks. */
  text(attribute: number, value?: number, subvalue?: number): string {
    const element = this.get(attribute, value, subvalue);
    if (typeof element === 'string') return element;
    const parts = value ? 'subvalues' : 'values or subvalues';
    throw unfit([attribute, value, subvalue], `has several ${parts}; name one of them, or use get`);
  }

  /** One element as a number; 0 if it is empty. It throws where the element has marks or is no decimal number. */
  number(attribute: number, value?: number, subvalue?: number): number {
    const text = this.text(attribute, value, subvalue);
    const number = Number(text);
    if (text === '' || (DECIMAL.test(text) && Number.isFinite(number))) return number;
    throw unfit([attribute, value, subvalue], `is ${quote(text)}, which is not a number`);
  }

  /** A field's values, always as an array. An empty field has none. */
  values(attribute: number): Element[] {
    const { start, end } = findSpan(this[BYTES], toPosition([attribute]));
    return decodeList(this[BYTES], start, end, 1);
  }

  /** DCOUNT: the number of fields, of values in a field, or of subvalues in a value. */
  count(attribute?: number, value?: number): number {
    const at = attribute === undefined && value === undefined ? [] : toPosition([attribute, value]);
    const { start, end } = findSpan(this[BYTES], at);
    if (start === end) return 0;
    let count = 0;
    for (let from = start; from <= end; from = findMark(this[BYTES], MARKS[at.length], from, end) + 1) count++;
    return count;
  }

  /** LOCATE: looks among the fields, or among the elements of `within`, which is `[attribute, value?]`. */
  locate(wanted: string | number, within: Position = [], order?: LocateOrder): LocateResult {
    const at = Array.isArray(within) && within.length === 0 ? within : toPosition(within);
    if (at.length >= MARKS.length) throw new ReaduError('INVALID_FIELD', 'a subvalue has no elements to search');
    if (order !== undefined && !['AL', 'AR', 'DL', 'DR'].includes(order)) {
      throw new ReaduError('INVALID_ARGUMENT', `the order is 'AL', 'AR', 'DL' or 'DR', not ${describeValue(order)}`);
    }
    const target = asBuffer(encodeElement(wanted, MARKS.length));
    const bytes = this[BYTES];
    const { start, end } = findSpan(bytes, at);
    let position = 1;
    for (let from = start; start < end && from <= end; position++) {
      const element = bytes.subarray(from, findMark(bytes, MARKS[at.length], from, end));
      if (element.equals(target)) return { found: true, position };
      if (order && sortsBefore(target, element, order)) break;
      from += element.length + 1;
    }
    return { found: false, position };
  }

  extract(at: Position): DynArray {
    const { start, end } = findSpan(this[BYTES], toPosition(at));
    return new DynArray(this[BYTES].subarray(start, end));
  }

  replace(at: Position, value: ElementInput | DynArray): DynArray {
    const position = toPosition(at);
    return new DynArray(replaceAt(this[BYTES], position, encodeValue(value, position.length)));
  }

  insert(at: Position, value: ElementInput | DynArray): DynArray {
    const position = toPosition(at);
    return new DynArray(insertAt(this[BYTES], position, encodeValue(value, position.length)));
  }

  remove(at: Position): DynArray {
    return new DynArray(removeAt(this[BYTES], toPosition(at)));
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](_depth: number, options: object, inspect: Inspect): string {
    try {
      return `DynArray ${inspect(this.toArray(), { ...options, depth: MARKS.length })}`;
    } catch {
      return `DynArray (not UTF-8) ${inspect(this[BYTES], options)}`;
    }
  }
}

recogniseCopies(DynArray, 'DynArray');

type Inspect = (value: unknown, options: object) => string;

function unfit(at: readonly (number | undefined)[], problem: string): ReaduError {
  return new ReaduError('INVALID_FIELD', `element <${toPosition(at).join(',')}> ${problem}`);
}

function sortsBefore(target: Buffer, element: Buffer, order: LocateOrder): boolean {
  let comparison: number = target.compare(element);
  if (order[1] === 'R') {
    const difference = Number.parseFloat(`${target}`) - Number.parseFloat(`${element}`);
    const numeric = Number.isFinite(Number(`${target}`) + Number(`${element}`) + difference);
    comparison = (numeric ? difference : target.length - element.length) || comparison;
  }
  return order[0] === 'A' ? comparison < 0 : comparison > 0;
}

/** @internal */
export function encodeValue(value: unknown, level: number, limit?: number): Uint8Array {
  return value instanceof DynArray ? DynArray.bytesOf(value) : encodeElement(value, level, limit);
}

/** @internal */
export function encodeRecord(record: unknown, limit?: number): Uint8Array {
  if (!(record instanceof DynArray) && !Array.isArray(record)) {
    throw new ReaduError(
      'INVALID_RECORD',
      `a record is a DynArray or an array of fields, not ${describeValue(record)}`,
    );
  }
  return encodeValue(record, 0, limit);
}
