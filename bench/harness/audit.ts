import { type Job, type Operations, openSession, type Visit } from './driver.js';
import { IDS } from './ids.js';
import { importModule } from './modules.js';
import { firstCount } from './records.js';
import { type Sums, Totals } from './totals.js';

/** Calls `visit(key, count)` for every record, through the driver's own `readAll` if it has a faster one. */
export async function readAll(session: Operations, { records, ids }: Job, visit: Visit): Promise<void> {
  if (session.readAll) return session.readAll(visit);
  const { idOf } = IDS[ids];
  for (let key = 0; key < records; key++) {
    const count = session.read(idOf(key));
    visit(key, count instanceof Promise ? await count : count);
  }
}

/** Opens the store anew, reads every record, and gives what has been added to the counters since the load. */
export async function audit(job: Job): Promise<Sums> {
  const driver = await importModule(job.driver);
  if (driver.audit) return driver.audit(job);
  const connection = await driver.connect({ ...job, cacheBytes: 0 });
  const totals = new Totals();
  let found = 0;
  await readAll(await openSession(connection), job, (key, count) => {
    totals.add(key, count - firstCount(key));
    found++;
  });
  await connection.close();
  if (found !== job.records) throw new Error(`wrong totals: the store holds ${found} of ${job.records} records`);
  return totals;
}
