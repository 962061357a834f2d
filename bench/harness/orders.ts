// The records of the search row: a customer, a date and padding. Each customer has the same number of orders.
import type { Awaitable } from './driver.js';
import type { ModuleUrl } from './modules.js';

export type Order = [customer: string, placed: number, padding: string];
export type OrderField = 'CUST' | 'PLACED';

export interface SearchJob {
  driver: ModuleUrl<{ connect(job: SearchJob): Awaitable<OrderStore> }>;
  path: string;
  records: number;
  recordBytes: number;
  cacheBytes: number;
  seconds: number;
  warmup: number;
}

export interface OrderStore {
  load(): Awaitable<void>;
  createIndex(name: OrderField): unknown;
  dropIndex(name: OrderField): unknown;
  /** Gives the number of records found. */
  find(name: OrderField, value: string | number): Awaitable<number>;
  /** Adds a day to an order's date, under a lock. */
  postpone(id: string): Awaitable<void>;
  indexBytes?(): number;
  close(): Awaitable<void>;
}

export const ORDERS_PER_CUSTOMER = 40;
const FIRST_DAY = 15_000;
const DAYS = 5000;

export const customersOf = ({ records }: SearchJob) => Math.floor(records / ORDERS_PER_CUSTOMER);
export const customerOf = (number: number) => `C${number}`;

/** A customer's orders lie far apart, as they do when they come in over years. */
export function orderOf(key: number, job: SearchJob): Order {
  const [customer, placed] = [customerOf(key % customersOf(job)), FIRST_DAY + ((key * 7919) % DAYS)];
  const padding = job.recordBytes - customer.length - String(placed).length - 2;
  return [customer, placed, 'abcdefghijklmnopqrstuvwxyz'.repeat(Math.ceil(padding / 26)).slice(0, padding)];
}

/** Numbers below `count`, in a scattered order that is the same for every contender. */
export function scattered(count: number): () => number {
  let step = 0;
  return () => (++step * 104_729) % count;
}

/** Calls `operation` for a warm-up and then for `seconds`. Gives the milliseconds that a call took. */
export async function timeCalls({ seconds, warmup }: SearchJob, operation: () => unknown): Promise<number> {
  const run = async (limit: number) => {
    const began = performance.now();
    for (let calls = 1; ; calls++) {
      const result = operation();
      if (result instanceof Promise) await result;
      const spent = performance.now() - began;
      if (spent >= limit * 1000) return spent / calls;
    }
  };
  await run(warmup);
  return run(seconds);
}

export function expectCount(found: number, expected: number): void {
  if (found !== expected) throw new Error(`wrong totals: ${found} records were found, not ${expected}`);
}
