// The two processes of the death row.
import { idOf } from '../harness/records.js';
import { sharedNow } from '../harness/system.js';

let connection;
let session;

export async function connect(job) {
  connection = await (await import(job.driver)).connect(job);
  session = await connection.session();
}

export function holdForever() {
  return new Promise((held, failed) => {
    session.update(idOf(0), () => new Promise(() => held())).catch(failed);
  });
}

/** Gives the time of the grant. */
export async function waitAndUpdate() {
  let granted;
  await session.update(idOf(0), async () => {
    granted = sharedNow();
  });
  await connection.close();
  return granted;
}
