// Small programs that must end by themselves: node script.mjs <name> <database>.
import { isMainThread, Worker, workerData } from 'node:worker_threads';

const [name, path] = process.argv.slice(2);

async function openStock(opening) {
  const { open, attach } = await import('readu');
  const db = await (opening ? attach(opening) : open(path));
  const session = await db.session({ label: 'script' });
  return { db, file: await session.open('STOCK') };
}

async function waitForLock(shared) {
  const { file } = await openStock(shared);
  // Not awaited: nothing but the wait itself may keep the program alive.
  void file.readu('A').then(({ record }) => console.log(record.get(1)));
}

const scripts = {
  wait: () => waitForLock(),
  async waitInWorker() {
    const { db } = await openStock();
    new Worker(new URL(import.meta.url), { workerData: db.share() });
  },
  async forgetClose() {
    const { file } = await openStock();
    await file.write('B', ['written']);
    await file.readu('B');
    console.log((await file.readu('A', { timeout: 5 })).status, (await file.readu('C', { timeout: 2 ** 30 })).status);
  },
  async listeners() {
    const list = () => process.eventNames().flatMap((event) => process.listeners(event).map(() => String(event)));
    const before = { listeners: list(), emit: process.emit, reallyExit: process.reallyExit };
    const { file } = await openStock();
    await file.update('B', () => ['written']);
    const patched = process.emit !== before.emit || process.reallyExit !== before.reallyExit;
    console.log(JSON.stringify({ before: before.listeners, after: list(), patched }));
  },
  async interrupt() {
    await openStock();
    process.kill(process.pid, 'SIGINT');
    for (const end = Date.now() + 20_000; Date.now() < end; );
    console.log('still running');
    process.exit(0);
  },
};

await (isMainThread ? scripts[name]() : waitForLock(workerData));
