// The steps of the storage row. Each has a process to itself.

import { setTimeout } from 'node:timers/promises';
import type { File } from 'readu';
import { openDatabase, writeAll } from '../drivers/readu.js';
import type { Job } from '../harness/driver.js';
import { idOf } from '../harness/ids.js';
import { COUNTER_FIELD, FILE, firstCount } from '../harness/records.js';
import { diskBytes } from '../harness/system.js';

/** Gives undefined for a record that should be missing. */
type Expected = (key: number) => number | undefined;

interface DiskSizes {
  atOnce: number;
  settled: number;
}

const OVERWRITES = 10;
const MOST_QUIET_PERIODS = 30;
const survives = (key: number) => key % 10 === 0;

async function withFile<Result>(job: Job, body: (file: File) => Promise<Result>): Promise<Result> {
  const db = await openDatabase(job);
  const result = await body(await (await db.session()).open(FILE));
  await db.close();
  return result;
}

async function checkRecord(file: File, key: number, expected: Expected): Promise<void> {
  const { status, record } = await file.read(idOf(key));
  const count = status === 'found' ? Number(record.get(COUNTER_FIELD)) : undefined;
  if (count !== expected(key)) throw new Error(`wrong totals: ${idOf(key)} holds ${count}, not ${expected(key)}`);
}

async function checkAll(file: File, { records }: Job, expected: Expected): Promise<void> {
  for (let key = 0; key < records; key++) await checkRecord(file, key, expected);
}

/** Milliseconds from `open` to the first record. */
export function reopen(job: Job): Promise<number> {
  const start = performance.now();
  return withFile(job, async (file) => {
    await checkRecord(file, job.records - 1, firstCount);
    return performance.now() - start;
  });
}

/** Resident bytes once every record has been read. */
export function memory(job: Job): Promise<number> {
  return withFile(job, async (file) => {
    await checkAll(file, job, firstCount);
    // The heap grows with the work done, so both sizes do at least the same.
    for (let key = 0; key < Math.min(job.records * 10, 1_000_000) - job.records; key++) {
      await checkRecord(file, key % job.records, firstCount);
    }
    globalThis.gc?.();
    await setTimeout(100);
    return process.memoryUsage.rss();
  });
}

export function overwrite(job: Job, quietMs: number): Promise<DiskSizes> {
  return withFile(job, async (file) => {
    for (let pass = 1; pass <= OVERWRITES; pass++) await writeAll(file, job, (key) => firstCount(key) + pass);
    const sizes = await diskSizes(job, quietMs);
    await checkAll(file, job, (key) => firstCount(key) + OVERWRITES);
    return sizes;
  });
}

export function thin(job: Job, quietMs: number): Promise<DiskSizes> {
  return withFile(job, async (file) => {
    for (let key = 0; key < job.records; key++) if (!survives(key)) await file.delete(idOf(key));
    const sizes = await diskSizes(job, quietMs);
    await checkAll(file, job, (key) => (survives(key) ? firstCount(key) : undefined));
    return sizes;
  });
}

/** The folder's size now, and once it has stopped changing. The database stays open, and nobody calls `compact`. */
async function diskSizes({ path }: Job, quietMs: number): Promise<DiskSizes> {
  const atOnce = diskBytes(path);
  let settled = atOnce;
  for (let period = 0, quiet = 0; quiet < 2 && period < MOST_QUIET_PERIODS; period++) {
    await setTimeout(quietMs);
    const before = settled;
    settled = diskBytes(path);
    quiet = settled === before ? quiet + 1 : 0;
  }
  return { atOnce, settled };
}
