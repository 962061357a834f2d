import { expect, test } from 'vitest';
import { expectRecordedValues, loadDataset } from '../dictionary/support.js';
import { AGREED, compare, indexEverything } from '../query/recordings.js';
import { idsOf } from '../query/support.js';
import { openForTest, usePostgres } from './support.mjs';

const postgres = usePostgres();

test("dictionaries give the recorded answers to a reader, and see a transaction's own writes", async () => {
  const { url, db } = await postgres.database();
  await loadDataset(db);
  await expectRecordedValues(await openForTest(url, { readOnly: true }));
  const seen = await db.transaction(async (tx) => {
    await db.file('CUSTOMERS').write('NEW', ['Newcomer']);
    await db.file('DICT F').write('WHO', ['I', "TRANS(CUSTOMERS,@ID,NAME.UC,'X')"]);
    const dictionaries = [await db.file('F').dictionary(), await (await tx.open('F')).dictionary()];
    return Promise.all(dictionaries.map((dictionary) => dictionary.evaluate('WHO', [], 'NEW')));
  });
  expect(seen.map(String)).toEqual(['NEWCOMER', 'NEWCOMER']);
});

// The evaluator is the embedded engine's too, so by default a share of them will do.
const EVERY_NTH = process.env.READU_EVERY_STEP === '1' ? 1 : 12;

test('sentences give the recorded answers without and with indexes, and find pages', { timeout: 600_000 }, async () => {
  const { db } = await postgres.database({ emulation: 'qm' });
  await loadDataset(db);
  for (const share of [0, 1]) {
    if (share === 1) await indexEverything(db);
    for (const line of AGREED.filter((_, index) => (index + share) % EVERY_NTH === 0)) {
      const { seen, expected } = await compare(db, line);
      expect(seen, line.sentence).toEqual(expected);
    }
  }
  const { ids } = await (await db.session()).query('SSELECT ORDERS WITH STATE = ? BY.DSND PLACED', ['Held']);
  const page = db.file('ORDERS').find({ where: { STATE: 'Held' }, orderBy: { PLACED: 'desc' }, limit: 3 });
  expect(await idsOf(page)).toEqual([ids[0], ids[1], ids[2]]);
});
