// Tasks that share a session, and statements that overlap its writes and transactions.
import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { expectError, keepKeepersThread, storedValue, tempFile, untilLocks } from '../support/database.js';
import { pauseNext, replaceDisk, soon } from './support.js';

keepKeepersThread();

const increment = (record) => [Number(record.get(1)) + 1];
const slowFile = () => tempFile({ type: 'directory' }, { durability: 'disk' });

describe('while a write is under way', () => {
  test('an update builds on the update that a transaction is committing', async () => {
    const { session, file } = await slowFile();
    const flush = pauseNext('flush');
    const first = session.transaction(() => file.update('A', increment));
    await flush.reached;
    const second = file.update('A', increment);
    flush.resume();
    await Promise.all([first, second]);
    expect(await storedValue(file, 'A')).toBe('2');
  });

  test.each(['readu', 'recordlocku'])('%s gets a lock that the write does not release', async (statement) => {
    const { file } = await slowFile();
    await file.readu('A');
    const flush = pauseNext('flush');
    const written = file.write('A', [1]);
    await flush.reached;
    const locked = file[statement]('A');
    flush.resume();
    await Promise.all([written, locked]);
    expect(await file.recordlocked('A')).toEqual({ state: 2 });
  });

  test.each([
    ['release', (file) => file.readu('A'), (file) => file.release('A')],
    ['fileunlock', (file) => file.filelock(), (file) => file.fileunlock()],
  ])('%s does not let another session read the old record', async (_, take, letGo) => {
    const { file, theirs } = await slowFile();
    await take(file);
    const read = theirs.readu('A');
    const flush = pauseNext('flush');
    const written = file.writeu('A', ['new']);
    await flush.reached;
    const released = letGo(file);
    await setImmediate();
    flush.resume();
    await Promise.all([written, released]);
    expect((await read).record.get(1)).toBe('new');
  });

  test('the second of two writes under one lock does not release a later lock', async () => {
    const { file } = await slowFile();
    await file.readu('A');
    const [first, second] = [file.writev('A', 1, 'x'), file.writev('A', 2, 'y')];
    await first;
    await file.readu('A');
    await second;
    expect(await file.recordlocked('A')).toEqual({ state: 2 });
  });

  test('a write that overlaps a WRITEU still releases the lock', async () => {
    const { db, file } = await slowFile();
    await file.readu('A');
    await Promise.all([file.writevu('A', 1, 'x'), file.writev('A', 2, 'y')]);
    expect(await db.locks()).toEqual([]);
  });

  test('overlapping unlocked writes do not starve a file lock', async () => {
    const { file, theirs } = await slowFile();
    const firstFlush = pauseNext('flush');
    const first = file.write('A', [1]);
    await firstFlush.reached;
    const locked = theirs.filelock();
    const second = file.write('B', [1]);
    firstFlush.resume();
    await locked;
    expect([await storedValue(theirs, 'A'), await storedValue(theirs, 'B')]).toEqual(['1', undefined]);
    await theirs.fileunlock();
    await Promise.all([first, second]);
    expect(await storedValue(theirs, 'B')).toBe('1');
  });
});

describe('a statement that is still waiting when its transaction is rolled back', () => {
  test.each([
    ['update', (file) => file.update('B', increment)],
    ['readu', (file) => file.readu('B')],
    ['filelock', (file) => file.filelock()],
    ['an upgrade', (file) => Promise.all([file.readl('B'), file.readu('B')])],
  ])('%s writes nothing and keeps no lock', async (_, statement) => {
    const { db, session, file, theirs } = await tempFile({ type: 'hashed' });
    await theirs.readl('B');
    let straggler: Promise<unknown>;
    const transfer = session.transaction(() => {
      straggler = statement(file);
      return Promise.all([straggler, Promise.reject(new Error('out of stock'))]);
    });
    await expect(transfer).rejects.toThrow('out of stock');
    await theirs.release('B');
    await expectError(straggler, 'ABORTED', /rolled back/);
    expect(await storedValue(file, 'B')).toBeUndefined();
    expect(await db.locks()).toEqual([]);
  });

  test('an update behind another of the same record writes nothing', async () => {
    const { db, session, file } = await tempFile({ type: 'hashed' });
    let straggler: Promise<unknown>;
    const transfer = session.transaction(() => {
      const first = file.update('A', () => Promise.reject(new Error('out of stock')));
      const slow = file.update('A', async (record) => increment(await setImmediate(record)));
      straggler = Promise.allSettled([slow, file.update('A', increment)]);
      return first;
    });
    await expect(transfer).rejects.toThrow('out of stock');
    expect(await straggler).toMatchObject([{ status: 'rejected' }, { status: 'rejected' }]);
    expect(await storedValue(file, 'A')).toBeUndefined();
    expect(await db.locks()).toEqual([]);
  });
});

test("a transaction that begins during an update does not keep that update's lock", async () => {
  const { db, session, file, theirs } = await tempFile({ type: 'hashed' });
  await theirs.readu('B');
  const updated = file.update('A', async (record) => increment(record));
  const transaction = session.transaction(async () => {
    await updated;
    await file.readu('B');
  });
  await untilLocks(db, 'waiting');
  expect((await soon(theirs.readu('A'))).record.get(1)).toBe('1');
  await theirs.release('B');
  await transaction;
});

test.each([
  ['jbase', (file) => file.release('A')],
  ['qm', (file) => file.readl('A')],
] as const)('a lock that another task gives up just after the grant is taken again (%s)', async (emulation, giveUp) => {
  const { db, file, theirs } = await tempFile({ type: 'hashed' }, { emulation });
  await file.readl('A');
  await theirs.readl('A');
  await Promise.all([file.readu('A'), theirs.release('A'), giveUp(file)]);
  expect(await db.locks()).toMatchObject([{ id: 'A', mode: 'exclusive' }]);
});

test('closing a handle ends its update that stands behind an update through another handle', async () => {
  const { session, file, theirs } = await tempFile({ type: 'hashed' });
  const second = await session.open('STOCK');
  await theirs.readu('A');
  const ahead = file.update('A', increment);
  const behind = expectError(second.update('A', increment), 'CLOSED');
  await second.close();
  await soon(behind);
  await theirs.release('A');
  await ahead;
});

test('a select that is between two batches when the database closes reads no more', async () => {
  const { db, session, file } = await tempFile({ type: 'hashed' });
  const longId = (number: number) => `an id too long for the index ${number}`;
  await session.transaction(() => Promise.all(Array.from({ length: 9000 }, (_, n) => file.write(longId(n), [n]))));
  let closed: Promise<void> | undefined;
  const opened: string[] = [];
  const list = async () => {
    for await (const _ of file.select()) {
      // The rest of a batch comes with no turn of the event loop, so this runs just after the first has ended.
      closed ??= setImmediate().then(() => {
        replaceDisk('open', (open, path, flags) => {
          opened.push(path);
          return open(path, flags);
        });
        return db.close();
      });
    }
  };
  await expectError(list(), 'CLOSED');
  await closed;
  expect(opened.filter((path) => !path.includes('/locks/'))).toEqual([]);
});
