import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { attach, versionOf } from 'readu';
import { expect, test } from 'vitest';
import { expectError, keepKeepersThread, tempDatabase, tempFolder, untilLocks } from '../support/database.js';
import { runNode } from '../support/run-node.js';
import { provide } from '../tasks/provide.js';
import { gate, increment, values } from '../tasks/support.js';
import { describeCalls, times } from './calls.js';
import { expectExact, ONE_WINNER, startServers } from './processes.js';
import { describeRetries } from './transactions.js';
import { describeVersions } from './versions.js';

keepKeepersThread();

describeCalls(provide);
describeRetries(provide);
describeVersions(provide);

test('4 processes with 50 requests each are exact, on every file type and a linked folder', async () => {
  const folder = tempFolder();
  const { db, path } = await tempDatabase();
  const request = await startServers(path);
  await expectExact(db, request);

  await db.linkFile('linked', folder);
  await db.file('linked').write('FORM', ['shown']);
  writeFileSync(join(folder, 'FORM'), 'edited\r\n');
  expect(await request('save', 'linked', 'shown')).toEqual(Array(200).fill('CONFLICT'));
  expect(readFileSync(join(folder, 'FORM'), 'utf8')).toBe('edited\r\n');
  expect((await request('save', 'linked', 'edited')).sort()).toEqual(ONE_WINNER);
});

test('thousands of calls at once need a bounded number of ports, also from an attached handle', async () => {
  const { db } = await provide();
  await using attached = await attach(db.share());
  const { pass, open } = gate();
  const held = (record) => pass().then(() => increment(record));
  const calls = times(4000, (index) => db.file('F').update(index % 2000, held));
  const transactions = times(1100, (id) => attached.transaction(() => attached.file('F').update(`T${id}`, held)));
  await untilLocks(db, 'held', 3100);
  const ports = (await db.locks()).filter(({ label }) => label === 'db.file').map(({ port }) => port);
  expect([ports.length, new Set(ports).size]).toEqual([4000, 1024]);
  open();
  await Promise.all([calls, transactions]);
  expect([await values(db.file('F'), '0', '1999', 'T1099'), await db.locks()]).toEqual([['2', '2', '1'], []]);
});

test('a version is the same however the record is stored', async () => {
  const folder = tempFolder();
  const { db } = await tempDatabase();
  await db.linkFile('LINES', folder);
  await db.createFile('LATIN', { encoding: 'latin1' });
  const fields = ['Café', ['a', 'b'], 3];
  const ifVersion = versionOf(fields);
  await db.file('LATIN').write('A', fields);
  await db.file('LINES').write('A', fields, { encoding: 'utf-16le' });
  await db.file('LINES').write('B', fields);
  const lines = readFileSync(join(folder, 'B'), 'latin1').replaceAll('\n', '\r\n');
  writeFileSync(join(folder, 'B'), `\xef\xbb\xbf${lines.slice(0, -2)}`, 'latin1');
  await expectError(db.file('LINES').delete('A', { ifVersion }), 'CONFLICT', /encoding/);
  for (const [name, id, encoding] of [
    ['LATIN', 'A'],
    ['LINES', 'A', 'utf-16le'],
    ['LINES', 'B'],
  ]) {
    expect(versionOf((await db.file(name).read(id, { encoding })).record)).toBe(ifVersion);
    await db.file(name).delete(id, { ifVersion, encoding });
  }
});

const program = (body: string) =>
  runNode([
    '--input-type=module',
    '-e',
    `import { open } from 'readu';
    const db = await open(${JSON.stringify(join(tempFolder(), 'db'))}, { durability: 'os' });
    await db.createFile('F', { type: 'hashed' });
    const session = await db.session({ idleTimeout: 3_600_000 });
    const file = await session.open('F');
    ${body}`,
  ]);

test('a program that leaves the database open still ends, and READUs in turn get no warning', async () => {
  const ended = await program(`
    await db.transaction(() => db.file('F').write('A', [1]));
    await db.file('F').update('A', () => [2]);
    for (let turn = 0; turn < 3; turn++) await Promise.all([file.readu('A'), file.readu('B'), file.readl('B')]);
    await Promise.all([file.update('C', () => [1]), file.update('C', () => [2])]);`);
  expect(ended).toEqual({ code: 0, stdout: '', stderr: '' });
});

test('overlapping READUs of one record get one warning, which names db.file', async () => {
  const { stderr } = await program(`
    for (const id of ['A', 'B']) await Promise.all([file.readu('C'), file.readu(id), file.readvu(id, 1), file.readu(id)]);`);
  expect(stderr.match(/READU_OVERLAP.*/g)).toEqual([expect.stringMatching(/"F", id "A".*db\.file/)]);
});
