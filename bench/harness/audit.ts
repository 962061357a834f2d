import { firstCount, idOf } from './records.js';
import { Totals } from './totals.js';

/** Calls `visit(key, count)` for every record, through the driver's own `readAll` if it has a faster one. */
export async function readAll(session, records, visit) {
  if (session.readAll) return session.readAll(visit);
  for (let key = 0; key < records; key++) {
    const count = session.read(idOf(key));
    visit(key, count instanceof Promise ? await count : count);
  }
}

/** Opens the store anew, reads every record, and gives what has been added to the counters since the load. */
export async function audit(job) {
  const driver = await import(job.driver);
  if (driver.audit) return driver.audit(job);
  const connection = await driver.connect({ ...job, cacheBytes: 0 });
  const totals = new Totals();
  let found = 0;
  await readAll(await connection.session(), job.records, (key, count) => {
    totals.add(key, count - firstCount(key));
    found++;
  });
  await connection.close();
  if (found !== job.records) throw new Error(`wrong totals: the store holds ${found} of ${job.records} records`);
  return totals;
}
