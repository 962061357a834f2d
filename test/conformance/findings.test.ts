// Faults that the kit found, as plain tests.
import { expect, test } from 'vitest';
import { tempFile, untilLocks } from '../support/database.js';

test.for(['releaseAll', 'close'] as const)(
  'a file lock does not overtake an earlier waiter when %s frees several locks at once',
  async (release) => {
    const { db, session, other, file, theirs } = await tempFile();
    await file.readu('A');
    await file.readu('B');
    const reading = theirs.readl('B');
    await untilLocks(db, 'waiting', 1);
    const locking = (await (await db.session()).open('STOCK')).filelock();
    await untilLocks(db, 'waiting', 2);

    await session[release]();
    expect(await Promise.race([reading.then(() => 'READL'), locking.then(() => 'FILELOCK')])).toBe('READL');
    await other.releaseAll();
    expect(await locking).toEqual({ status: 'ok' });
  },
);

test('in qm, a lock that a transaction lets go and takes again belongs to the handle that took it again', async () => {
  const { db, session, file } = await tempFile({}, { emulation: 'qm' });
  const second = await session.open('STOCK');
  await file.readu('A');
  await session.transaction(async () => {
    await file.close();
    await second.readu('A');
    await second.writeu('A', ['kept']);
  });
  expect(await db.locks()).toHaveLength(1);
  await second.close();
  expect(await db.locks()).toEqual([]);
});
