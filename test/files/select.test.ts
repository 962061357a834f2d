import { describe, expect, test } from 'vitest';
import { expectError, FILE_TYPES, idsOf, recordFor, storedValue } from '../support/database.js';
import { stockFile } from '../support/reused-database.js';

describe.each(FILE_TYPES)('a %s file', (type) => {
  async function holding(ids: string[]) {
    const made = await stockFile({ type });
    for (const id of ids) await made.file.write(id, recordFor(type, id));
    return made;
  }

  test('select gives each live id once, and takes no lock', async () => {
    const { db, file, theirs } = await holding(['A', 'B', 'C', 'A']);
    await file.delete('B');
    await theirs.filelock();
    expect(await idsOf(file)).toEqual(['A', 'C']);
    expect(await db.locks()).toHaveLength(1);
  });

  test('a prefix is plain text, matched against the id', async () => {
    const { file } = await holding(['A*1', 'A*2', 'AB', 'a*3', '.x', '%d', 'é1', 'è1']);
    expect(await idsOf(file, { prefix: 'A*' })).toEqual(['A*1', 'A*2']);
    expect(await idsOf(file, { prefix: '%' })).toEqual(['%d']);
    expect(await idsOf(file, { prefix: 'é' })).toEqual(['é1']);
    expect(await idsOf(file, { prefix: 'none' })).toEqual([]);
    expect(await idsOf(file, { prefix: '' })).toHaveLength(8);
  });

  test('a loop that rewrites each record meets each once', async () => {
    const ids = Array.from({ length: 1200 }, (_, index) => `R${index}`);
    const { file } = await holding(ids);
    const seen: string[] = [];
    for await (const id of file.select()) {
      if (seen.push(id) > ids.length) break;
      await file.write(id, recordFor(type, 'again'));
    }
    expect(seen.sort()).toEqual(ids.sort());
  });

  test('a select can be left early, and stops when its handle closes', async () => {
    const { file } = await holding(['A', 'B', 'C']);
    for await (const _ of file.select()) break;
    const ids = file.select();
    await ids.next();
    await file.close();
    await expectError(ids.next(), 'CLOSED');
  });

  test('clear empties this file only, keeps locks, and leaves it usable', async () => {
    const { db, session, file, theirs } = await holding(['A', 'B']);
    await db.createFile('OTHER', { type });
    const other = await session.open('OTHER');
    await other.write('A', recordFor(type, 'kept'));
    await theirs.readu('A');
    await file.clear();
    expect([await idsOf(theirs), await storedValue(theirs, 'A')]).toEqual([[], undefined]);
    expect([await storedValue(other, 'A'), await theirs.recordlocked('A')]).toEqual(['kept', { state: 2 }]);
    await theirs.write('A', recordFor(type, 'new'));
    expect(await idsOf(file)).toEqual(['A']);
  });
});
