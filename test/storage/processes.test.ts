import { rmSync } from 'node:fs';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { idsOf, tempFolder } from '../support/database.js';
import { Bank } from './support/bank.mjs';
import { Child, JOBS } from './support/children.mjs';
import { playCrashRounds } from './support/crash-rounds.mjs';
import { logSize, segmentsOf } from './support/log-files.js';
import { openSmall } from './support/open.mjs';
import { SEED, seeded } from './support/random.mjs';
import { nthId, readVersion, versioned } from './support/records.mjs';
import { until } from './support/stock.js';

/** A database with the hashed file STOCK, and a way to run jobs on it in other processes. */
async function shared(settings = {}) {
  const path = tempFolder();
  const options = { durability: 'os', segmentBytes: 32_768, ...settings };
  const db = await openSmall(path, options);
  onTestFinished(() => db.close());
  await db.createFile('STOCK', { type: 'hashed' });
  const session = await db.session();
  const start = (job: string, input: object) => {
    const child = new Child(job, { path, options, ...input });
    onTestFinished(() => child.kill());
    return child;
  };
  return { path, db, session, file: await session.open('STOCK'), start };
}

const range = (count: number) => Array.from({ length: count }, (_, index) => index);

async function writeMany(file, prefix: string, count: number, version: number, size: number) {
  for (const index of range(count))
    await file.write(nthId(prefix, index), versioned(nthId(prefix, index), version, size));
}

async function versionsOf(file, prefix: string, count: number) {
  const versions = new Set();
  for (const index of range(count)) versions.add(await readVersion(file, nthId(prefix, index)));
  return [...versions];
}

test('transfers survive SIGKILL at random, during compaction and during recovery', async () => {
  const { kills, transfers } = await playCrashRounds({ path: tempFolder(), rounds: 4, seed: SEED });
  expect(kills).toEqual({ random: 5, compaction: 1, recovery: 1 });
  expect(transfers).toBeGreaterThanOrEqual(12);
});

test('four processes writing 2 MB and 100-byte records at once damage nothing', async () => {
  const { path, db, start } = await shared({ segmentBytes: undefined });
  const prefixes = ['a', 'b', 'c', 'd'];
  const sizes = [2_000_000, ...Array(19).fill(100)];
  const children = prefixes.map((prefix) => start('overwrite', { prefix, count: sizes.length, sizes }));
  for (const child of children) await child.until(({ version }) => version >= 6);
  const lastWords = await Promise.all(children.map((child) => child.stop()));
  expect(await db.verify()).toEqual({ ok: true, records: 80, problems: [] });
  await db.close();
  rmSync(`${path}/log/index`, { force: true });
  await using replayed = await openSmall(path);
  const file = await (await replayed.session()).open('STOCK');
  for (const [index, prefix] of prefixes.entries()) {
    expect(await versionsOf(file, prefix, sizes.length)).toEqual([lastWords[index].version]);
  }
});

test.each(['hashed', 'directory'])('unlocked WRITEVs from several processes all survive in a %s file', async (type) => {
  const { db, session, start } = await shared();
  await db.deleteFile('STOCK');
  await db.createFile('STOCK', { type });
  const count = type === 'hashed' ? 300 : 60;
  const names = ['a', 'b', 'c'];
  const children = names.map((name) => start('appendFields', { name, count }));
  for (const child of children) await child.until(({ ready }) => ready);
  for (const child of children) child.tell('go');
  await Promise.all(children.map((child) => child.ended));
  const fields = (await (await session.open('STOCK')).read('shared')).record.toArray();
  for (const name of names) {
    expect(fields.filter((field) => field.startsWith(name))).toEqual(range(count).map((index) => name + index));
  }
});

test('the keeper gives back the space of overwritten and deleted records while others read and write', async () => {
  const { path, db, file, start } = await shared();
  const child = start('overwrite', { prefix: 'other', count: 20, sizes: [200], pause: 30 });
  await child.until(({ version }) => version);
  const [count, size] = [400, 1000];
  const isWithin = (records: number) => logSize(path) < 2 * records * size + 8 * 32_768;
  for (let version = 1; version <= 10; version++) {
    await writeMany(file, 'own', count, version, size);
    expect(await versionsOf(file, 'own', count)).toEqual([version]);
  }
  await until(() => isWithin(count));
  for (const index of range(count).slice(count / 10)) await file.delete(nthId('own', index));
  await until(() => isWithin(count / 10));
  const { version } = await child.stop();
  expect(await versionsOf(file, 'other', 20)).toEqual([version]);
  expect(await versionsOf(file, 'own', count / 10)).toEqual([10]);
  expect(await db.verify()).toEqual({ ok: true, records: 20 + count / 10, problems: [] });
});

test('select and clear are exact while another process writes and compacts', async () => {
  const { db, session, file, start } = await shared({ segmentBytes: 131_072 });
  // More than are listed in one pass.
  const count = 5000;
  await writeMany(file, 'still', count, 1, 0);
  await db.createFile('CLEARED', { type: 'hashed' });
  const cleared = await session.open('CLEARED');
  const child = start('overwrite', { prefix: 'busy', count: 50, sizes: [100], compacting: true });
  await child.until(({ version }) => version);
  const idsWith = (prefix: string, length: number) =>
    range(length)
      .map((index) => nthId(prefix, index))
      .sort();
  for (let round = 0; round < 3 || child.said.version < 4; round++) {
    await writeMany(cleared, 'gone', 200, round, 100);
    const selected: string[] = [];
    for await (const id of file.select()) {
      // The index grows and splits its buckets under the scan.
      if (selected.push(id) % 50 !== 0) continue;
      await cleared.write(`added${selected.length}`, ['']);
      await setImmediate();
    }
    expect(selected.sort()).toEqual([...idsWith('busy', 50), ...idsWith('still', count)]);
    expect(await idsOf(file, { prefix: 'busy' })).toEqual(idsWith('busy', 50));
    await cleared.clear();
    await cleared.write('after', ['']);
    expect(await idsOf(cleared)).toEqual(['after']);
  }
  await child.stop();
  expect(await idsOf(cleared)).toEqual(['after']);
  expect(await db.verify()).toEqual({ ok: true, records: count + 51, problems: [] });
});

test.skipIf(process.platform === 'win32')(
  'a process that was stopped while the log was compacted past it goes on',
  async () => {
    // Large segments, so that the stopped process's keeper is not in a compaction of its own, holding that lock.
    const { path, db, file, start } = await shared({ segmentBytes: 2 ** 26 });
    const child = start('overwrite', { prefix: 'stopped', count: 30, sizes: [50] });
    for (let round = 1; round <= 5; round++) {
      const seen = child.said.version ?? 0;
      await child.until(({ version }) => version > seen + 1);
      child.signal('SIGSTOP');
      const known = segmentsOf(path);
      for (const _ of range(3)) {
        await writeMany(file, 'own', 30, round, 50);
        await db.compact();
      }
      expect(segmentsOf(path).filter((segment) => known.includes(segment))).toEqual([]);
      child.signal('SIGCONT');
    }
    const { version } = await child.stop();
    expect(await versionsOf(file, 'stopped', 30)).toEqual([version]);
    expect(await versionsOf(file, 'own', 30)).toEqual([5]);
    expect((await db.verify()).problems).toEqual([]);
  },
);

test('workers that are terminated in a tight write loop leave every commit whole', async () => {
  const { path, db, file } = await shared({ segmentBytes: 262_144 });
  const random = seeded(SEED);
  const expected = new Map<string, [number, number]>();
  const spinAndDie = async (prefix: string, count: number) => {
    const progress = new Int32Array(new SharedArrayBuffer(4));
    const worker = new Worker(JOBS, { workerData: { job: 'spin', shared: db.share(), prefix, count, progress } });
    const failed = new Promise((_, reject) => worker.on('error', reject));
    await Promise.race([failed, until(() => progress[0] > 3)]);
    await setTimeout(random(20));
    await worker.terminate();
    const versions = await versionsOf(file, prefix, count);
    expect([[progress[0]], [progress[0] + 1]]).toContainEqual(versions);
    expected.set(prefix, [count, versions[0]]);
  };
  for (const round of range(6)) await Promise.all([spinAndDie(`single${round}.`, 1), spinAndDie(`batch${round}.`, 40)]);
  expect(await db.verify()).toEqual({ ok: true, records: 6 * 41, problems: [] });
  await db.close();
  rmSync(`${path}/log/index`, { force: true });
  await using replayed = await openSmall(path);
  const again = await (await replayed.session()).open('STOCK');
  for (const [prefix, [count, version]] of expected) expect(await versionsOf(again, prefix, count)).toEqual([version]);
});

test('a backup taken under transactional load opens as a consistent database of its own', async () => {
  const { db, start } = await shared({ segmentBytes: 16_384 });
  const linked = tempFolder();
  await db.createFile('BANK1', { type: 'hashed' });
  await db.createFile('BANK2');
  await db.linkFile('BANK3', linked);
  const bank = await Bank.open(db);
  await bank.fund();
  const tellers = range(2).map((teller) => start('teller', { teller }));
  const backups = [];
  for (const _ of range(4)) {
    const seen = tellers.map(({ said }) => said.acknowledged ?? 0);
    await Promise.all(tellers.map((child, teller) => child.until((said) => said.acknowledged > seen[teller] + 10)));
    const backup = { path: `${tempFolder()}/backup`, acknowledged: tellers.map(({ said }) => said.acknowledged) };
    await db.backup(backup.path);
    backups.push(backup);
  }
  const final = (await Promise.all(tellers.map((child) => child.stop()))).map((said) => said.acknowledged);
  for (const { path, acknowledged } of backups) {
    await using copy = await openSmall(path);
    const copied = await Bank.open(copy);
    await copied.audit(acknowledged);
    for (const _ of range(10)) await copied.transfer(0);
    expect((await copy.verify()).problems).toEqual([]);
  }
  expect(await bank.audit(final)).toEqual(final);
});
