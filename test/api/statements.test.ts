import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { expectError, FIELD_TYPES, untilLocks } from '../support/database.js';
import { marked } from '../support/marks.js';
import { stockFile } from '../support/reused-database.js';

describe.each(FIELD_TYPES)('in a %s file', (type) => {
  test('an empty record is found, and a deleted one is missing', async () => {
    const { file } = await stockFile({ type });
    await file.write('R', []);
    expect(await file.read('R')).toEqual({ status: 'found', record: marked('') });
    await file.delete('R');
    await file.delete('R');
    expect(await file.read('R')).toEqual({ status: 'missing', code: 128, record: marked('') });
  });

  test('a record that was read does not change with later writes', async () => {
    const { file } = await stockFile({ type });
    await file.write('R', ['one']);
    const { record } = await file.read('R');
    await file.write('R', ['two']);
    await file.read('R');
    expect(record.get(1)).toBe('one');
  });

  test('writes that are not awaited apply in order', async () => {
    const { file } = await stockFile({ type }, { durability: 'disk' });
    await Promise.all([file.write('R', ['a']), file.delete('R'), file.write('R', ['b']), file.writev('R', -1, 'c')]);
    expect((await file.read('R')).record).toEqual(marked('b^c'));
  });

  test('READV gives a field as get does', async () => {
    const { file } = await stockFile({ type });
    await file.write('R', marked('a^b]c\\d'));
    expect(await file.readv('R', 2)).toEqual({ status: 'found', value: ['b', ['c', 'd']] });
  });

  test('WRITEV creates, pads, replaces and appends', async () => {
    const { file } = await stockFile({ type });
    await file.writev('R', 3, 'c');
    await file.writev('R', 1, ['x', 7]);
    await file.writev('R', -1, 'd');
    await file.writev('NEW', -1, 'only');
    expect([(await file.read('R')).record, (await file.read('NEW')).record]).toEqual(['x]7^^c^d', 'only'].map(marked));
  });

  test('MATREAD pads, and its last element takes the overflow, which MATWRITE puts back', async () => {
    const { file } = await stockFile({ type });
    await file.write('R', marked('a^b]c^d'));
    expect((await file.matread('R', 5)).fields).toEqual(['a', ['b', 'c'], 'd', '', '']);
    expect(await file.matread('NONE', 2)).toEqual({ status: 'missing', code: 128, fields: ['', ''] });
    const { fields } = await file.matread('R', 2);
    expect(fields).toEqual(['a', marked('b]c^d')]);
    await file.matwrite('R', fields.with(0, 'z'));
    expect((await file.read('R')).record).toEqual(marked('z^b]c^d'));
  });

  test('MATWRITE drops trailing empty fields, and WRITE keeps them', async () => {
    const { file } = await stockFile({ type });
    await file.matwrite('M', ['a', '', 'c', '', []]);
    await file.write('W', ['a', '', '']);
    expect([(await file.read('M')).record, (await file.read('W')).record]).toEqual(['a^^c', 'a^^'].map(marked));
  });
});

test.each([
  ['read', [], 0],
  ['readv', [1], 0],
  ['matread', [1], 0],
  ['readl', [], 1],
  ['readvl', [1], 1],
  ['matreadl', [1], 1],
  ['recordlockl', [], 1],
  ['readu', [], 2],
  ['readvu', [1], 2],
  ['matreadu', [1], 2],
  ['recordlocku', [], 2],
  ['writeu', [['x']], 0],
])('%s with %j leaves RECORDLOCKED() at %d', async (statement, args, state) => {
  const { file } = await stockFile();
  await file[statement]('R', ...args);
  expect(await file.recordlocked('R')).toEqual({ state });
});

test('RECORDLOCKED() gives the highest lock, and FILEUNLOCK leaves record locks', async () => {
  const { session, file, theirs } = await stockFile();
  await file.readl('R');
  expect(await file.filelock()).toEqual({ status: 'ok' });
  expect(await file.recordlocked('R')).toEqual({ state: 3 });
  expect(await theirs.recordlocked('R')).toEqual({ state: -3, port: session.port });
  expect(await theirs.filelock({ wait: false })).toEqual({ status: 'locked', port: session.port });
  await file.fileunlock();
  expect(await theirs.recordlocked('R')).toEqual({ state: -1, port: session.port });
});

test.each([
  ['readl', ['R']],
  ['readu', ['R']],
  ['readvl', ['R', 1]],
  ['readvu', ['R', 1]],
  ['matreadl', ['R', 1]],
  ['matreadu', ['R', 1]],
  ['recordlockl', ['R']],
  ['recordlocku', ['R']],
  ['filelock', []],
  ['update', ['R', () => ['x']]],
])('%s honours wait, timeout and signal', async (statement, args) => {
  const { db, file, theirs, other } = await stockFile();
  await theirs.readu('R');
  for (const options of [{ wait: false }, { timeout: 0 }, { timeout: 5 }]) {
    expect(await file[statement](...args, options)).toEqual({ status: 'locked', port: other.port });
  }
  const controller = new AbortController();
  const waiting = file[statement](...args, { signal: controller.signal });
  await untilLocks(db, 'waiting');
  controller.abort('enough');
  expect(await expectError(waiting, 'ABORTED')).toMatchObject({ name: 'AbortError', cause: 'enough' });
  expect((await db.locks()).map((lock) => lock.port)).toEqual([other.port]);
});

test('a loop of statements lets the event loop run', async () => {
  const { file } = await stockFile({ type: 'hashed' });
  let turned = false;
  setImmediate().then(() => {
    turned = true;
  });
  for (let round = 0; round < 5_000_000 && !turned; round++) await file.read('R');
  expect(turned).toBe(true);
});

test('delete can be handed to map', async () => {
  const { file } = await stockFile();
  await file.write('A', ['x']);
  await Promise.all(['A'].map(file.delete, file));
  expect((await file.read('A')).status).toBe('missing');
});
