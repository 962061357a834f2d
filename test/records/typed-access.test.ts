import { DynArray, versionOf } from 'readu';
import { expect, test } from 'vitest';
import { expectError } from '../support/database.js';

const record = DynArray.from(['Widget', ['1.5', ['-2', '']], '']);

test('text and number give one element', () => {
  expect([record.text(1), record.text(2, 2, 1), record.text(9)]).toEqual(['Widget', '-2', '']);
  expect([record.number(2, 1), record.number(2, 2, 1), record.number(3), record.number(9)]).toEqual([1.5, -2, 0, 0]);
  const numbers = [1e21, -1e-7, '+3', '.5', '007', '1.'];
  expect(numbers.map((each) => DynArray.from([each]).number(1))).toEqual(numbers.map(Number));
});

test('they refuse marks, and number refuses what is no decimal number', async () => {
  await expectError(() => record.text(2), 'INVALID_FIELD', /<2> has several values/);
  await expectError(() => record.number(2, 2), 'INVALID_FIELD', /<2,2> has several subvalues/);
  for (const text of ['Widget', ' ', ' 1', '0x10', '1,000', 'Infinity', '1e999', '-', '.']) {
    await expectError(() => DynArray.from([text]).number(1), 'INVALID_FIELD', /<1> is ".*", which is not a number/);
  }
});

test('a version depends on the content alone, and fits in an ETag', async () => {
  expect(versionOf([])).toBe('47DEQpj8HBSa-_TImW-5JC');
  expect(versionOf(['a', 1])).toBe(versionOf(DynArray.from(['a', '1'])));
  expect(versionOf({ a: 1, b: [{ c: 2, d: 3 }] })).toBe(versionOf({ b: [{ d: 3, c: 2 }], a: 1 }));
  const different = [
    [],
    ['', ''],
    ['a', 'b'],
    [['a', 'b']],
    ['a^b'],
    {},
    { a: 1 },
    { a: '1' },
    { a: [1, 2] },
    { a: [2, 1] },
  ];
  expect(new Set(different.map(versionOf)).size).toBe(different.length);
  for (const bad of [undefined, 'text', new Date(), { a: undefined }]) {
    await expectError(() => versionOf(bad), 'INVALID_RECORD');
  }
});
