// The demo's other processes: `shop FOLDER` works a shift when told to, and `holder FOLDER ITEM` sits on a lock.
import { once } from 'node:events';
import { open } from '../index.js';
import { openShop } from './shop.js';

const [role, folder, item] = process.argv.slice(2);
process.on('disconnect', () => process.exit());
const db = await open(folder);

if (role === 'holder') {
  const session = await db.session({ label: 'out to lunch' });
  await (await session.open('STOCK')).readu(item);
  process.send?.(session.port);
} else {
  const work = await openShop(db);
  process.send?.('ready');
  const [shift] = await once(process, 'message');
  const tallies = await work(shift);
  await db.close();
  process.send?.(tallies);
}
