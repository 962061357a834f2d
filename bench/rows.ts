import {
  DATABASES,
  floor,
  lmdbSync,
  lmdbWritemap,
  lockfile,
  lockfileSync,
  readu,
  readuFile,
  readuSession,
  readuTenth,
  sqlite,
} from './contenders.js';
import { comparison, speed } from './harness/compare.js';
import { type Figure, figure } from './harness/figure.js';
import type { ContenderResult } from './harness/results.js';
import type { Contender, Row } from './harness/row.js';
import { DEFAULTS, type Settings, type Workload } from './harness/settings.js';
import { death } from './rows/death.js';
import { POSTGRES_ROWS } from './rows/postgres.js';
import { search } from './rows/search.js';
import { start } from './rows/start.js';
import { storage } from './rows/storage.js';

const WITH_REFERENCES = [...DATABASES, lmdbWritemap, floor];
const READERS = [readu, lmdbSync, sqlite];
const LOCKFILES = {
  contenders: [readu, lockfile, lockfileSync],
  fixed: ['workload', 'durability', 'threads', 'processes', 'sessions', 'readlShare', 'holdMs'],
} satisfies Partial<Row>;

const headline = (
  name: string,
  title: string,
  settings: Partial<Settings>,
  ratio: number,
  contenders: Contender[],
  fairness?: number,
) => comparison({ name, title, settings, ratio, contenders, fairness, headline: true });
const reported = (name: string, title: string, settings: Partial<Settings>) =>
  comparison({ name, title, settings, contenders: DATABASES });

function growth(results: ContenderResult[], { records }: Settings): Figure[] {
  const [large, small] = [readu, readuTenth].map(({ name }) => results.find((each) => each.name === name));
  if (!large || !small) return [];
  const sizes = [Math.ceil(records / 10), records].map((size) => size.toLocaleString('en')).join(' to ');
  return [figure(`Growth of the time per update, ${sizes} records`, speed(small) / speed(large), 'x', { under: 1.5 })];
}

/** In the order of a full run. docs/benchmarking.md says how to add one. */
export const ROWS: Row[] = [
  headline('update', 'Locked update, 1 thread', {}, 3, WITH_REFERENCES),
  headline('uuid', 'Locked update, 36-character ids', { ids: 'uuid' }, 2.5, WITH_REFERENCES),
  headline('threads', 'Locked update, 2 threads', { threads: 2 }, 5, WITH_REFERENCES),
  headline('processes', 'Locked update, 2 processes', { processes: 2 }, 2.5, WITH_REFERENCES),
  headline('hot-threads', 'One hot key, 4 threads', { skew: 'one', threads: 4 }, 2, WITH_REFERENCES, 0.5),
  headline('hot-processes', 'One hot key, 4 processes', { skew: 'one', processes: 4 }, 1, WITH_REFERENCES, 0.5),
  headline('disk-16', 'Flushed update, 16 sessions', { durability: 'disk', sessions: 16 }, 3, [...DATABASES, floor]),
  headline('disk-1', 'Flushed update, 1 session', { durability: 'disk' }, 0.95, [...DATABASES, floor]),
  headline('held', 'Lock held across 1 ms, 64 sessions', { holdMs: 1, sessions: 64 }, 30, DATABASES),
  headline('read', 'Read one field, 1 thread', { workload: 'read' }, 1, READERS),
  start,
  comparison({
    name: 'defaults',
    title: 'Defaults: directory file, flushed',
    settings: { noOptions: true, durability: 'disk', fileType: 'directory', records: 1000 },
    contenders: [readu, sqlite],
    headline: true,
    fixed: ['durability'],
  }),
  reported('readl', '95% READL and 5% READU, 2 threads', { readlShare: 0.95, threads: 2 }),
  reported('zipfian', 'Zipfian keys, 2 threads', { skew: 'zipfian', threads: 2 }),
  reported('transfer', 'Two-record transfer, 2 threads', { workload: 'transfer', threads: 2 }),
  comparison({
    name: 'file',
    title: 'db.file update beside a session, 1 thread',
    contenders: [readuFile, readuSession],
    ratio: 0.8,
    fixed: ['workload', 'readlShare'],
  }),
  comparison({
    name: 'million',
    title: 'Locked update, 1,000,000 records',
    settings: { records: 1_000_000 },
    contenders: [...DATABASES, readuTenth],
    moreFigures: growth,
  }),
  comparison({
    name: 'lock',
    title: 'Uncontended lock and release',
    settings: { workload: 'lock', records: 1000 },
    ratio: 200,
    ...LOCKFILES,
  }),
  comparison({
    name: 'directory',
    title: 'Locked update, directory file',
    settings: { fileType: 'directory', records: 1000 },
    ratio: 2,
    ...LOCKFILES,
  }),
  death,
  storage,
  search,
  // They need a PostgreSQL server program, which the other rows do not.
  ...POSTGRES_ROWS.map((row) => ({ ...row, optional: true })),
];

/** The row that options describe when they name no row. */
export function customRow(overrides: Partial<Workload>): Row {
  const contenders = { ...DEFAULTS, ...overrides }.workload === 'read' ? READERS : WITH_REFERENCES;
  return comparison({ name: 'custom', title: 'Custom workload', contenders, headline: true });
}
