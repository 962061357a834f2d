import type { Session } from '../index.js';

export const ITEMS = ['ANVIL', 'BOLT', 'CLAMP', 'DRILL', 'FUNNEL', 'GASKET', 'HINGE', 'WIDGET'];
export const OPENING_STOCK = 1_000_000;

export interface Audit {
  orders: number;
  sold: number;
  onHand: number;
  /** Whether every item's quantity on hand and quantity on order make its opening stock. */
  balanced: boolean;
}

/** Checks the STOCK file against the ORDERS file. */
export async function audit(session: Session): Promise<Audit> {
  const stock = await session.open('STOCK');
  const orders = await session.open('ORDERS');
  const result: Audit = { orders: 0, sold: 0, onHand: 0, balanced: true };
  const soldOf = new Map<unknown, number>();
  for await (const id of orders.select()) {
    const [item, quantity] = (await orders.read(id)).record.toArray();
    soldOf.set(item, (soldOf.get(item) ?? 0) + Number(quantity));
    result.orders++;
    result.sold += Number(quantity);
  }
  for (const item of ITEMS) {
    const onHand = Number((await stock.readv(item, 2)).value);
    result.onHand += onHand;
    if (onHand + (soldOf.get(item) ?? 0) !== OPENING_STOCK) result.balanced = false;
  }
  return result;
}
