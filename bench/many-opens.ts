// What open databases cost while idle. Linux only. Usage: node bench/build/many-opens.js [databases]
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Database, openTemporary } from 'readu';

const SETTLE_MS = 5000;
const IDLE_MS = 30_000;

const count = Number(process.argv[2] ?? 100);
const usage = () =>
  `${Math.round(process.memoryUsage.rss() / 2 ** 20)} MiB and ${readdirSync('/proc/self/task').length} threads`;

console.log(`Before: ${usage()}`);
const databases: Database[] = [];
while (databases.length < count) {
  const db = await openTemporary({ durability: 'disk' });
  await db.createFile('STOCK', { type: 'hashed' });
  await db.file('STOCK').write('P1', ['Widget', 10]);
  databases.push(db);
}
await sleep(SETTLE_MS);
const began = process.cpuUsage();
await sleep(IDLE_MS);
const { user, system } = process.cpuUsage(began);
console.log(`${count} open: ${usage()}, and ${((user + system) / IDLE_MS / 10).toFixed(2)}% of a core while idle`);
for (const db of databases) await db.close();
await sleep(1000);
console.log(`Closed: ${usage()}`);
