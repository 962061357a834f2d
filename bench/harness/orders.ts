// The records of the search row: a customer, a date and padding. Each customer has the same number of orders.
export const ORDERS_PER_CUSTOMER = 40;
const FIRST_DAY = 15_000;
const DAYS = 5000;

export const customersOf = ({ records }) => Math.floor(records / ORDERS_PER_CUSTOMER);
export const customerOf = (number) => `C${number}`;

/** A customer's orders lie far apart, as they do when they come in over years. */
export function orderOf(key, job) {
  const [customer, placed] = [customerOf(key % customersOf(job)), FIRST_DAY + ((key * 7919) % DAYS)];
  const padding = job.recordBytes - customer.length - String(placed).length - 2;
  return [customer, placed, 'abcdefghijklmnopqrstuvwxyz'.repeat(Math.ceil(padding / 26)).slice(0, padding)];
}

/** Numbers below `count`, in a scattered order that is the same for every contender. */
export function scattered(count) {
  let step = 0;
  return () => (++step * 104_729) % count;
}

/** Calls `operation` for a warm-up and then for `seconds`. Gives the milliseconds that a call took. */
export async function timeCalls({ seconds, warmup }, operation) {
  const run = async (limit) => {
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

export function expectCount(found, expected) {
  if (found !== expected) throw new Error(`wrong totals: ${found} records were found, not ${expected}`);
}
