import { open } from 'lmdb';
import { addToCounter, counterOf, idOf, makeRecord } from '../harness/records.js';
import { oneAtATime, singleWriterOperations } from './operations.js';

function openStore({ path, durability, records, recordBytes, writemap = false }) {
  return open({
    path,
    noSubdir: false,
    encoding: 'binary',
    noMemInit: true,
    mapSize: 2 ** 30 + 4 * records * recordBytes,
    maxReaders: 1024,
    noSync: durability === 'os',
    // So that a commit returns only once it is flushed.
    overlappingSync: false,
    useWritemap: writemap,
  });
}

export async function load(job) {
  const db = openStore({ ...job, writemap: false });
  db.transactionSync(() => {
    for (let key = 0; key < job.records; key++) db.putSync(idOf(key), makeRecord(key, job.recordBytes));
  });
  await db.close();
}

export function connect(job) {
  const db = openStore(job);
  const inTurn = oneAtATime();
  const transact = job.batched ? (body) => db.transaction(body) : (body) => db.transactionSync(body);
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
