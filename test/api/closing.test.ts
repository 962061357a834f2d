import { Database, File, Session } from 'readu';
import { expect, test } from 'vitest';
import { expectError, storedValue, tempFolder, untilLocks } from '../support/database.js';
import { stockFile } from '../support/reused-database.js';

/** Calls every method but `close` with good arguments, and expects each to find its object closed. */
async function expectAllClosed(target, type, argumentsOf: (method: string) => unknown[]) {
  const methods = Object.entries(Object.getOwnPropertyDescriptors(type.prototype))
    .filter(([name, { value }]) => typeof value === 'function' && name !== 'constructor' && name !== 'close')
    .map(([name]) => name);
  expect(methods.length).toBeGreaterThan(2);
  for (const method of methods) {
    const call = () => target[method](...argumentsOf(method));
    await expectError(method === 'select' || method === 'find' ? call().next() : call, 'CLOSED', /is closed/);
  }
}

function fileArguments(method: string) {
  if (/^(readv|matread)/.test(method)) return ['R', 1];
  if (method.startsWith('writev')) return ['R', 1, 'x'];
  if (method.includes('write')) return ['R', ['x']];
  if (method === 'update') return ['R', () => ['x']];
  return /^(file|select|find|count|explain|clear|releaseAll)/.test(method) ? [] : ['R'];
}

test.each(['file', 'session', 'db'])('every method of a file throws once the %s is closed', async (closed) => {
  const made = await stockFile();
  await made[closed].close();
  await made[closed].close();
  await expectAllClosed(made.file, File, fileArguments);
  await made.file.close();
});

test.each(['session', 'db'])('every method of a session throws once the %s is closed', async (closed) => {
  const made = await stockFile();
  await made[closed].close();
  await expectAllClosed(made.session, Session, (method) => [method === 'open' ? 'STOCK' : Object]);
});

test('every method of a closed database throws', async () => {
  const { db } = await stockFile();
  await db.close();
  const folder = tempFolder();
  const special = { session: [], unlock: [{ port: 1 }], linkFile: ['X', folder], backup: [folder], salvage: [folder] };
  await expectAllClosed(db, Database, (method) => special[method] ?? ['STOCK']);
});

test('await using closes a file, a session and a database', async () => {
  const { db, session, file } = await stockFile();
  for (const [resource, use] of [
    [file, () => file.read('R')],
    [session, () => session.releaseAll()],
    [db, () => db.listFiles()],
  ]) {
    {
      await using _ = resource;
      await use();
    }
    await expectError(use, 'CLOSED');
  }
});

test.each(['file', 'session'])('closing the %s ends its wait and leaves nothing behind', async (closed) => {
  const made = await stockFile();
  await made.theirs.readu('R');
  const ended = expectError(made.file.readu('R'), 'CLOSED');
  await untilLocks(made.db, 'waiting');
  await made[closed].close();
  await ended;
  await made.theirs.release('R');
  expect(await made.db.locks()).toEqual([]);
});

test('closing the database ends the waits of its sessions', async () => {
  const { db, file, theirs } = await stockFile();
  await file.readu('R');
  const ended = expectError(theirs.readu('R'), 'CLOSED');
  await untilLocks(db, 'waiting');
  await Promise.all([db.close(), ended]);
});

test.each(['directory', 'hashed'])('closing a session lets its write to a %s file finish', async (type) => {
  const { session, file, theirs } = await stockFile({ type }, { durability: 'disk' });
  await file.readu('R');
  const written = file.write('R', ['x']);
  await session.close();
  expect(await storedValue(theirs, 'R')).toBe('x');
  await written;
});
