import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compareValues } from '../../build/dictionary/values/compare.js';
import { LONGEST_KEY } from '../../build/engine/search.js';
import { keyOf, valueWithKey } from '../../build/indexing/keys.js';
import { sieveOf } from '../../build/indexing/ranges.js';
import { matcherOf } from '../../build/query/comparisons.js';
import { rangesOf, sortingBeside } from '../../build/query/key-ranges.js';
import { sortKey } from '../../build/query/sorting/keys.js';
import { runs } from '../storage/support/properties.js';

const run = (unit: string) =>
  fc.constantFrom(0, 0, 0, 0, 19, 197, 198, 199, 200, 253, 260).map((count) => unit.repeat(count));
const of = (characters: string, maxLength: number) => fc.string({ unit: fc.constantFrom(...characters), maxLength });
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const number = joined(of('+--', 1), of('0', 2), of('019', 2), run('1'), of('09', 1), of('.', 1), of('05', 2));
const value = fc.oneof(number, of('019.-+:* a\0\xfb\xff', 4), joined(run('a'), of('ab\xff', 2)));
const isIn = (ranges, key) => ranges.some(([from, to]) => key >= from && key < to);

test('two values have one key exactly if they compare equal', () => {
  const property = fc.property(value, value, (one, other) => {
    expect(keyOf(one) === keyOf(other)).toBe(compareValues(one, other) === 0);
    expect(keyOf(one).length).toBeLessThanOrEqual(LONGEST_KEY);
    if (keyOf(one).length < LONGEST_KEY) expect(keyOf(valueWithKey(keyOf(one)))).toBe(keyOf(one));
  });
  fc.assert(property, runs(3000));
});

test('the ranges of a test, and its sieve, take in every value that passes it', () => {
  let [passed, leftOut] = [0, 0];
  const operators = ['eq', 'ne', 'lt', 'le', 'gt', 'ge', 'between', 'startsWith', 'like'];
  const property = fc.property(value, value, value, fc.nat(4), (stored, one, other, cut) => {
    for (const operator of operators) {
      const prefix = cut ? stored.slice(0, cut ** 4) : one;
      const operands = { startsWith: [prefix], like: [`"${prefix}"...`], between: [one, other] }[operator] ?? [one];
      const ranges = rangesOf({ term: { showsAsStored: true }, operator, operands });
      if (!ranges) continue;
      expect(ranges.flat()).toEqual(ranges.flat().sort());
      const record = Buffer.from(`x\xfe${stored}\xfey`, 'latin1');
      const sieve = sieveOf(2, ranges);
      const isFound = isIn(ranges, keyOf(stored));
      expect(sieve.passes(record, 0, record.length)).toBe(isFound);
      leftOut += Number(!isFound);
      if (!matcherOf(operator, operands, false)(stored)) continue;
      passed++;
      expect([operator, isFound, stored.includes(sieve.needle ?? '')]).toEqual([operator, true, true]);
    }
  });
  fc.assert(property, runs(1500));
  expect(Math.min(passed, leftOut)).toBeGreaterThan(3000);
});

test('the ranges beside a value take in every value that sorts on that side', () => {
  const property = fc.property(value, value, (stored, pivot) => {
    for (const collation of ['left', 'right', 'natural']) {
      const [own, other] = [stored, pivot].map((each) => sortKey(each, collation, false));
      if (own >= other) expect(isIn(sortingBeside(pivot, collation, true), keyOf(stored))).toBe(true);
      if (own <= other) expect(isIn(sortingBeside(pivot, collation, false), keyOf(stored))).toBe(true);
    }
  });
  fc.assert(property, runs(3000));
});
