import { open } from 'readu';
import { describe, expect, test } from 'vitest';
import {
  expectError,
  FIELD_TYPES,
  FILE_TYPES,
  idsOf,
  recordFor,
  storedValue,
  untilLocks,
} from '../support/database.js';
import { marked } from '../support/marks.js';
import { stockFile } from '../support/reused-database.js';

const FAILURE = new Error('changed my mind');

/** Runs `body` in a transaction that then fails. */
function rolledBack(session, body) {
  const failing = session.transaction(() => body().then(() => Promise.reject(FAILURE)));
  return expect(failing).rejects.toBe(FAILURE);
}

describe.each(FILE_TYPES)('a transaction on a %s file', (type) => {
  async function withAB(options = {}) {
    const made = await stockFile({ type }, options);
    const put = (id: string, value: string) => made.file.write(id, recordFor(type, value));
    await put('A', 'a');
    await put('B', 'b');
    const contents = async (file) =>
      Object.fromEntries(await Promise.all((await idsOf(file)).map(async (id) => [id, await storedValue(file, id)])));
    const edit = () => Promise.all([put('A', 'changed'), made.file.delete('B'), put('C', 'new')]);
    return { ...made, put, contents, edit };
  }

  test('sees its own writes, hides them until the commit, and gives its result', async () => {
    const { session, file, theirs, contents, edit } = await withAB();
    const result = await session.transaction(async () => {
      await edit();
      expect(await contents(file)).toEqual({ A: 'changed', C: 'new' });
      expect(await contents(await session.open('STOCK'))).toEqual({ A: 'changed', C: 'new' });
      expect(await contents(theirs)).toEqual({ A: 'a', B: 'b' });
      return 42;
    });
    expect([result, await contents(theirs)]).toEqual([42, { A: 'changed', C: 'new' }]);
  });

  test('rolls back on a throw, and releases the locks that it took', async () => {
    const { db, session, file, contents, edit } = await withAB();
    await rolledBack(session, () => file.readu('A').then(edit));
    expect([await contents(file), await db.locks()]).toEqual([{ A: 'a', B: 'b' }, []]);
  });

  test('holds its locks to the end, so a locked read sees all of it', async () => {
    const { db, session, file, theirs, put } = await withAB();
    let seen: Promise<unknown> | undefined;
    await session.transaction(async () => {
      await file.readu('A');
      await file.readl('B');
      await put('A', 'changed');
      await file.release('B');
      await session.releaseAll();
      expect((await theirs.readu('B', { wait: false })).status).toBe('locked');
      seen = theirs.readl('A').then(() => Promise.all([storedValue(theirs, 'A'), storedValue(theirs, 'C')]));
      await untilLocks(db, 'waiting');
      await put('C', 'new');
    });
    expect(await seen).toEqual(['changed', 'new']);
  });

  test('includes update and clear', async () => {
    const { session, file, theirs, contents } = await withAB();
    const replaceAll = () => file.clear().then(() => file.update('C', () => recordFor(type, 'new')));
    await rolledBack(session, replaceAll);
    expect(await contents(theirs)).toEqual({ A: 'a', B: 'b' });
    await session.transaction(replaceAll);
    expect([await contents(theirs), await theirs.recordlocked('C')]).toEqual([{ C: 'new' }, { state: 0 }]);
  });

  test('writes nothing if one of its locks was taken away', async () => {
    const { db, session, file, contents, edit } = await withAB();
    const robbed = session.transaction(async () => {
      await file.readu('A');
      await edit();
      await db.unlock({ file: 'STOCK', id: 'A' });
    });
    await expectError(robbed, 'LOCK_LOST');
    expect(await contents(file)).toEqual({ A: 'a', B: 'b' });
  });

  test('writes nothing if its session closes first', async () => {
    const { session, theirs, contents, edit } = await withAB();
    await expectError(
      session.transaction(() => edit().then(() => session.close())),
      'CLOSED',
    );
    expect(await contents(theirs)).toEqual({ A: 'a', B: 'b' });
  });

  test('writes nothing if one of its files is deleted first', async () => {
    const { db, session, theirs, contents, edit } = await withAB();
    await db.createFile('GONE', { type });
    const orphaned = session.transaction(async () => {
      await edit();
      await (await session.open('GONE')).write('R', recordFor(type, 'x'));
      await db.deleteFile('GONE');
    });
    await expectError(orphaned, 'FILE_NOT_FOUND');
    expect(await contents(theirs)).toEqual({ A: 'a', B: 'b' });
  });
});

test.each(FIELD_TYPES)("a transaction's WRITEVs in a %s file keep another session's field", async (type) => {
  const { session, file, theirs } = await stockFile({ type });
  await session.transaction(async () => {
    await file.writev('R', 1, 'a');
    await file.writev('R', 3, 'c');
    expect((await file.read('R')).record).toEqual(marked('a^^c'));
    await theirs.writev('R', 2, 'b');
  });
  expect((await file.read('R')).record).toEqual(marked('a^b^c'));
});

test.each(['os', 'disk'])('one transaction spans every file type with durability %s', async (durability) => {
  const { db, path, session } = await stockFile({}, { durability });
  for (const type of FILE_TYPES) await db.createFile(type, { type });
  const writeAll = (value) =>
    Promise.all(FILE_TYPES.map(async (type) => (await session.open(type)).write('R', recordFor(type, value))));
  await session.transaction(() => writeAll('committed'));
  await rolledBack(session, () => writeAll('undone'));
  await db.close();
  await using again = await open(path);
  for (const type of FILE_TYPES) {
    expect(await storedValue(await (await again.session()).open(type), 'R')).toBe('committed');
  }
});

test('a lock from before a transaction survives a rollback, and WRITEU keeps one past the commit', async () => {
  const { db, session, file } = await stockFile();
  await file.readu('EARLIER');
  await rolledBack(session, () => file.write('EARLIER', ['x']));
  await session.transaction(async () => {
    await file.readu('ONLY.READ');
    await file.readu('KEPT');
    await file.writeu('KEPT', ['x']);
  });
  expect((await db.locks()).map((lock) => lock.id).sort()).toEqual(['EARLIER', 'KEPT']);
});

test('a second transaction on the session throws and leaves the first whole', async () => {
  const { session, file } = await stockFile();
  await session.transaction(async () => {
    await file.write('R', ['x']);
    await expectError(session.transaction(Object), 'TRANSACTION_ACTIVE');
  });
  expect(await session.transaction(() => storedValue(file, 'R'))).toBe('x');
});
