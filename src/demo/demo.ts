// A short order-taking demo: what `npm start` and `readu demo` run.
import { rmSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Database, type File, open } from '../index.js';
import { audit, ITEMS, OPENING_STOCK } from './audit.js';
import { Children, replyOf } from './children.js';
import { openShop, STAFF } from './shop.js';
import type { Shift, Tally } from './tasks.js';

const SHIFT: Shift = { items: ITEMS, milliseconds: 1500 };

const figure = (value: number): string => Math.round(value).toLocaleString('en-US');

/** Runs the demo in a temporary folder, and gives whether the stock adds up. */
export async function runDemo(): Promise<boolean> {
  const folder = await mkdtemp(join(tmpdir(), 'readu-demo-'));
  const children = new Children();
  const removeFolder = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  const interrupt = async (signal: NodeJS.Signals): Promise<void> => {
    await children.killAll();
    removeFolder();
    process.exit(128 + constants.signals[signal]);
  };
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    await using db = await open(folder);
    try {
      return await trade(db, folder, children);
    } finally {
      await children.killAll();
    }
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    removeFolder();
  }
}

async function trade(db: Database, folder: string, children: Children): Promise<boolean> {
  await db.createFile('STOCK', { type: 'hashed' });
  await db.createFile('ORDERS', { type: 'hashed' });
  const session = await db.session({ label: 'manager' });
  const stock = await session.open('STOCK');
  for (const item of ITEMS) await stock.write(item, [item.toLowerCase(), OPENING_STOCK]);
  console.log(`readu demo: ${ITEMS.length} items, ${figure(OPENING_STOCK)} of each, in a temporary folder`);

  console.log('\n1. A lock does not outlive its holder');
  await killHolder(stock, folder, children);

  console.log(`\n2. Two processes with ${STAFF.length} pool threads each sell under READU and view under READL`);
  const tally = await workShift(db, folder, children);

  console.log('\n3. The books');
  const books = await audit(session);
  console.log(`   ${figure(books.orders)} orders on file; ${figure(tally.disturbed)} records changed under a READL`);
  console.log(
    `   ${figure(books.sold)} sold + ${figure(books.onHand)} on hand, of ${figure(ITEMS.length * OPENING_STOCK)}`,
  );
  const addsUp = books.balanced && books.orders === tally.orders && tally.disturbed === 0;
  console.log(addsUp ? '   The stock adds up.' : '   THE STOCK DOES NOT ADD UP.');
  return addsUp;
}

async function killHolder(stock: File, folder: string, children: Children): Promise<void> {
  const [item] = ITEMS;
  const holder = children.start('holder', folder, item);
  console.log(`   Process ${holder.pid} takes READU on ${item} as port ${await replyOf<number>(holder)}`);
  const attempt = await stock.readu(item, { wait: false });
  if (attempt.status !== 'locked') throw new Error(`${item} should have been locked`);
  console.log(`   READU ${item} with a LOCKED clause: LOCKED by port ${attempt.port}`);

  const waiter = stock.readu(item);
  console.log(`   READU ${item} without one waits. Sending SIGKILL to process ${holder.pid}`);
  const killed = performance.now();
  holder.kill('SIGKILL');
  const { record } = await waiter;
  console.log(`   The waiter goes on after ${figure(performance.now() - killed)} ms and reads ${record}`);
  await stock.release(item);
}

async function workShift(db: Database, folder: string, children: Children): Promise<Tally> {
  const branch = children.start('shop', folder);
  const [work] = await Promise.all([openShop(db), replyOf(branch)]);
  const began = performance.now();
  branch.send(SHIFT);
  const shops = await Promise.all([work(SHIFT), replyOf<Tally[]>(branch)]);
  const seconds = (performance.now() - began) / 1000;

  for (const [index, pid] of [process.pid, branch.pid].entries()) {
    const { orders, views } = sum(shops[index]);
    console.log(`   Process ${pid}: ${figure(orders)} orders, ${figure(views)} views`);
  }
  const total = sum(shops.flat());
  console.log(
    `   Throughput: ${figure(total.orders / seconds)} orders/s, each flushed to disk, and ${figure(total.views / seconds)} views/s`,
  );
  return total;
}

function sum(tallies: Tally[]): Tally {
  const total = (key: keyof Tally): number => tallies.reduce((soFar, tally) => soFar + tally[key], 0);
  return { orders: total('orders'), views: total('views'), disturbed: total('disturbed') };
}
