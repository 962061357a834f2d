// The two processes of the death row.
import { type Connection, type Job, type Operations, openSession } from '../harness/driver.js';
import { idOf } from '../harness/ids.js';
import { importModule } from '../harness/modules.js';
import { sharedNow } from '../harness/system.js';

let connection: Connection;
let session: Operations;

export async function connect(job: Job): Promise<void> {
  connection = await (await importModule(job.driver)).connect(job);
  session = await openSession(connection);
}

export function holdForever(): Promise<void> {
  return new Promise((held, failed) => {
    Promise.resolve(session.update(idOf(0), () => new Promise(() => held()))).catch(failed);
  });
}

/** Gives the time of the grant. */
export async function waitAndUpdate(): Promise<number> {
  let granted = Number.NaN;
  await session.update(idOf(0), async () => {
    granted = sharedNow();
  });
  await connection.close();
  return granted;
}
