// A test against another item has as many operands as that item has values, of which it keeps only a few.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fieldOf, fieldReader } from '../../build/dictionary/values/marked.js';
import { matcherOf } from '../../build/query/comparisons.js';

const value = fc.constantFrom('', '0', '-0', '1', '01', '1.0', '9', '10', '-5', '.5', '5x', '10x', '-', 'a', 'B');

test('a value passes against many operands exactly if it passes against one of them', () => {
  const operator = fc.constantFrom(...(['ne', 'lt', 'le', 'gt', 'ge'] as const));
  const operands = fc.array(value, { minLength: 1, maxLength: 3 }).chain((few) => fc.array(fc.constantFrom(...few)));
  const property = fc.property(
    operator,
    fc.oneof(operands, fc.array(value)),
    value,
    (kind, all, subject) =>
      matcherOf(kind, all, false)(subject) === all.some((operand) => matcherOf(kind, [operand], false)(subject)),
  );
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test('a reader of many fields gives each as a reader of one does, in any order', () => {
  for (const text of ['', '\xfe', 'a\xfe\xfebc', 'a\xfeb\xfe']) {
    const record = Buffer.from(text, 'latin1');
    const read = fieldReader(record);
    for (const number of [2, 1, 5, 3, 4]) expect(read(number)).toBe(fieldOf(record, number));
  }
});
