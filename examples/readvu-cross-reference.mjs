// READVU reads one field and locks the whole record. Field 7 of the dictionary item BY.WEEKDAY names the customer
// who gets Sunday's delivery: follow it, then hand the slot to someone else.
// Usage: node examples/readvu-cross-reference.mjs
import { withSampleData } from './sample-data.mjs';

const SUNDAY = 7;

await withSampleData(async (db) => {
  const session = await db.session();
  const customers = await session.open('CUSTOMERS');
  const dictionary = await session.open('DICT CUSTOMERS');

  // A timeout does the work of LOCKED and SLEEP, and goes on the moment the lock is free.
  const readSlot = () => dictionary.readvu('BY.WEEKDAY', SUNDAY, { timeout: 250 });
  let slot = await readSlot();
  while (slot.status === 'locked') {
    console.log(`Still waiting for port ${slot.port}`);
    slot = await readSlot();
  }
  if (slot.status === 'missing') throw new Error('DICT CUSTOMERS has no item BY.WEEKDAY');

  const customer = await customers.read(slot.value);
  if (customer.status === 'missing') throw new Error(`Customer ${slot.value} is not on file`);
  console.log(`Sunday's delivery went to ${slot.value}, ${customer.record.get(1)}`);

  // WRITEV changes that field alone and releases the lock.
  await dictionary.writev('BY.WEEKDAY', SUNDAY, 'C100');
  console.log(`It now goes to ${(await dictionary.readv('BY.WEEKDAY', SUNDAY)).value}`);
});
