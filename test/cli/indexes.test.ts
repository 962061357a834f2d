import { join } from 'node:path';
import { open } from 'readu';
import { expect, test } from 'vitest';
import { DICTIONARY, fill, ORDERS } from '../query/support.js';
import { tempDatabase, tempFolder } from '../support/database.js';
import { IS_LINUX } from '../support/platform.js';
import { inProcess } from './in-process.js';
import { cli, DRIVES_TERMINAL } from './run.js';

async function shop() {
  const { db, path } = await tempDatabase();
  await db.createFile('ORDERS', { type: 'hashed' });
  await fill(db, 'DICT ORDERS', DICTIONARY);
  await fill(db, 'ORDERS', ORDERS);
  return { db, path, readu: { ...cli(path), ...inProcess(path) } };
}

test('indexes are made, listed, explained and dropped', async () => {
  const { db, readu } = await shop();
  expect(await readu.ok('create-index', 'ORDERS', 'CUST', 'PROD')).toMatch(
    /^Indexed "CUST" of file "ORDERS"\.\nIndexed "PROD"/,
  );
  await db.file('DICT ORDERS').write('\x1b[2J', ['D', 2]);
  await db.createIndex('ORDERS', '\x1b[2J', { unique: true });
  await db.file('DICT ORDERS').delete('PROD');
  const [table, explained, repeated] = [
    await readu.ok('indexes'),
    await readu.ok('explain', 'LIST ORDERS WITH CUST = ?', 'C7'),
    await readu.fails(5, 'create-index', 'ORDERS', 'CUST', '--unique'),
  ];
  expect(table).toMatch(/unique\nORDERS +CUST\nORDERS +PROD +not in use: .*no item "PROD"\n$/);
  expect(table).not.toMatch(DRIVES_TERMINAL);
  expect([explained, repeated]).toEqual(['Uses the index "CUST".\n', expect.stringContaining('both have "C7"')]);
  expect(await readu.fails(3, 'drop-index', 'ORDERS', 'CUST', 'QTY')).toContain('no index "QTY"');
  expect((await db.listIndexes()).map(({ name }) => name)).toEqual(['\x1b[2J', 'PROD']);
});

test.runIf(IS_LINUX)('a build shows its progress on a terminal', async () => {
  const { readu } = await shop();
  expect((await readu.onTerminal('create-index', 'ORDERS', 'CUST').done).stdout).toMatch(/Indexing [█░]{24} +\d+%/);
});

test('copy carries the indexes, and names those that it cannot', async () => {
  const { db, path, readu } = await shop();
  for (const name of ['PLACED', 'GOODS']) await db.createIndex('ORDERS', name, { unique: true });
  await db.createIndex('ORDERS', 'PROD');
  await db.file('DICT ORDERS').write('GOODS', ['D', 1]);
  await db.file('DICT ORDERS').delete('PROD');
  const target = join(tempFolder(), 'copy');
  const { code, stderr } = await readu.run('copy', path, target);
  expect([code, stderr]).toEqual([
    0,
    expect.stringMatching(/"GOODS" is not unique.*not as a unique one.\n.*"PROD".*lacks the index/),
  ]);
  await using copied = await open(target);
  expect((await copied.listIndexes()).map(({ name, unique }) => [name, unique])).toEqual([
    ['GOODS', false],
    ['PLACED', true],
  ]);
  await db.dropIndex('ORDERS', 'GOODS');
});
