// The pool tasks of the demo. A stock record is name, quantity on hand; an order is item, quantity.
import { randomInt, randomUUID } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import type { Session } from '../index.js';

export interface Shift {
  items: string[];
  milliseconds: number;
}

export interface Tally {
  orders: number;
  views: number;
  /** Views during which the record changed although it was under READL. */
  disturbed: number;
}

export async function sell(session: Session, shift: Shift): Promise<Tally> {
  const stock = await session.open('STOCK');
  const orders = await session.open('ORDERS');
  const tally: Tally = { orders: 0, views: 0, disturbed: 0 };
  for (const item of customers(shift)) {
    const quantity = randomInt(1, 4);
    await session.transaction(async () => {
      const { record } = await stock.readu(item);
      await stock.write(item, record.replace([2], Number(record.get(2)) - quantity));
      await orders.write(randomUUID(), [item, quantity]);
    });
    tally.orders++;
  }
  return tally;
}

export async function view(session: Session, shift: Shift): Promise<Tally> {
  const stock = await session.open('STOCK');
  const tally: Tally = { orders: 0, views: 0, disturbed: 0 };
  for (const item of customers(shift)) {
    const shown = await stock.readl(item);
    await setImmediate();
    if (!(await stock.read(item)).record.equals(shown.record)) tally.disturbed++;
    await stock.release(item);
    tally.views++;
  }
  return tally;
}

/** The item that each customer asks for, until the shift ends. */
function* customers({ items, milliseconds }: Shift): Generator<string> {
  const end = performance.now() + milliseconds;
  while (performance.now() < end) yield items[randomInt(items.length)];
}
