// Opening costs by what is stored, not by how it came to be. What is counted is bytes read and files opened.
import { appendFileSync, cpSync, readFileSync, rmSync, statSync } from 'node:fs';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { clock } from '../../build/os/clock.js';
import { disk } from '../../build/os/disk.js';
import { machine } from '../../build/os/machine.js';
import { ALWAYS, buildFrame, ItemKind, stampFrame } from '../../build/storage/frame.js';
import { storedValue } from '../support/database.js';
import { quickFolder, realDisk, skipFlushes } from './support/images.js';
import { segmentsOf } from './support/log-files.js';
import { openStock } from './support/stock.js';

const OS = { durability: 'os' };
const [KIB, MIB] = [2 ** 10, 2 ** 20];
/** What an open of next to nothing stays under. */
const LITTLE = 32 * KIB;

let path: string;
beforeEach(() => {
  path = quickFolder();
  skipFlushes();
});

async function costOf(folder: string, expected: string | undefined) {
  const cost = { bytes: 0, files: 0 };
  disk.read = (...given) => {
    const count = realDisk.read(...given);
    cost.bytes += count;
    return count;
  };
  disk.open = (...given) => {
    cost.files++;
    return realDisk.open(...given);
  };
  await using stock = await openStock(folder, OS);
  expect(await storedValue(stock.file, 0)).toBe(expected);
  Object.assign(disk, { read: realDisk.read, open: realDisk.open });
  return cost;
}

/** The log that SIGKILL would leave of an open database, with lock files that name nobody. */
async function asKilled(): Promise<string> {
  const copy = quickFolder();
  await (await openStock(copy, OS)).db.close();
  rmSync(`${copy}/log`, { recursive: true });
  cpSync(path, copy, { recursive: true, filter: (source) => !source.endsWith('locks') });
  return copy;
}

function writeMany({ session }, file, count: number, record = ['v']): Promise<void> {
  return session.transaction(async () => {
    for (let id = 0; id < count; id++) await file.write(id, record);
  });
}

const BULKY = ['v', '.'.repeat(2000)];

test('overwriting costs nothing after a close', async () => {
  {
    await using stock = await openStock(path, OS);
    for (let round = 0; round < 60; round++) await writeMany(stock, stock.file, 100, BULKY);
  }
  expect((await costOf(path, 'v')).bytes).toBeLessThan(LITTLE);
});

test('nor much after a kill, though the writes never paused', async () => {
  await using stock = await openStock(path, OS);
  const { now } = clock;
  onTestFinished(() => void Object.assign(clock, { now }));
  let skipped = 0;
  clock.now = () => now() + skipped;
  // More records than a slice of a snapshot has, and a write at every chance between slices.
  await writeMany(stock, stock.file, 9000);
  const { store } = stock.keeper.context;
  store.index.onLongWork = () => store.appendSurely([{ kind: ItemKind.delete, file: 2, id: 'X', value: undefined }]);
  for (let second = 0; second < 24; second++) {
    for (let id = 0; id < 500; id++) await stock.file.write(id, BULKY);
    skipped += 1001;
    await stock.keeper.upkeep.run();
  }
  const killed = await asKilled();
  expect((await costOf(killed, 'v')).bytes).toBeLessThan(6 * MIB);
  await using reopened = await openStock(killed, OS);
  expect([await reopened.file.count(), (await reopened.db.verify()).ok]).toEqual([9000, true]);
});

test.each([
  ['deleted', ({ session }, old) => session.transaction(() => deleteAll(old))],
  ['cleared', (_, old) => old.clear()],
  ['deleted with their file', ({ db }, old) => old.close().then(() => db.deleteFile('OLD'))],
])('records that were %s cost nothing, also beside many that stay', async (_, remove) => {
  {
    await using stock = await openStock(path, OS);
    await stock.db.createFile('OLD', { type: 'hashed' });
    await writeMany(stock, stock.file, 33_000);
    await writeMany(stock, await stock.session.open('OLD'), 40_000);
  }
  {
    await using stock = await openStock(path, OS);
    await remove(stock, await stock.session.open('OLD'));
  }
  expect((await costOf(path, 'v')).bytes).toBeLessThan(33_000 * 32 + LITTLE);
});

async function deleteAll(file): Promise<void> {
  for await (const id of file.select()) await file.delete(id);
}

test('locks that two processes once had cost nothing', async () => {
  {
    await using stock = await openStock(path, OS);
    const [other] = await Promise.all([openStock(path, OS), stock.keeper.run()]);
    for (let id = 0; id < 5000; id++) await stock.file.recordlocku(id);
    await other.db.close();
  }
  expect((await costOf(path, undefined)).bytes).toBeLessThan(LITTLE);
});

test('earlier opens cost nothing', async () => {
  const visit = async (): Promise<void> => {
    await using stock = await openStock(path, OS);
    await stock.file.write(0, ['v']);
  };
  await visit();
  const first = await costOf(path, 'v');
  for (let round = 0; round < 100; round++) await visit();
  const last = await costOf(path, 'v');
  expect(last.files).toBe(first.files);
  expect(last.bytes).toBeLessThan(1.1 * first.bytes);
});

test('the segments that db.unlock ends do not pile up', async () => {
  {
    await using stock = await openStock(path, OS);
    for (let round = 0; round < 700; round++) {
      await stock.file.recordlocku(0);
      await stock.db.unlock({ port: stock.session.port });
      await stock.file.release(0);
      await stock.file.write(0, ['v']);
    }
  }
  expect(segmentsOf(path).length).toBeLessThan(300);
});

function appendFrame(segment: string, id: string): void {
  const frame = buildFrame([{ kind: ItemKind.put, file: 2, id, value: Buffer.from('late') }], ALWAYS, 0);
  stampFrame(frame, readFileSync(segment).subarray(16, 24));
  appendFileSync(segment, frame.bytes.subarray(0, frame.end));
}

async function withLargeSegment(after = async (_stock): Promise<void> => {}): Promise<string> {
  await using stock = await openStock(path, OS);
  await writeMany(stock, stock.file, 1, ['v']);
  await stock.file.write('LARGE', ['.'.repeat(3 * MIB)]);
  await after(stock);
  return segmentsOf(path)[0];
}

test.each(['a kill', 'a restart'])('after %s, what was flushed of the last segment is not read', async (event) => {
  const segment = await withLargeSegment();
  appendFrame(segment, '0');
  const { size } = statSync(segment);
  appendFileSync(segment, 'stray bytes');
  if (event === 'a restart') machine.bootId = () => 'another boot';
  // Cutting copies the segment, once.
  expect((await costOf(path, 'late')).bytes).toBeLessThan(size + LITTLE);
  expect(statSync(segment).size).toBe(size);
  appendFrame(segment, '1');
  if (event === 'a restart') machine.bootId = () => 'a third boot';
  expect((await costOf(path, 'late')).bytes).toBeLessThan(LITTLE);
});

test('after a kill, what was not flushed is read once to be written again, and once to be applied', async () => {
  await using stock = await openStock(path, OS);
  for (let id = 0; id < 1000; id++) await stock.file.write(id, BULKY);
  const killed = await asKilled();
  expect((await costOf(killed, 'v')).bytes).toBeLessThan(2.1 * statSync(segmentsOf(killed)[0]).size);
});

test('a frame that landed after a seal does not have its segment read', async () => {
  const segment = await withLargeSegment(async ({ keeper, file }) => {
    keeper.context.store.roll();
    await file.write(1, ['v']);
  });
  appendFrame(segment, '0');
  expect((await costOf(path, 'v')).bytes).toBeLessThan(64 * KIB + LITTLE);
});
