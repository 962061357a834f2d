import { type Database, openTemporary } from 'readu';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { sortKey } from '../../build/query/sorting/keys.js';
import { DATASET, loadDataset } from '../dictionary/support.js';
import { AGREED, compare, DEPARTURES, indexEverything } from './recordings.js';

let db: Database;
let indexed: Database;
beforeAll(async () => {
  [db, indexed] = [await openTemporary({ emulation: 'qm' }), await openTemporary({ emulation: 'qm' })];
  for (const each of [db, indexed]) await loadDataset(each);
  await indexEverything(indexed);
});
afterAll(() => Promise.all([db.close(), indexed.close()]));

test.each(AGREED.map((line) => [line.sentence, line]))('%s', async (_, line) => {
  const { seen, expected } = await compare(db, line);
  expect(seen).toEqual(expected);
  expect((await compare(indexed, line)).seen).toEqual(expected);
});

test('many of those sentences use an index', async () => {
  const explained = await Promise.all(AGREED.map(({ sentence }) => indexed.explain(sentence).catch(() => ({}))));
  expect(explained.filter(({ reads }) => reads === 'index').length).toBeGreaterThan(200);
});

test.each(Object.entries(DEPARTURES))('readu departs from OpenQM in %s', async (sentence, expected) => {
  const answer = await db.query(sentence).catch(({ message }) => message);
  expect(JSON.stringify(answer)).toContain(expected);
});

test("OpenQM's slips are not imitated", async () => {
  const ids = async (sentence) => (await db.query(`SSELECT ${sentence}`)).ids;
  expect(await ids('CUSTOMERS WITH @ID = "7"')).toEqual(['007', '7']);
  expect(await ids('ORDERS WITH QTY = 5')).toEqual(await ids('ORDERS WITH QTY BETWEEN 5 5'));
  const onOneLine = 'EVAL "ANDS(GTS(QTY,REUSE(9)),GTS(PRICE,REUSE(8000)))" = 1';
  expect(await ids('ORDERS WHEN QTY > 9 AND PRICE > 80')).toEqual(await ids(`ORDERS WITH ${onOneLine}`));
  // Its second line has a product and no price.
  expect(await ids('ORDERS "999" WHEN PRICE < 12')).toEqual(['999']);
  expect((await db.query('LIST PRODUCTS WITH STOCK LIKE "-..." MAX STOCK DET.SUP')).rows).toEqual([['-4']]);
});

test("the total order is OpenQM's for every two values of a right-justified item", async () => {
  const isNumber = (value) => /^([+-]?(\d+\.?\d*|\.\d+))?$/.test(value);
  const order = (one, other) => Number(one > other) - Number(one < other);
  const openqm = (one, other) =>
    isNumber(one) && isNumber(other) ? order(Number(one), Number(other)) : order(one.padStart(40), other.padStart(40));
  const wrong: string[] = [];
  let pairs = 0;
  for (const file of Object.keys(DATASET)) {
    for (const { name, format } of (await db.file(file).dictionary()).items) {
      if (!format.endsWith('R')) continue;
      const { ids } = await db.query(`SELECT ${file} SAVING UNIQUE ${name}`);
      for (const one of ids) {
        for (const other of ids.filter((each) => !isNumber(each))) {
          pairs++;
          const seen = order(sortKey(one, 'right', false), sortKey(other, 'right', false));
          if (seen !== openqm(one, other)) wrong.push(`${file} ${name}: ${one} and ${other}`);
        }
      }
    }
  }
  expect([wrong, pairs > 1000]).toEqual([[], true]);
});
