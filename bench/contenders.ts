// A ratio is of the contender whose role is 'ours' to the fastest 'peer'. A 'reference' is only shown.
const driver = (path) => new URL(path, import.meta.url);

export const readu = { name: 'readu', role: 'ours', driver: driver('drivers/readu.js') };

export const readuTenth = {
  ...readu,
  name: 'readu-tenth',
  role: 'reference',
  note: 'readu on a tenth of the records',
  adjust: ({ records }) => ({ records: Math.ceil(records / 10) }),
};

export const readuFile = {
  ...readu,
  name: 'readu-file',
  note: 'db.file(name).update, with no session',
  adjust: () => ({ sharedFile: true }),
};
export const readuSession = { ...readu, name: 'readu-session', role: 'peer', note: "a session's READU and WRITE" };

const lmdb = { role: 'peer', family: 'lmdb', installed: true, driver: driver('peers/lmdb.js') };
export const lmdbSync = { ...lmdb, name: 'lmdb-sync', note: 'lmdb with transactionSync' };
export const lmdbBatched = {
  ...lmdb,
  name: 'lmdb-batched',
  note: 'lmdb with batched asynchronous transactions',
  adjust: () => ({ batched: true }),
};
export const lmdbWritemap = {
  ...lmdb,
  name: 'lmdb-writemap',
  role: 'reference',
  family: undefined,
  once: true,
  suits: ({ durability }) => durability === 'os',
  note: 'lmdb-sync with useWritemap, which with noSync a power cut can corrupt; not in the ratio',
  adjust: () => ({ writemap: true }),
};

export const sqlite = {
  name: 'sqlite',
  role: 'peer',
  installed: true,
  note: 'better-sqlite3 with WAL, prepared statements and BEGIN IMMEDIATE',
  driver: driver('peers/sqlite.js'),
};

export const floor = {
  name: 'floor',
  role: 'reference',
  once: true,
  suits: ({ workload, readlShare, holdMs }) => workload === 'update' && readlShare === 0 && holdMs === 0,
  note: 'one bare append for each update, and at disk durability one flush; not in the ratio',
  driver: driver('drivers/floor.js'),
};

export const lockfile = {
  name: 'lockfile',
  role: 'peer',
  note: 'a proper-lockfile lock for each record, with promises',
  driver: driver('drivers/lockfile.js'),
};
export const lockfileSync = {
  ...lockfile,
  name: 'lockfile-sync',
  role: 'reference',
  once: true,
  note: 'the same with lockSync, which cannot wait for a lock; not in the ratio',
  adjust: () => ({ synchronous: true }),
};

export const DATABASES = [readu, lmdbSync, lmdbBatched, sqlite];
