import fc from 'fast-check';
import { DynArray } from 'readu';
import { expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { stockFile } from '../support/reused-database.js';

const collection = () => stockFile({ type: 'collection' });
const nested = (levels: number) => Array.from({ length: levels - 1 }).reduce((inner) => ({ inner }), {});

test('JSON objects go in and come out', async () => {
  const { file } = await collection();
  const objects = fc.dictionary(fc.string({ unit: 'binary' }), fc.jsonValue({ maxDepth: 4 }));
  await fc.assert(
    fc.asyncProperty(objects, async (object) => {
      await file.write('R', object);
      expect(JSON.stringify((await file.read('R')).record)).toBe(JSON.stringify(object));
    }),
    { seed: 3006, numRuns: 100, examples: [[JSON.parse('{"__proto__":{"admin":true},"lone":"\\ud800"}')]] },
  );
});

test('a missing record reads as a new {} each time', async () => {
  const { file } = await collection();
  (await file.read('R')).record.touched = true;
  expect(await file.readu('R')).toEqual({ status: 'missing', code: 128, record: {} });
});

test('changing an object after a write or a read does not change the record', async () => {
  const { file, session } = await collection();
  const order = { lines: [1] };
  await session.transaction(async () => {
    await file.write('R', order);
    order.lines.push(2);
    (await file.read('R')).record.lines.push(3);
  });
  expect((await file.read('R')).record).toEqual({ lines: [1] });
});

test('what JSON would lose is refused by its path, and the record and lock stay', async () => {
  const { file } = await collection();
  const cyclic = { a: { b: [] } };
  cyclic.a.b.push(cyclic);
  await file.write('R', { old: true });
  await file.readu('R');
  for (const [record, cause] of [
    [cyclic, /"a.b.0" is cyclic/],
    [nested(101), /limit is 100 levels/],
    [nested(200_000), /limit is 100 levels/],
    [{ a: undefined }, /"a" is undefined/],
    [{ a: [Number.NaN] }, /"a.0" is NaN/],
    [{ a: new Date() }, /Date/],
    [{ a: new Map() }, /Map/],
    [{ a: 1n }, /bigint/],
    [{ toJSON: () => 1 }, /function/],
    [['a'], /plain object/],
    [null, /plain object/],
    [DynArray.from(['a']), /plain object/],
  ]) {
    await expectError(file.write('R', record), 'INVALID_RECORD', cause);
  }
  expect([(await file.read('R')).record, await file.recordlocked('R')]).toEqual([{ old: true }, { state: 2 }]);
});

test('100 levels, and one object used twice, are accepted', async () => {
  const { file } = await collection();
  const shared = nested(99);
  await file.write('R', { one: shared, two: shared });
  expect((await file.read('R')).record).toEqual({ one: shared, two: shared });
});

test('a small object that would expand without bound is refused', async () => {
  const { file } = await stockFile({ type: 'collection' }, { maxRecordBytes: 100_000 });
  const doubling = Array.from({ length: 80 }).reduce((inner) => ({ a: inner, b: inner }), {});
  await expectError(file.write('R', doubling), 'RECORD_TOO_LARGE');
});

test('the statements on numbered fields are refused before any lock', async () => {
  const { db, file } = await collection();
  await expectError(file.readvu('R', 1), 'UNSUPPORTED', /no numbered fields/);
  await expectError(file.matreadu('R', 1), 'UNSUPPORTED');
  await expectError(file.writev('R', 1, 'x'), 'UNSUPPORTED');
  await expectError(file.matwrite('R', ['x']), 'UNSUPPORTED');
  expect(await db.locks()).toEqual([]);
});
