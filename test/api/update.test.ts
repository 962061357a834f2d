import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { expectError, FILE_TYPES, recordFor, storedValue, untilLocks } from '../support/database.js';
import { marked } from '../support/marks.js';
import { stockFile } from '../support/reused-database.js';

describe.each(FILE_TYPES)('update in a %s file', (type) => {
  test('starts from an empty record, holds the lock during the callback, and gives what it wrote', async () => {
    const { db, file } = await stockFile({ type });
    const result = await file.update('R', async (record) => {
      expect(record).toEqual(type === 'collection' ? {} : marked(''));
      expect(await file.recordlocked('R')).toEqual({ state: 2 });
      return recordFor(type, 'new');
    });
    expect(result).toEqual({ status: 'ok', record: (await file.read('R')).record });
    expect([await storedValue(file, 'R'), await db.locks()]).toEqual(['new', []]);
  });

  test('loses nothing to concurrent calls on one session, on two handles and on two sessions', async () => {
    const { session, file, theirs } = await stockFile({ type });
    const handles = [file, await session.open('STOCK'), theirs];
    const addOne = async (record) => {
      await setImmediate();
      return recordFor(type, String(Number(type === 'collection' ? (record.value ?? 0) : record.get(1)) + 1));
    };
    await Promise.all(Array.from({ length: 90 }, (_, index) => handles[index % 3].update('R', addOne)));
    expect(await storedValue(file, 'R')).toBe('90');
  });

  test('releases and writes nothing when the callback throws or returns no record', async () => {
    const { db, file } = await stockFile({ type });
    await file.write('R', recordFor(type, 'old'));
    const own = new RangeError('out of stock');
    await expect(file.update('R', () => Promise.reject(own))).rejects.toBe(own);
    await expectError(file.update('R', Function.prototype), 'INVALID_RECORD', /undefined/);
    await expectError(file.update('R', 'not a function'), 'INVALID_ARGUMENT');
    expect([await storedValue(file, 'R'), await db.locks()]).toEqual(['old', []]);
  });
});

test('update waits for a holder and sees its write', async () => {
  const { db, file, theirs } = await stockFile();
  await theirs.readu('R');
  const updated = file.update('R', (record) => record.replace([-1], 'mine'));
  await untilLocks(db, 'waiting');
  await theirs.write('R', ['theirs']);
  expect((await updated).record).toEqual(marked('theirs^mine'));
});

test('update satisfies mustLock', async () => {
  const { file } = await stockFile({}, { mustLock: true });
  await expectError(file.write('R', ['x']), 'LOCK_REQUIRED');
  expect((await file.update('R', () => ['x'])).status).toBe('ok');
});

test('an update of a record from its own callback throws instead of hanging', async () => {
  const { db, file } = await stockFile();
  const inner = () => file.update('R', () => ['inner']).then(() => ['outer']);
  await expectError(file.update('R', inner), 'DEADLOCK');
  expect(await db.locks()).toEqual([]);
});

test('an update whose lock was released under it writes nothing', async () => {
  const { file } = await stockFile();
  const careless = () => file.release('R').then(() => ['x']);
  await expectError(file.update('R', careless), 'LOCK_LOST');
  expect((await file.read('R')).status).toBe('missing');
});
