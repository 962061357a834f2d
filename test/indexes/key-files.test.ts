import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { open } from 'readu';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Area } from '../../build/storage/secondary/layout.js';
import { Resident } from '../../build/storage/secondary/resident.js';
import { fill, idsOf } from '../query/support.js';
import { openByHand } from '../storage/support/open.mjs';
import { mutation, runs } from '../storage/support/properties.js';
import { SEED, seeded } from '../storage/support/random.mjs';
import { expectError, tempFolder } from '../support/database.js';

const RECORDS = 3000;
const idOf = (number: number) => (number % 5 ? `R${number}` : `a record with a long id, ${number}`);
const keyFiles = (path: string) => readdirSync(join(path, 'log')).filter((name) => name.startsWith('keys-'));
const withKey = (db, F1: string) => idsOf(db.file('F').find({ where: { F1 } }));
const scanned = (db, F1: string) => idsOf(db.file('F').find({ where: { $not: { $not: { F1 } } } }));

let original: string;
const evaluated = vi.spyOn(Resident.prototype, 'beginRecord');

// The index is older than the records, and no query has used it.
beforeAll(async () => {
  original = mkdtempSync(join(tmpdir(), 'readu-test-'));
  await using db = await open(original, { durability: 'os' });
  await db.createFile('F', { type: 'hashed' });
  await db.createIndex('F', 'F1');
  await fill(
    db,
    'F',
    Object.fromEntries(Array.from({ length: RECORDS }, (_, n) => [idOf(n), [[`K${n % 100}`, 'ALL']]])),
  );
});
afterAll(() => rmSync(original, { recursive: true }));

function copy(): string {
  const path = join(tempFolder(), 'db');
  cpSync(original, path, { recursive: true });
  return path;
}

async function opened(path: string, options?: object) {
  const db = options ? await open(path, options) : (await openByHand(path, { durability: 'os' })).db;
  onTestFinished(() => db.close());
  evaluated.mockClear();
  return db;
}

test('after a close, only the records that have changed since are read again, also in a backup', async () => {
  const path = copy();
  const db = await opened(path);
  await db.file('F').write(idOf(1), ['K2']);
  await db.file('F').delete(idOf(2));
  const backup = join(tempFolder(), 'backup');
  await db.backup(backup);
  await db.close();
  for (const [folder, options] of [[path], [backup], [path, { readOnly: true }]]) {
    const again = await opened(folder, options);
    expect([(await withKey(again, 'K1')).length, (await withKey(again, 'ALL')).length]).toEqual([29, RECORDS - 2]);
    expect(await withKey(again, 'K2')).toEqual(await scanned(again, 'K2'));
    expect([new Set(evaluated.mock.calls.flat()).size, (await again.verify()).problems]).toEqual([1, []]);
    await again.close();
  }
});

test('a look-up, a page and a unique write each read a small part of the key file', async () => {
  const path = copy();
  const first = await opened(path);
  await first.createIndex('F', '@ID', { unique: true });
  await first.close();
  const db = await opened(path);
  const parts = vi.spyOn(Resident.prototype, 'endPart');
  expect(await withKey(db, 'K42')).toHaveLength(30);
  expect(await idsOf(db.file('F').find({ limit: 2 }))).toEqual(['R1', 'R1001']);
  await db.file('F').write('R5', ['K5']);
  const used = parts.mock.calls.length;
  await db.verify();
  expect([used <= 5, parts.mock.calls.length > 25]).toEqual([true, true]);
  parts.mockRestore();
});

test('an index that is partly loaded follows writes, compaction and a newer key file', async () => {
  const random = seeded(SEED);
  for (let round = 0; round < 4; round++) {
    const path = copy();
    const db = await opened(path, { durability: 'os' });
    const file = db.file('F');
    for (let step = 0; step < 40; step++) {
      const [id, key] = [idOf(random(RECORDS)), `K${random(100)}`];
      await (random(3) ? file.write(id, [[key, `K${random(100)}`]]) : file.delete(id));
      if (step === 2 && round % 2 === 1) await db.compact();
      if (step === 3 && round >= 2) {
        const other = await opened(path, { durability: 'os', cacheBytes: 0 });
        await fill(other, 'F', Object.fromEntries(Array.from({ length: 1100 }, (_, n) => [`N${n}`, [`K${n % 100}`]])));
        await withKey(other, key);
        await other.close();
      }
      if (step < 6 || step % 8 === 0) expect(await withKey(db, key)).toEqual(await scanned(db, key));
    }
    expect([await withKey(db, 'ALL'), (await db.verify()).problems]).toEqual([await scanned(db, 'ALL'), []]);
  }
});

test('a unique key that is only in the key file is not given out again, also after its record has moved', async () => {
  const path = copy();
  const first = await opened(path);
  await fill(first, 'F', Object.fromEntries(Array.from({ length: RECORDS }, (_, n) => [idOf(n), ['', `U${n}`]])));
  await first.createIndex('F', 'F2', { unique: true });
  await first.close();
  const db = await opened(path);
  await expectError(db.file('F').write('X', ['', 'U1']), 'DUPLICATE_KEY');
  await db.compact();
  await expectError(db.file('F').write('X', ['', 'U500']), 'DUPLICATE_KEY');
  const many = Object.fromEntries(Array.from({ length: 200 }, (_, n) => [`X${n}`, ['', n < 199 ? `U${n}9x` : 'U999']]));
  await expectError(fill(db, 'F', many), 'DUPLICATE_KEY', /"U999"/);
});

test('a damaged key file changes no answer', async () => {
  const path = copy();
  const file = join(path, 'log', keyFiles(path)[0]);
  const whole = readFileSync(file);
  const property = fc.asyncProperty(mutation, async (damage) => {
    writeFileSync(file, damage(whole));
    await using db = await open(path, { readOnly: true });
    const counts = [await db.file('F').count({ where: { F1: 'ALL' } }), (await withKey(db, 'K99')).length];
    expect(counts).toEqual([RECORDS, 30]);
  });
  await fc.assert(property, runs(25));
});

test('a key file that was found damaged is written again', async () => {
  const path = copy();
  const file = join(path, 'log', keyFiles(path)[0]);
  writeFileSync(file, readFileSync(file).fill(1, 100, 104));
  for (const expected of [RECORDS, 0]) {
    const db = await opened(path);
    const counts = [(await withKey(db, 'ALL')).length, (await withKey(db, 'K1')).length, (await db.verify()).problems];
    expect([...counts, evaluated.mock.calls.length]).toEqual([RECORDS, 30, [], expected]);
    await db.close();
  }
});

test('a key file of a copy that has gone its own way is passed over', async () => {
  const [one, other] = [copy(), copy()];
  for (const [path, key] of [
    [one, 'ONE'],
    [other, 'TWO'],
  ]) {
    const db = await opened(path);
    await fill(db, 'F', Object.fromEntries(Array.from({ length: 1200 }, (_, n) => [idOf(n), [key]])));
    await db.close();
  }
  const [name] = keyFiles(one);
  cpSync(join(one, 'log', name), join(other, 'log', name));
  const db = await opened(other, { readOnly: true });
  expect([(await withKey(db, 'ONE')).length, (await withKey(db, 'TWO')).length]).toEqual([0, 1200]);
});

test.each([
  ['its index', (db) => db.dropIndex('F', 'F1')],
  ['its file', (db) => db.deleteFile('F')],
])('a key file goes with %s', async (_, remove) => {
  const path = copy();
  expect(keyFiles(path)).toHaveLength(1);
  const db = await opened(path);
  await remove(db);
  await db.close();
  expect(keyFiles(path)).toEqual([]);
});

test('indexes that a thread left half changed are thrown away', async () => {
  const db = await opened(copy());
  const expected = await withKey(db, 'K1');
  const words = new Int32Array(db.share().handle.store.secondary);
  words.fill(77, Area.size);
  words[Area.isBusy] = 1;
  expect(await withKey(db, 'K1')).toEqual(expected);
});

test('an index takes no more memory as its keys change, and under 48 bytes an entry beyond them', async () => {
  const db = await opened(copy());
  const used = () => 4 * new Int32Array(db.share().handle.store.secondary)[Area.top];
  await db.dropIndex('F', 'F1');
  await db.createIndex('F', 'F2');
  const sizes: number[] = [];
  const count = 20_000;
  for (const round of 'ABC') {
    await fill(
      db,
      'F',
      Object.fromEntries(Array.from({ length: count }, (_, n) => [idOf(n), ['', `${round}${1e6 + n}`]])),
    );
    expect(await db.file('F').count({ where: { F2: { startsWith: `${round}10000` } } })).toBe(100);
    sizes.push(used());
  }
  expect([sizes[2], sizes[0] / count - 'A1000000'.length < 48]).toEqual([sizes[0], true]);
});

test('verify finds an index that disagrees with a record, and salvage carries the definition', async () => {
  const db = await opened(copy());
  await withKey(db, 'K42');
  const bytes = Buffer.from(db.share().handle.store.secondary);
  bytes.write('J', bytes.indexOf('\x04\x05K42', 0, 'latin1') + 2);
  expect((await db.verify()).problems).toEqual([
    { file: 'F', id: expect.any(String), message: expect.stringMatching(/wrong keys/) },
  ]);
  const saved = join(tempFolder(), 'saved');
  await db.salvage(saved);
  expect(await (await opened(saved)).listIndexes()).toEqual([{ file: 'F', name: 'F1', unique: false }]);
});
