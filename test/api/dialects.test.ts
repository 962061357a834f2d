import { describe, expect, test } from 'vitest';
import { FILE_TYPES, recordFor, storedValue, untilLocks } from '../support/database.js';
import { stockFile } from '../support/reused-database.js';

describe.each(FILE_TYPES)('in a %s file', (type) => {
  test.each([
    [undefined, 128],
    ['jbase', 128],
    ['qm', 3006],
  ])('emulation %s gives a missing record the code %d', async (emulation, code) => {
    expect((await (await stockFile({ type }, { emulation })).file.read('NONE')).code).toBe(code);
  });

  test.each([
    ['jbase', []],
    ['qm', ['FIRST']],
  ])('under %s, closing a second handle leaves the locks %j', async (emulation, left) => {
    const { db, session, file } = await stockFile({ type }, { emulation });
    const second = await session.open('STOCK');
    await file.readu('FIRST');
    await second.readu('SECOND');
    await second.filelock();
    await second.close();
    expect((await db.locks()).map((lock) => lock.id)).toEqual(left);
  });

  test.each([
    ['jbase', 2, 'locked'],
    ['qm', 1, 'missing'],
  ])('under %s, READL by the holder of the update lock leaves state %d', async (emulation, state, theirAnswer) => {
    const { file, theirs } = await stockFile({ type }, { emulation });
    await file.readu('R');
    await file.readl('R');
    expect(await file.recordlocked('R')).toEqual({ state });
    expect((await theirs.readl('R', { wait: false })).status).toBe(theirAnswer);
  });

  test("under jbase, an unlocked write waits for another's file lock", async () => {
    const { db, file, theirs } = await stockFile({ type });
    await theirs.filelock();
    const written = file.write('R', recordFor(type, 'x'));
    await untilLocks(db, 'waiting');
    expect(await storedValue(theirs, 'R')).toBeUndefined();
    await theirs.fileunlock();
    await written;
    expect([await storedValue(theirs, 'R'), await db.locks()]).toEqual(['x', []]);
  });

  test("under qm, an unlocked write goes through another's file lock", async () => {
    const { file, theirs } = await stockFile({ type }, { emulation: 'qm' });
    await theirs.filelock();
    await file.write('R', recordFor(type, 'x'));
    expect(await storedValue(theirs, 'R')).toBe('x');
  });
});

test('readlIsExclusive reaches every shared form', async () => {
  const { db, file } = await stockFile({}, { readlIsExclusive: true });
  await Promise.all([file.readl('A'), file.readvl('B', 1), file.matreadl('C', 1), file.recordlockl('D')]);
  expect((await db.locks()).map((lock) => lock.mode)).toEqual(Array(4).fill('exclusive'));
});

test('pickRead leaves the data out of every missing result, and not out of a found one', async () => {
  const { file } = await stockFile({}, { pickRead: true });
  for (const result of [await file.read('R'), await file.readv('R', 1), await file.matread('R', 2)]) {
    expect(result).toStrictEqual({ status: 'missing', code: 128 });
  }
  await file.update('R', (record) => record.replace([1], 'x'));
  expect(await file.readv('R', 1)).toEqual({ status: 'found', value: 'x' });
});
