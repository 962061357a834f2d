// READU with a LOCKED clause: say who has the record, pause, and try again.
// The dictionary item LATEST holds the id of a customer. Usage: node examples/readu-retry.mjs
import { setTimeout as sleep } from 'node:timers/promises';
import { withSampleData } from './sample-data.mjs';

await withSampleData(async (db) => {
  const session = await db.session();
  const customers = await session.open('CUSTOMERS');
  const dictionary = await session.open('DICT CUSTOMERS');

  // A colleague has the item for a moment, so that there is something to retry.
  const colleague = await db.session();
  await (await colleague.open('DICT CUSTOMERS')).readu('LATEST');

  let pointer = await dictionary.readu('LATEST', { wait: false });
  while (pointer.status === 'locked') {
    console.log(`Port ${pointer.port} has LATEST; trying again`);
    await Promise.all([sleep(100), colleague.close()]);
    pointer = await dictionary.readu('LATEST', { wait: false });
  }
  if (pointer.status === 'missing') throw new Error('DICT CUSTOMERS has no item LATEST');

  const id = pointer.record.get(1);
  const customer = await customers.read(id);
  if (customer.status === 'missing') throw new Error(`LATEST names customer ${id}, who is not on file`);
  console.log(`The latest customer is ${id}, ${customer.record.get(1)}`);
  await dictionary.release('LATEST');
});
