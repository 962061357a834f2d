import type { Driver } from './harness/driver.js';
import { moduleAt } from './harness/modules.js';
import type { Contender } from './harness/row.js';

const driver = (path: string) => moduleAt<Driver>(path, import.meta.url);

export const readu: Contender = { name: 'readu', role: 'ours', driver: driver('drivers/readu.js') };

export const readuTenth: Contender = {
  ...readu,
  name: 'readu-tenth',
  role: 'reference',
  note: 'readu on a tenth of the records',
  adjust: ({ records }) => ({ records: Math.ceil(records / 10) }),
};

export const readuFile: Contender = {
  ...readu,
  name: 'readu-file',
  note: 'db.file(name).update, with no session',
  adjust: () => ({ sharedFile: true }),
};
export const readuSession: Contender = {
  ...readu,
  name: 'readu-session',
  role: 'peer',
  note: "a session's READU and WRITE",
};

const lmdb: Omit<Contender, 'name'> = {
  role: 'peer',
  family: 'lmdb',
  installed: true,
  driver: driver('peers/lmdb.js'),
};
export const lmdbSync: Contender = { ...lmdb, name: 'lmdb-sync', note: 'lmdb with transactionSync' };
export const lmdbBatched: Contender = {
  ...lmdb,
  name: 'lmdb-batched',
  note: 'lmdb with batched asynchronous transactions',
  adjust: () => ({ batched: true }),
};
export const lmdbWritemap: Contender = {
  ...lmdb,
  name: 'lmdb-writemap',
  role: 'reference',
  family: undefined,
  once: true,
  suits: ({ durability }) => durability === 'os',
  note: 'lmdb-sync with useWritemap, which with noSync a power cut can corrupt; not in the ratio',
  adjust: () => ({ writemap: true }),
};

export const sqlite: Contender = {
  name: 'sqlite',
  role: 'peer',
  installed: true,
  note: 'better-sqlite3 with WAL, prepared statements and BEGIN IMMEDIATE',
  driver: driver('peers/sqlite.js'),
};

export const floor: Contender = {
  name: 'floor',
  role: 'reference',
  once: true,
  suits: ({ workload, readlShare, holdMs }) => workload === 'update' && readlShare === 0 && holdMs === 0,
  note: 'one bare append for each update, and at disk durability one flush; not in the ratio',
  driver: driver('drivers/floor.js'),
};

export const lockfile: Contender = {
  name: 'lockfile',
  role: 'peer',
  note: 'a proper-lockfile lock for each record, with promises',
  driver: driver('drivers/lockfile.js'),
};
export const lockfileSync: Contender = {
  ...lockfile,
  name: 'lockfile-sync',
  role: 'reference',
  once: true,
  note: 'the same with lockSync, which cannot wait for a lock; not in the ratio',
  adjust: () => ({ synchronous: true }),
};

export const sql: Contender = {
  name: 'sql',
  role: 'peer',
  note: 'BEGIN; SELECT ... FOR UPDATE; UPDATE; COMMIT, as prepared statements through pg',
  driver: driver('drivers/sql.js'),
};

export const DATABASES = [readu, lmdbSync, lmdbBatched, sqlite];
