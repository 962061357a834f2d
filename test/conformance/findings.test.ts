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
