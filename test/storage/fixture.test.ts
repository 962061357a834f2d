import { cpSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { open } from 'readu';
import { expect, test } from 'vitest';
import { Segments } from '../../dist/storage/segments.js';
import { snapshotPosition } from '../../dist/storage/snapshot.js';
import { idsOf, tempFolder } from '../support/database.js';

const CONTENTS = {
  LEGACY: { L1: ['café', 'crème'] },
  LINKED: { K1: ['linked'] },
  NOTES: { 'a/b': ['two\nlines', ['x', 'y']], pending: ['from the log'] },
  'DICT LEGACY': { TEXT: ['D', '1'] },
  'DICT LINKED': { TEXT: ['D', '1'] },
  'DICT NOTES': { TEXT: ['D', '1'] },
  ORDERS: { O1: { lines: [{ part: 'P1', quantity: 2 }], paid: false } },
  STOCK: {
    P1: ['Widget', '10', ['red', 'blue']],
    'an id that is too long for a key': ['Müller þ ý'],
    bytes: [0, 0xff, 0xfe, 0x80],
  },
  'DICT STOCK': { NAME: ['D', '1'] },
};

function copyOfFixture(): string {
  const path = tempFolder();
  cpSync(new URL('../fixtures/database-v1', import.meta.url), path, { recursive: true });
  return path;
}

async function everything(db) {
  const contents = {};
  await using session = await db.session();
  for (const name of (await db.listFiles()).flatMap((each) => [each, `DICT ${each}`])) {
    const file = await session.open(name);
    for (const id of await idsOf(file)) {
      const { record } = await file.read(id);
      contents[name] ??= {};
      contents[name][id] = id === 'bytes' ? [...record.toBytes()] : (record.toArray?.() ?? record);
    }
  }
  return contents;
}

test.each(['with', 'without'])('a database of format 1 opens whole, %s its snapshot', async (snapshot) => {
  const path = copyOfFixture();
  if (snapshot === 'without') rmSync(`${path}/log/index`);
  expect(existsSync(`${path}/files/3/NOTES/pending`)).toBe(false);
  await using db = await open(path, { create: false });
  expect(await db.describeFiles()).toEqual([
    { name: 'LEGACY', type: 'directory', delimiter: 'newline', marks: true, encoding: 'latin1' },
    { name: 'LINKED', type: 'directory', delimiter: 'newline', marks: true },
    { name: 'NOTES', type: 'directory', delimiter: 'mark', marks: true },
    { name: 'ORDERS', type: 'collection', delimiter: 'mark', marks: true },
    { name: 'STOCK', type: 'hashed', delimiter: 'mark', marks: true },
  ]);
  expect(await everything(db)).toEqual(CONTENTS);
  expect(readFileSync(`${path}/files/3/NOTES/pending`, 'utf8')).toBe('from the log');
  expect(await db.verify()).toEqual({ ok: true, records: 12, problems: [] });

  await db.createFile('NEW', { type: 'hashed' });
  await (await (await db.session()).open('NEW')).write('N1', ['new']);
  await db.compact();
  expect(await everything(db)).toEqual({ ...CONTENTS, NEW: { N1: ['new'] } });
});

test('its snapshot is one that this release uses', () => {
  const segments = new Segments(`${copyOfFixture()}/log`, () => 0);
  expect(snapshotPosition(segments)).toMatchObject({ segment: 2 });
  segments.closeAll();
});
