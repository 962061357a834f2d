import type { Job } from '../harness/driver.js';
import { COUNTER_FIELD, FILE } from '../harness/records.js';
import type { FirstRead } from '../rows/start-process.js';

export async function readFirst({ path, durability, cacheBytes }: Job, id: string): Promise<FirstRead> {
  const { open } = await import('readu');
  const db = await open(path, { durability, cacheBytes });
  const file = await (await db.session()).open(FILE);
  const { record } = await file.read(id);
  return { count: Number(record.get(COUNTER_FIELD)), close: () => db.close() };
}
