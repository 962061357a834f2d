import Database from 'better-sqlite3';
import type { Connection, Job, Visit } from '../harness/driver.js';
import { IDS } from '../harness/ids.js';
import { makeRecord } from '../harness/records.js';
import { oneAtATime, singleWriterOperations } from './operations.js';
import { addToCounter, asText, counterOf, fileOf, SELECT } from './sqlite-table.js';

const openFile = (job: Job) => new Database(fileOf(job), { timeout: 600_000 });

export function load(job: Job): void {
  const { idOf } = IDS[job.ids];
  const db = openFile(job);
  // Each commit writes a whole page to the WAL, so a page of a few records is the fastest.
  db.pragma(`page_size = ${Math.min(65_536, Math.max(1024, 2 ** Math.ceil(Math.log2(job.recordBytes * 5))))}`);
  db.exec('CREATE TABLE parts (id TEXT PRIMARY KEY, record TEXT NOT NULL)');
  const insert = db.prepare('INSERT INTO parts VALUES (?, ?)');
  db.transaction(() => {
    for (let key = 0; key < job.records; key++) insert.run(idOf(key), asText(makeRecord(key, job.recordBytes)));
  })();
  db.pragma('journal_mode = WAL');
  db.close();
}

export function connect(job: Job): Connection {
  const db = openFile(job);
  db.pragma(`synchronous = ${job.durability === 'disk' ? 'FULL' : 'NORMAL'}`);
  db.pragma(`cache_size = -${Math.ceil(job.cacheBytes / 1024)}`);
  // The map speeds up reads, and slows down writers that share the file.
  if (job.workload === 'read') db.pragma(`mmap_size = ${2 ** 31}`);
  // Rare checkpoints save flushes. Where each commit is flushed, a short WAL that is soon reused flushes faster.
  db.pragma(`wal_autocheckpoint = ${job.durability === 'disk' ? 1000 : 30_000}`);
  const [begin, commit] = ['BEGIN IMMEDIATE', 'COMMIT'].map((sql) => db.prepare(sql));
  const select = db.prepare<string>(SELECT).pluck();
  const update = db.prepare('UPDATE parts SET record = ? WHERE id = ?');
  const get = (id: string) => select.get(id);
  const inTurn = oneAtATime();
  const operations = singleWriterOperations({
    counterOf,
    addToCounter,
    peek: get,
    get,
    put: (id, record) => update.run(record, id),
    transact(body) {
      begin.run();
      body();
      commit.run();
    },
    transactAcross: (body) =>
      inTurn(async () => {
        begin.run();
        await body();
        commit.run();
      }),
  });
  function readAll(visit: Visit): void {
    const { keyOf } = IDS[job.ids];
    const all = db.prepare<[string, string]>('SELECT id, record FROM parts ORDER BY id').raw();
    for (const [id, record] of all.iterate()) visit(keyOf(id), counterOf(record));
  }
  return { session: () => ({ ...operations, readAll }), close: () => void db.close() };
}
