import { firstCount, idOf } from './records.mjs';
import { Totals } from './totals.mjs';

/** Opens the store anew, reads every record, and gives what has been added to the counters since the load. */
export async function audit(job) {
  const driver = await import(job.driver);
  if (driver.audit) return driver.audit(job);
  const connection = await driver.connect({ ...job, cacheBytes: 0 });
  const session = await connection.session();
  const totals = new Totals();
  for (let key = 0; key < job.records; key++) totals.add(key, (await session.read(idOf(key))) - firstCount(key));
  await connection.close();
  return totals;
}
