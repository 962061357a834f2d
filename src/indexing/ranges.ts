// Sets of keys. Each function gives the keys of all the values that it names, and maybe of others.
import type { KeyRange, Sieve } from '../engine/search.js';
import { KEPT_BYTES, Kind, keyOf, keysOfField } from './keys.js';

/** In order, and apart. */
export type Ranges = readonly KeyRange[];

/** Which side of a value. */
export interface Side {
  readonly isAbove: boolean;
  readonly includesIt: boolean;
}

const kinds = (from: Kind, to: Kind): Ranges => [[String.fromCharCode(from), String.fromCharCode(to)]];

export const SEVERAL = kinds(Kind.several, Kind.empty);
export const EMPTY = kinds(Kind.empty, Kind.negative);
export const ALL_TEXT = kinds(Kind.text, Kind.beyond);
export const ALL_VALUES = kinds(Kind.empty, Kind.beyond);
export const ALL_NUMBERS = kinds(Kind.negative, Kind.text);
const [NUMBER, TEXT] = String.fromCharCode(Kind.number, Kind.text);
/** A prefix has a range for each count of digits up to this, and one for all the longer numbers. */
const USUAL_DIGITS = 20;

export function union(...sets: Ranges[]): Ranges {
  const joined: [string, string][] = [];
  for (const [from, to] of sets.flat().sort(([one], [other]) => (one < other ? -1 : 1))) {
    const last = joined.at(-1);
    if (!last || last[1] < from) joined.push([from, to]);
    else if (last[1] < to) last[1] = to;
  }
  return joined;
}

export function intersection(one: Ranges, other: Ranges): Ranges {
  const common: KeyRange[] = [];
  for (let left = 0, right = 0; left < one.length && right < other.length; ) {
    const [, from] = [one[left][0], other[right][0]].sort();
    const to = one[left][1] < other[right][1] ? one[left++][1] : other[right++][1];
    if (from < to) common.push([from, to]);
  }
  return common;
}

export function equalTo(values: readonly string[]): Ranges {
  return [...new Set(values.map(keyOf))].sort().map((key) => [key, `${key}\0`]);
}

function startingWithKey(start: string): KeyRange {
  const from = start.slice(0, KEPT_BYTES);
  let end = from.length;
  while (from[end - 1] === '\xff') end--;
  return [from, from.slice(0, end - 1) + String.fromCharCode(from.charCodeAt(end - 1) + 1)];
}

function sideOfKey(key: string, { isAbove, includesIt }: Side, within: Ranges): Ranges {
  // Keys that were cut are in no order among those that start alike.
  const isCut = key.length > KEPT_BYTES;
  const [before, after] = isCut ? startingWithKey(key) : [key, `${key}\0`];
  const [least, most] = ALL_VALUES[0];
  const takesIt = includesIt || isCut;
  return intersection(within, [isAbove ? [takesIt ? before : after, most] : [least, takesIt ? after : before]]);
}

const isNumberKey = (key: string): boolean => key >= ALL_NUMBERS[0][0] && key < TEXT;

/** As bytes compare. A number's key does not say how it is spelled, but every spelling lies between `+` and `:`. */
export function bytesBeside(value: string, side: Side): Ranges {
  if (value === '') return sideOfKey(keyOf(''), side, ALL_VALUES);
  const hasNumbers = side.isAbove ? value < ':' : value > '+';
  return union(side.isAbove ? [] : EMPTY, hasNumbers ? ALL_NUMBERS : [], sideOfKey(TEXT + value, side, ALL_TEXT));
}

/** In the order of the keys. */
export function keysBeside(value: string, side: Side): Ranges {
  return sideOfKey(keyOf(value), side, ALL_VALUES);
}

/** As tests compare: two numbers as numbers, and any other two as bytes. */
export function valuesBeside(value: string, side: Side): Ranges {
  const key = keyOf(value);
  const asBytes = bytesBeside(value, side);
  if (!isNumberKey(key)) return asBytes;
  return union(sideOfKey(key, side, ALL_NUMBERS), intersection(asBytes, [...EMPTY, ...ALL_TEXT]));
}

export function startingWith(prefix: string): Ranges {
  if (prefix === '') return ALL_VALUES;
  const text = [startingWithKey(TEXT + prefix)];
  if (prefix.length > KEPT_BYTES) return union(ALL_NUMBERS, text);
  const [, sign, digits] = /^([+-]?)0*(\d*)(?:\.\d*)?$/.exec(prefix) ?? [];
  if (digits === undefined) return text;
  if (sign === '-' || digits === '') return union(ALL_NUMBERS, text);
  const numbers: KeyRange[] = [[NUMBER + String.fromCharCode(USUAL_DIGITS + 1), TEXT]];
  for (let count = digits.length; count <= USUAL_DIGITS; count++)
    numbers.push(startingWithKey(NUMBER + String.fromCharCode(count) + digits));
  return union(numbers, text);
}

/** Passes the records whose field has a value in these ranges. */
export function sieveOf(field: number, ranges: Ranges): Sieve {
  const bounds = ranges.flat().map((bound) => Uint8Array.from(Buffer.from(bound, 'latin1')));
  let isMet = false;
  const test = (key: Uint8Array, length: number): void => {
    let passed = 0;
    for (let end = bounds.length; passed < end; ) {
      const middle = (passed + end) >> 1;
      if (reaches(key, length, bounds[middle])) passed = middle + 1;
      else end = middle;
    }
    if (passed & 1) isMet = true;
  };
  const [[from, to] = ['', '']] = ranges;
  const isOneText = ranges.length === 1 && from[0] === TEXT && to <= startingWithKey(from)[1];
  return {
    needle: isOneText ? from.slice(1, KEPT_BYTES) : undefined,
    passes(bytes, start, end) {
      isMet = false;
      keysOfField(bytes, start, end, field, test);
      return isMet;
    },
  };
}

function reaches(key: Uint8Array, length: number, bound: Uint8Array): boolean {
  for (let at = 0; at < length && at < bound.length; at++) if (key[at] !== bound[at]) return key[at] > bound[at];
  return length >= bound.length;
}
