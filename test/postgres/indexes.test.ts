import { expect, test } from 'vitest';
import { describeProcesses } from '../indexes/processes.js';
import { describeIndexes } from '../indexes/rules.js';
import { fill, idsOf } from '../query/support.js';
import { expectError } from '../support/database.js';
import { sql } from './server.mjs';
import { openForTest, usePostgres } from './support.mjs';

const postgres = usePostgres();

async function provide() {
  const { db, url } = await postgres.database({ durability: 'os' });
  return { db, location: url };
}

describeIndexes(provide);
describeProcesses(provide, 100);

test('the first index takes a schema of format 1 to format 2, and a writer that knows only format 1 is safe', async () => {
  const { db, location } = await provide();
  const version = async () => (await sql(location, 'select version from readu.format'))[0].version;
  await fill(db, 'F', { A: ['a'], B: ['b'] });
  expect(await version()).toBe(1);
  const other = await openForTest(location);
  await Promise.all([db.createIndex('F', 'F1'), other.createIndex('F', 'F2')]);
  expect(await version()).toBe(2);

  const writeAsBefore = () => sql(location, "update readu.records set bytes = 'a' where id = 'B'");
  await writeAsBefore();
  expect(await idsOf(db.file('F').find({ where: { F1: 'a' } }))).toEqual(['A', 'B']);
  await db.file('F').write('B', ['b']);
  await db.createIndex('F', 'F1', { unique: true });
  await expect(writeAsBefore()).rejects.toThrow(/unique index, which an older readu cannot write to/);
  await db.deleteFile('F');
  expect(await sql(location, 'select * from readu.keys')).toEqual([]);
});

test('verify finds keys that were changed behind its back', async () => {
  const { db, location } = await provide();
  await fill(db, 'F', { A: ['a'], B: ['b'] });
  await db.createIndex('F', 'F1');
  await sql(location, "delete from readu.keys where id = 'B'");
  expect(await db.verify()).toMatchObject({ ok: false, problems: [{ file: 'F', id: 'B', message: /wrong keys/ }] });
});

test('batches end by size, and lose no record', async () => {
  const { db } = await provide();
  const ids = ['A', 'B', 'C', 'D', 'E'];
  await fill(db, 'F', Object.fromEntries(ids.map((id) => [id, ['k', id.repeat(1_200_000)]])));
  expect(await idsOf(db.file('F').find({ where: { F1: 'k' } }))).toEqual(ids);
  await db.createIndex('F', 'F1');
  expect(await idsOf(db.file('F').find({ where: { F1: 'k' } }))).toEqual(ids);
  const hits = db.file('F').find();
  await hits.next();
  await db.deleteFile('F');
  await expectError(idsOf(hits), 'FILE_NOT_FOUND');
});
