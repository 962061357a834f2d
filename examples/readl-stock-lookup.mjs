// READL shows a record that nobody can take for update meanwhile, though others can view it too.
// Usage: node examples/readl-stock-lookup.mjs
import { withSampleData } from './sample-data.mjs';

await withSampleData(async (db) => {
  const stock = await (await db.session()).open('STOCK');
  const colleague = await (await db.session()).open('STOCK');

  for (const id of ['P1', 'P9']) {
    const { status, record } = await stock.readl(id);
    if (status === 'found') {
      console.log(`${id}: ${record.get(1)}, ${record.get(2)} on hand, in ${record.values(3).join(' and ')}`);
      console.log(`  A colleague's READL: ${(await colleague.readl(id, { wait: false })).status}`);
      console.log(`  A colleague's READU: ${(await colleague.readu(id, { wait: false })).status}`);
      await colleague.release(id);
    } else {
      console.log(`${id}: no such item`);
    }
    // The lock is taken even when the record is missing, so both branches need this.
    await stock.release(id);
  }
  console.log(`Locks left: ${(await db.locks()).length}`);
});
