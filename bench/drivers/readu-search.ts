import { open } from 'readu';
import { idOf } from '../harness/ids.js';
import { type OrderStore, orderOf, type SearchJob } from '../harness/orders.js';

/** No public call gives the memory of the indexes, so this looks into what `share` hands to a thread. */
interface Handle {
  store: { secondary: SharedArrayBuffer };
}

const BATCH = 5000;

export async function connect(job: SearchJob): Promise<OrderStore> {
  const db = await open(job.path, { durability: 'os', cacheBytes: job.cacheBytes });
  await db.createFile('ORDERS', { type: 'hashed', ifNotExists: true });
  const session = await db.session();
  const orders = await session.open('ORDERS');
  return {
    async load() {
      await db.file('DICT ORDERS').write('CUST', ['D', 1, '', '', '10L', 'S']);
      await db.file('DICT ORDERS').write('PLACED', ['D', 2, '', '', '10R', 'S']);
      for (let first = 0; first < job.records; first += BATCH) {
        await session.transaction(async () => {
          for (let key = first; key < Math.min(job.records, first + BATCH); key++)
            await orders.write(idOf(key), orderOf(key, job));
        });
      }
    },
    createIndex: (name) => db.createIndex('ORDERS', name),
    dropIndex: (name) => db.dropIndex('ORDERS', name),
    async find(name, value) {
      let count = 0;
      for await (const { record } of orders.find({ where: { [name]: value } })) if (record.text(2) !== '') count++;
      return count;
    },
    async postpone(id) {
      const { record } = await orders.readu(id);
      await orders.write(id, record.replace([2], record.number(2) + 1));
    },
    /** The shared memory of the indexes, with the room that it keeps for growth. */
    indexBytes: () => (db.share().handle as unknown as Handle).store.secondary.byteLength,
    close: () => db.close(),
  };
}
