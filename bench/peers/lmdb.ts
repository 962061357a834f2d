import { open } from 'lmdb';
import type { Connection, Job } from '../harness/driver.js';
import { IDS } from '../harness/ids.js';
import { addToCounter, counterOf, makeRecord } from '../harness/records.js';
import { optionsOf } from './lmdb-options.js';
import { oneAtATime, singleWriterOperations, type Transact } from './operations.js';

export async function load(job: Job): Promise<void> {
  const { idOf } = IDS[job.ids];
  const db = open(optionsOf({ ...job, writemap: false }));
  db.transactionSync(() => {
    for (let key = 0; key < job.records; key++) db.putSync(idOf(key), makeRecord(key, job.recordBytes));
  });
  await db.close();
}

export function connect(job: Job): Connection {
  const db = open(optionsOf(job));
  const inTurn = oneAtATime();
  const transact: Transact = job.batched ? (body) => db.transaction(body) : (body) => db.transactionSync(body);
  const operations = singleWriterOperations({
    counterOf,
    addToCounter,
    peek: (id) => db.getBinaryFast(id),
    get: (id) => db.getBinary(id),
    put: (id, record) => db.putSync(id, record),
    // lmdb keeps a snapshot until the event loop turns, and a READL must see every finished write.
    refresh: () => db.resetReadTxn(),
    transact,
    // A batch awaits each of its callbacks before it starts the next.
    transactAcross: job.batched ? transact : (body) => inTurn(() => transact(body)),
  });
  return { session: () => operations, close: () => db.close() };
}
