// The threads and processes of keeper.test.ts.
import { open as openFile } from 'node:fs';
import { parentPort, workerData } from 'node:worker_threads';
import { attach, open } from 'readu';

const openStock = async (db) => (await db.session()).open('STOCK');

const roles = {
  async holder(path, id) {
    await (await openStock(await open(path, { durability: 'os' }))).readu(id);
    process.send('holding');
    process.on('message', () => {});
  },

  /** Its thread pool has one thread, which opening a FIFO with no writer takes for good. */
  async waiterWithNoThreadPool(path, fifo, ...ids) {
    const file = await openStock(await open(path, { durability: 'os' }));
    openFile(fifo, 'r', () => {});
    for (const id of ids) file.readu(id).then(() => process.send(id));
  },

  async opener(path) {
    parentPort.postMessage((await open(path, { durability: 'os' })).share());
    parentPort.on('message', () => {});
  },

  async attached(shared) {
    await attach(shared);
    parentPort.postMessage('attached');
    parentPort.on('message', () => {});
  },
};

const [role, ...parameters] = workerData ?? process.argv.slice(2);
await roles[role](...parameters);
