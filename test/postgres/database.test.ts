import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect, isDeepStrictEqual, promisify } from 'node:util';
import pg from 'pg';
import { createPool, DynArray, open } from 'readu';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sql } from './server.mjs';
import { advisoryLocks, failure, openForTest, until, untilWaiting, usePostgres, users } from './support.mjs';

const postgres = usePostgres({ max_connections: 20, max_locks_per_transaction: 10 });

async function rawClient(url) {
  const client = new pg.Client(url);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

async function idsOf(file, options?) {
  const ids = [];
  for await (const id of file.select(options)) ids.push(id);
  return ids.sort();
}

describe('files and records', () => {
  test('every file type and its dictionary keep any bytes, under any name and id', async () => {
    const { db } = await postgres.database();
    const [{ session }] = await users(db, 1);
    const ids = [`'); drop schema readu cascade; --`, '{a,"b"}\\', 'NULL', '$1', 'é😀', 'x'.repeat(255)];
    const bytes = DynArray.fromBytes(Uint8Array.from({ length: 300_000 }, (_, index) => index * 7));
    for (const type of ['directory', 'hashed', 'collection']) {
      const name = `${type}'"; --`;
      await db.createFile(name, { type });
      const [file, dictionary] = [await session.open(name), await session.open(`DICT ${name}`)];
      const record = type === 'collection' ? { text: '\0é' } : bytes;
      await session.transaction(() => Promise.all(ids.map((id) => file.write(id, record))));
      await dictionary.write('EMPTY', []);
      for (const id of ids) expect(isDeepStrictEqual(await file.read(id), { status: 'found', record })).toBe(true);
      expect(await idsOf(file)).toEqual(ids.toSorted());
      expect(await idsOf(dictionary)).toEqual(['EMPTY']);
      expect((await dictionary.readu('EMPTY')).status).toBe('found');
    }
    expect(await db.verify()).toEqual({ ok: true, records: 3 * (ids.length + 1), problems: [] });
  });

  test('a locked update keeps a record of any size, wherever its messages outgrow their buffer', async () => {
    const { db, url } = await postgres.database({ durability: 'os' });
    const [{ file }] = await users(db, 1);
    let record = DynArray.from([]);
    await file.write('é', record);
    for (let length = 1; length <= 700; length++) {
      expect((await file.readu('é')).record.toBytes()).toEqual(record.toBytes());
      record = DynArray.fromBytes(Buffer.from(Array.from({ length }, (_, index) => index + length)));
      await file.write('é', record);
    }
    expect(await advisoryLocks(url)).toBe(0);
  });

  test('the catalogue keeps definitions, and a deleted file is gone for its handles', async () => {
    const { db } = await postgres.database();
    const definition = { type: 'directory', delimiter: 'newline', encoding: 'latin1', marks: false };
    await db.createFile('D', definition);
    await expect(db.createFile('D')).rejects.toMatchObject({ code: 'FILE_EXISTS' });
    expect(await db.describeFiles()).toMatchObject([{ name: 'D', ...definition }, { name: 'F' }]);
    const [{ file, session }] = await users(db, 1);
    await file.readl('X');
    await expect(db.deleteFile('F')).rejects.toMatchObject({ code: 'FILE_IN_USE' });
    await file.write('X', ['1']);
    await db.deleteFile('F');
    await expect(db.deleteFile('F')).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
    await expect(session.open('DICT F')).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
    await db.createFile('F');
    const statements = ['read', 'readu', 'delete'].map((name) => file[name]('X'));
    statements.push(file.write('X', []), file.filelock(), file.clear(), idsOf(file));
    expect(await Promise.all(statements.map(failure))).toMatchObject(Array(7).fill({ code: 'FILE_NOT_FOUND' }));
    expect(await db.locks()).toEqual([]);
  });

  test('select goes on past a batch and takes a prefix literally; clear keeps locks and leaves no rows', async () => {
    const { db, url } = await postgres.database();
    const [a, b] = await users(db, 2);
    const ids = [...Array.from({ length: 2500 }, (_, index) => `A${index}`), '%', '_B'];
    await a.session.transaction(() => Promise.all(ids.map((id) => a.file.write(id, [id]))));
    for (const id of ['A1', 'MISSING']) await b.file.readu(id);
    expect(await idsOf(a.file)).toEqual(ids.toSorted());
    expect(await idsOf(a.file, { prefix: '_' })).toEqual(['_B']);
    expect(await idsOf(a.file, { prefix: 'A1' })).toHaveLength(1111);
    await a.file.clear();
    expect(await idsOf(a.file)).toEqual([]);
    await until(async () => (await sql(url, 'select from readu.records')).length === 2);
    expect(await a.file.readu('A1', { wait: false })).toEqual({ status: 'locked', port: b.port });
    await b.session.releaseAll();
    const { bytesBefore, bytesAfter } = await db.compact();
    expect(bytesAfter).toBeLessThan(bytesBefore);
    expect(await sql(url, 'select from readu.records')).toEqual([]);
  });

  test.each(['readu', 'readl'])('%s of a missing record holds although its row is being swept', async (statement) => {
    const { db, url } = await postgres.database();
    const [a, b] = await users(db, 2);
    await a.file.write('X', []);
    await a.file.delete('X');
    const sweeper = await rawClient(url);
    await sweeper.query('begin; select readu.sweep(0)');
    const locking = a.file[statement]('X');
    await until(async () => (await sql(url, `select from pg_locks where not granted`)).length === 1);
    await sweeper.query('commit');
    await locking;
    expect(await b.file.readu('X', { wait: false })).toEqual({ status: 'locked', port: a.port });
    await a.file.release('X');
    expect(await advisoryLocks(url)).toBe(0);
  });

  test('rule 8: unlocked WRITEVs all survive, also in crossing transactions', async () => {
    const { db } = await postgres.database({ durability: 'os' });
    const all = await users(db, 3);
    const work = async ({ file, session }, user) => {
      for (let step = 0; step < 15; step++) {
        await file.writev('B', -1, 'x');
        await session.transaction(async () => {
          for (const id of user % 2 ? 'AB' : 'BA') await file.writev(id, -1, 'x');
        });
      }
    };
    await Promise.all(all.map(work));
    expect((await all[0].file.read('A')).record.count()).toBe(45);
    expect((await all[0].file.read('B')).record.count()).toBe(90);
  });

  test('what cannot work says so', async () => {
    const { db } = await postgres.database();
    for (const call of [db.linkFile('L', '.'), db.backup('copy'), db.salvage('copy')].map(failure)) {
      expect(await call).toMatchObject({ code: 'UNSUPPORTED', message: expect.stringContaining('embedded database') });
    }
    expect(await db.listFiles()).toEqual(['F']);
  });
});

describe('opening', () => {
  test('create: false makes nothing, and a newer format is refused', async () => {
    const url = await postgres.server.createDatabase();
    await expect(open(url, { create: false })).rejects.toMatchObject({ code: 'DATABASE_NOT_FOUND' });
    await expect(open(`${url}_absent`)).rejects.toMatchObject({ code: 'DATABASE_NOT_FOUND' });
    expect(await sql(url, `select from pg_namespace where nspname = 'readu'`)).toEqual([]);
    await Promise.all([1, 2, 3, 4].map(() => openForTest(new URL(url.replace('postgres:', 'postgresql:')))));
    await sql(url, 'update readu.format set version = 3');
    await expect(open(url)).rejects.toMatchObject({ code: 'NEWER_FORMAT' });
  });

  test('a role that owns only an empty schema can do everything', async () => {
    const url = await postgres.server.createDatabase();
    await sql(url, `create role clerk login password 'p@ss/word'`);
    const own = url.replace(/\/\/.*@/, '//clerk:p%40ss%2Fword@');
    await expect(open(own)).rejects.toMatchObject({ code: 'PERMISSION_DENIED', setting: 24576 });
    await sql(url, 'create schema readu authorization clerk');
    const db = await openForTest(own);
    await db.createFile('F');
    const [a, b] = await users(db, 2);
    await a.file.readu('X');
    expect(await b.file.readu('X', { timeout: 20 })).toEqual({ status: 'locked', port: a.port });
    expect(await db.unlock({ port: a.port })).toBe(1);
  });

  test('no error and no handle shows the password', async () => {
    const { db, url } = await postgres.database();
    const { password, port } = postgres.server;
    expect(inspect(db.share(), { depth: null })).not.toContain(password);
    for (const [location, code] of [
      [url.replace(password, `${password}x`), 'PERMISSION_DENIED'],
      [url.replace(`:${port}`, ':99999'), 'INVALID_ARGUMENT'],
      ...['/', '?', '#'].map((sign) => [url.replace(password, `1${sign}${password}`), 'INVALID_ARGUMENT']),
      [`${url}?max_sessions=none`, 'INVALID_ARGUMENT'],
      [`${url}?query_timeout=5`, 'INVALID_ARGUMENT'],
      [`${url}?sslmode=verify-full`, 'NETWORK'],
    ]) {
      const error = await failure(open(location));
      expect(error).toMatchObject({ code });
      expect(inspect(error, { depth: null, showHidden: true })).not.toContain(password);
    }
  });

  test('without pg, a folder works and a URL says what to install', async () => {
    const root = fileURLToPath(new URL('../..', import.meta.url));
    const copy = mkdtempSync(join(tmpdir(), 'readu-no-pg-'));
    onTestFinished(() => rmSync(copy, { recursive: true, force: true }));
    for (const name of ['dist', 'package.json']) cpSync(join(root, name), join(copy, name), { recursive: true });
    for (const name of Object.keys(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).dependencies)) {
      mkdirSync(join(copy, 'node_modules', name, '..'), { recursive: true });
      symlinkSync(join(root, 'node_modules', name), join(copy, 'node_modules', name), 'junction');
    }
    const script = `import { open } from 'readu';
      const db = await open('data');
      await db.createFile('F');
      console.log(await db.listFiles());
      await db.close();
      await open(process.argv[1]).catch((error) => console.log(error.code, error.message));`;
    const parts = ['--input-type=module', '-e', script, await postgres.server.createDatabase()];
    const { stdout } = await promisify(execFile)(process.execPath, parts, { cwd: copy });
    expect(stdout).toMatch(/'F'.*\nMISSING_DEPENDENCY .*npm install pg/s);

    const declarations = readdirSync(join(copy, 'dist'), { recursive: true, encoding: 'utf8' }).filter(
      (name) => name.endsWith('.d.ts') && !name.startsWith('postgres'),
    );
    const needsPg = (name) => /'pg'|\/postgres\//.test(readFileSync(join(copy, 'dist', name), 'utf8'));
    expect(declarations).toContain('index.d.ts');
    expect(declarations.filter(needsPg)).toEqual([]);
  });
});

describe('connections', () => {
  test('they are bounded, and come back clean with a new port', async () => {
    const { db, url } = await postgres.database({}, '?max_sessions=2&connect_timeout=1');
    const [a, b] = await users(db, 2);
    const backends = () => sql(url, `select pid from pg_stat_activity where application_name = 'readu' order by pid`);
    await expect(db.session()).rejects.toMatchObject({ code: 'TOO_MANY_CONNECTIONS', setting: 4096 });
    const before = await backends();
    await a.file.filelock();
    const next = db.session();
    await a.session.close();
    expect([a.port, b.port]).not.toContain((await next).port);
    expect(await advisoryLocks(url)).toBe(0);
    expect(before).toEqual(expect.arrayContaining(await backends()));
  });

  test('a server with none to spare says so, and close() ends them all', async () => {
    const { db, url } = await postgres.database({}, '?connect_timeout=1');
    await expect(users(db, 25)).rejects.toMatchObject({ code: 'TOO_MANY_CONNECTIONS' });
    await db.close();
    await until(
      async () => (await sql(url, `select from pg_stat_activity where application_name = 'readu'`)).length === 0,
    );
  });

  test.each([
    ['disk', 'on'],
    ['os', 'off'],
  ])('they have keepalives, and durability %s commits with synchronous_commit %s', async (durability, setting) => {
    const { url } = await postgres.database();
    await sql(
      url,
      `alter database ${new URL(url).pathname.slice(1)} set synchronous_commit = ${setting === 'on' ? 'off' : 'on'}`,
    );
    await sql(
      url,
      `alter table readu.records add check (missing or
        current_setting('synchronous_commit') = '${setting}' and current_setting('tcp_keepalives_idle') = '10')`,
    );
    const [{ file }] = await users(await openForTest(url, { durability }), 1);
    await file.update('X', () => ['1']);
    expect((await file.readv('X', 1)).value).toBe('1');
  });

  test("rule 12: a handle stays within the server's lock table, and survives when others fill it", async () => {
    const { db, url } = await postgres.database();
    const [{ file }] = await users(db, 1);
    let count = 0;
    while ((await file.recordlocku(count, { wait: false })).status === 'ok') count++;
    expect(count).toBe((20 * 10) / 2);
    await file.releaseAll();

    await file.update('X', () => ['old']);
    await file.readu('KEPT');
    const hog = await rawClient(url);
    await expect(hog.query('select pg_advisory_lock(n) from generate_series(1, 1000000) n')).rejects.toThrow(/memory/);
    expect(await file.readu('X', { wait: false })).toEqual({ status: 'locked', port: 0 });
    const waiting = file.readu('X');
    expect((await file.readv('X', 1)).value).toBe('old');
    await hog.query('select pg_advisory_unlock_all()');
    expect((await waiting).status).toBe('found');
    await file.write('KEPT', ['still held']);
    await file.release('X');
    await until(async () => (await advisoryLocks(url)) === 0);
  });

  test('a pool of threads shares the locks, and an aborted task gives up its own', async () => {
    const { db } = await postgres.database();
    const [{ file }] = await users(db, 1);
    await using pool = await createPool(db, { filename: new URL('./tasks.mjs', import.meta.url).href, threads: 2 });
    await Promise.all(Array.from({ length: 40 }, () => pool.run('N', { name: 'increment' })));
    expect((await file.readv('N', 1)).value).toBe('40');

    const controller = new AbortController();
    const spinning = failure(pool.run('N', { name: 'lockAndSpin', signal: controller.signal }));
    await until(async () => (await db.locks()).some((lock) => lock.thread > 0));
    const waiting = file.readu('N');
    await untilWaiting(db);
    controller.abort();
    expect(await spinning).toMatchObject({ code: 'ABORTED' });
    expect((await waiting).status).toBe('found');
  });
});
