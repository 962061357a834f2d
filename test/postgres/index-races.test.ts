import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Connection } from '../../build/postgres/connections/connection.js';
import { fill, idsOf } from '../query/support.js';
import { sql } from './server.mjs';
import { connectionsTo, failure, openForTest, until, usePostgres } from './support.mjs';

const postgres = usePostgres({ autovacuum: 'off', deadlock_timeout: '300ms' });

const openAt = (url: string) => openForTest(url, { durability: 'os' });

async function shop(records: object = { A: ['a'], B: ['b'] }) {
  const { url, db } = await postgres.database({ durability: 'os' });
  await fill(db, 'F', records);
  return { url, db, file: db.file('F') };
}

/** Runs `act` just before each statement that is sent, with its text and parameters as one string. */
function before(act: (statement: string) => Promise<void>): void {
  const { query } = Connection.prototype;
  const spy = vi.spyOn(Connection.prototype, 'query').mockImplementation(async function (statement, values) {
    await act(`${statement.text} ${values?.join(' ')}`);
    return query.call(this, statement, values);
  });
  onTestFinished(() => spy.mockRestore());
}

/** It stands for a call of the server that is halfway through. */
async function begin(url: string): Promise<pg.Client> {
  const client = new pg.Client(url);
  await client.connect();
  onTestFinished(() => client.end());
  await client.query("begin; set deadlock_timeout = '20s'");
  return client;
}

async function login(url: string, name: string): Promise<string> {
  await sql(url, `create role ${name} login password '${postgres.server.password}'`);
  return url.replace('//postgres:', `//${name}:`);
}

test('an index is not made unique over a repeat that a change to the dictionary kept it from taking in', async () => {
  const { url, db, file } = await shop();
  const other = await openAt(url);
  let changes = 0;
  before(async (statement) => {
    if (/change_index.* true [0-9a-f]{16}$/.test(statement)) {
      await file.write('B', ['a']);
      changes = 2;
    }
    if (statement.includes('set_keys') && changes-- > 0) await other.file('DICT F').write('OTHER', ['D', 2]);
  });
  expect(await failure(db.createIndex('F', 'F1', { unique: true }))).toMatchObject({ code: 'DUPLICATE_KEY' });
});

test('a counter in the dictionary holds up neither a build nor a write', async () => {
  const { url, db, file } = await shop();
  const dictionary = (await openAt(url)).file('DICT F');
  await fill(db, 'DICT F', { NEXT: ['X', 0], PLAIN: [0], KEY: ['D', 1] });
  let count = 0;
  before(async (statement) => {
    if (!/set_keys|redefine|commit_claiming/.test(statement)) return;
    if (++count > 20) throw new Error('it keeps trying');
    await dictionary.write('NEXT', ['X', count]);
    await dictionary.write('PLAIN', [count]);
  });
  await db.createIndex('F', 'KEY', { unique: true });
  await file.write('C', ['c']);

  await dictionary.write('KEY', ['X', 1]);
  await file.write('D', ['d']);
  await dictionary.write('KEY', ['d', 1]);
  expect(await failure(file.write('E', ['d']))).toMatchObject({ code: 'DUPLICATE_KEY' });
});

test('a query does not wait for a commit that is under way', async () => {
  const { url, db, file } = await shop();
  await db.createIndex('F', 'F1');
  await fill(db, 'F', { B: ['a'], C: ['a'] });
  await (await begin(url)).query("update readu.records set bytes = 'c' where id = 'B'");
  expect(await idsOf(file.find({ where: { F1: 'a' } }))).toEqual(['A', 'B', 'C']);
  expect(await sql(url, "select encode(id, 'escape') as id from readu.keys where key = ''")).toEqual([{ id: 'B' }]);
});

test('deleteFile outlasts a deadlock with a call that has the index and wants a record', async () => {
  const { url, db } = await shop();
  await db.createIndex('F', 'F1');
  const builder = await begin(url);
  await builder.query('select from readu.indexes for key share');
  const deleted = failure(db.deleteFile('F'));
  await until(async () => (await sql(url, 'select from pg_locks where not granted')).length > 0);
  await failure(builder.query('select from readu.records for no key update'));
  await builder.query('rollback');
  expect(await deleted).toBeUndefined();
  expect(await db.listFiles()).toEqual([]);
});

test("the schema's owner can go on after an administrator has made the first index", async () => {
  const url: string = await postgres.server.createDatabase();
  const ownerUrl = await login(url, 'shop_owner');
  await sql(url, 'create schema readu authorization shop_owner');
  await sql(url, 'alter default privileges revoke execute on functions from public');
  const db = await openAt(ownerUrl);
  await db.createFile('F', { type: 'hashed' });
  await (await openAt(url)).createIndex('F', 'F1', { unique: true });
  await db.file('F').write('A', ['a', 'x']);
  await db.createIndex('F', 'F2');
  expect(await idsOf(db.file('F').find({ where: { F2: 'x' } }))).toEqual(['A']);
  await db.dropIndex('F', 'F1');
  await db.compact();
});

test('a role that may only read the records can query and verify an index that is behind', async () => {
  const { url, db, file } = await shop();
  const readerUrl = await login(url, 'shop_reader');
  await sql(
    url,
    `grant usage on schema readu to shop_reader; grant select on all tables in schema readu to shop_reader;
    grant all on readu.sessions, readu.ports to shop_reader`,
  );
  await db.createIndex('F', 'F2');
  await db.createIndex('F', 'F1', { unique: true });
  await file.write('B', ['b', 'x']);
  await db.file('DICT F').write('F1', ['D', 3]);
  const reader = await openAt(readerUrl);
  expect(await idsOf(reader.file('F').find({ where: { F2: 'x' } }))).toEqual(['B']);
  expect(await reader.verify()).toMatchObject({ ok: true });
});

/** A count from the server's statistics, which are complete once the connections have ended. */
async function measure(url: string, db: { close(): Promise<void> }, count: string): Promise<number> {
  await db.close();
  await until(async () => (await connectionsTo(url)) === 0);
  return Number((await sql(url, `select ${count} as count`))[0].count);
}

const ROWS_READ = `(select sum(idx_tup_read) from pg_stat_user_indexes) + (select sum(seq_tup_read) from pg_stat_user_tables)`;

test('the work on keys grows with the records that are touched, although the statistics are of a tiny file', async () => {
  const { url, db, file } = await shop();
  await db.createIndex('F', 'F1', { unique: true });
  await db.createIndex('F', 'F2');
  await sql(url, 'vacuum analyze readu.keys, readu.records');
  const ids = Array.from({ length: 1000 }, (_, at) => `R${at}`);
  await fill(db, 'F', Object.fromEntries(ids.map((id) => [id, [id, id]])));
  for (const id of ids.slice(0, 50)) {
    await file.write(id, [`${id}!`, id]);
    expect(await idsOf(file.find({ where: { F2: id } }))).toEqual([id]);
  }
  const values = ids.slice(0, 500).map((id) => `${id}?`);
  for (let times = 0; times < 2; times++) await file.write('A', [values]);
  expect(await db.verify()).toMatchObject({ ok: true });
  await file.clear();
  expect(await measure(url, db, ROWS_READ)).toBeLessThan(50 * ids.length);
});

test('a scan reads each record once, although the statistics say that files are small', async () => {
  const { url, db, file } = await shop({});
  await sql(
    url,
    `insert into readu.files (name, dictionary, definition) select n::text::bytea, false, '{}' from generate_series(1, 50) n;
    insert into readu.records (file, id, missing, bytes) select number, md5(n::text)::bytea, false, 'a'
      from generate_series(1, 100) n, readu.files where not dictionary order by n;
    analyze readu.records;
    insert into readu.records (file, id, missing, bytes) select number, n::text::bytea, false, 'b'
      from generate_series(1, 8000) n, readu.files where name = 'F' and not dictionary`,
  );
  expect(await file.count({ where: { F1: 'a' } })).toBe(100);
  const count = "(select idx_tup_read from pg_stat_user_indexes where indexrelname = 'records_pkey')";
  expect(await measure(url, db, count)).toBeLessThan(2 * 8000);
});

test('a scan unpacks a large record only for the batch that it is in', async () => {
  const { url, db, file } = await shop({});
  await sql(
    url,
    `insert into readu.records (file, id, missing, bytes)
      select number, n::text::bytea, false, 'k'::bytea || '\\xfe' || repeat('x', 1100000)::bytea
      from generate_series(1, 16) n, readu.files where not dictionary`,
  );
  expect(await file.count({ where: { F1: 'k' } })).toBe(16);
  const fetches = `(select idx_scan from pg_stat_all_tables
    where relid = (select reltoastrelid from pg_class where oid = 'readu.records'::regclass))`;
  // One fetch makes its row, one finds the needle, and one sends it.
  expect(await measure(url, db, fetches)).toBeLessThanOrEqual(3 * 16);
});
