import type { Job } from '../harness/driver.js';
import type { FirstRead } from '../rows/start-process.js';
import { counterOf, fileOf, SELECT } from './sqlite-table.js';

/** It sets no pragma, since one read gains by none. */
export async function readFirst(job: Job, id: string): Promise<FirstRead> {
  const { default: Database } = await import('better-sqlite3');
  const db = new Database(fileOf(job));
  return { count: counterOf(db.prepare<string>(SELECT).pluck().get(id)), close: () => db.close() };
}
