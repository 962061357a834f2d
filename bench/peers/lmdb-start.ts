import type { Job } from '../harness/driver.js';
import { counterOf } from '../harness/records.js';
import type { FirstRead } from '../rows/start-process.js';
import { optionsOf } from './lmdb-options.js';

export async function readFirst(job: Job, id: string): Promise<FirstRead> {
  const { open } = await import('lmdb');
  const db = open(optionsOf(job));
  return { count: counterOf(db.getBinaryFast(id)), close: () => db.close() };
}
