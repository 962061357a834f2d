// One of several server processes. Each message names a kind of request, of which it then runs 50 at once.
import { setImmediate } from 'node:timers/promises';
import { open, versionOf } from 'readu';

const [location, own] = process.argv.slice(2);
const db = await open(location, { durability: 'os' });

const toRecord = (name, value) => (name === 'collection' ? { value } : [value]);
const add = (name) => async (record) => {
  await setImmediate();
  return toRecord(name, Number(name === 'collection' ? (record.value ?? 0) : record.number(1)) + 1);
};

const REQUESTS = {
  count: (name) => db.file(name).update('COUNTER', add(name)),
  order: (name, index) =>
    db.transaction(async () => {
      for (const id of index % 2 ? ['P1', 'P2'] : ['P2', 'P1']) await db.file(name).update(id, add(name));
    }),
  save: (name, index, from) =>
    db.file(name).write('FORM', toRecord(name, `${own} ${index}`), { ifVersion: versionOf(toRecord(name, from)) }),
};

process.on('message', async ({ kind, name, from }) => {
  const outcomes = Array.from({ length: 50 }, (_, index) =>
    REQUESTS[kind](name, index, from).then(
      () => 'ok',
      (error) => error.code ?? error.message,
    ),
  );
  process.send(await Promise.all(outcomes));
});
process.send('ready');
