import { join } from 'node:path';
import Database from 'better-sqlite3';
import { idOf } from '../harness/ids.js';
import { type Order, type OrderStore, orderOf, type SearchJob } from '../harness/orders.js';

type OrderRow = [id: string, ...Order];

export function connect(job: SearchJob): OrderStore {
  const db = new Database(join(job.path, 'orders.db'));
  db.pragma('journal_mode = WAL');
  db.pragma('synchronous = NORMAL');
  db.pragma(`cache_size = -${Math.ceil(job.cacheBytes / 1024)}`);
  db.pragma('temp_store = MEMORY');
  db.pragma('wal_autocheckpoint = 30000');
  db.exec('CREATE TABLE IF NOT EXISTS orders (id TEXT PRIMARY KEY, CUST TEXT, PLACED INTEGER, rest TEXT)');
  const selects = Object.fromEntries(
    ['CUST', 'PLACED'].map((name) => [name, db.prepare<OrderRow>(`SELECT * FROM orders WHERE ${name} = ?`).raw()]),
  );
  const [begin, commit] = ['BEGIN IMMEDIATE', 'COMMIT'].map((sql) => db.prepare(sql));
  const read = db.prepare<OrderRow>('SELECT * FROM orders WHERE id = ?').raw();
  const write = db.prepare('UPDATE orders SET PLACED = ? WHERE id = ?');
  return {
    load() {
      const insert = db.prepare('INSERT INTO orders VALUES (?, ?, ?, ?)');
      db.transaction(() => {
        for (let key = 0; key < job.records; key++) insert.run(idOf(key), ...orderOf(key, job));
      })();
      db.pragma('wal_checkpoint(TRUNCATE)');
    },
    createIndex: (name) => void db.exec(`CREATE INDEX by_${name} ON orders (${name})`),
    dropIndex: (name) => void db.exec(`DROP INDEX by_${name}`),
    find(name, value) {
      let count = 0;
      for (const row of selects[name].all(value)) if (row[2] !== null) count++;
      return count;
    },
    postpone(id) {
      begin.run();
      write.run(read.get(id)[2] + 1, id);
      commit.run();
    },
    close: () => void db.close(),
  };
}
