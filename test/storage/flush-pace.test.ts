// Which flushes block their thread, and which run side by side. The clock moves only as each flush says.
import { setImmediate } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { clock } from '../../build/os/clock.js';
import { expectError, tempFolder } from '../support/database.js';
import { realDisk, replaceDisk } from './support/images.js';
import { openStock } from './support/stock.js';

async function withFlushes(type = 'hashed') {
  const stock = await openStock(tempFolder());
  onTestFinished(() => stock.db.close());
  await stock.db.createFile('TRIED', { type });
  let now = clock.now();
  const spy = vi.spyOn(clock, 'now').mockImplementation(() => now);
  onTestFinished(() => spy.mockRestore());
  const flushes = { ms: 0.2, inline: [] as boolean[] };
  const flush = async (_, inline = false) => {
    flushes.inline.push(inline);
    if (!inline) await setImmediate();
    now += flushes.ms;
  };
  replaceDisk({ flush, flushFolder: flush });
  const open = async () => (await stock.db.session()).open('TRIED');
  const file = await open();
  /** Whether each flush that `work` makes is on this thread. */
  const during = async (work: () => Promise<unknown>) => {
    flushes.inline = [];
    await work();
    return flushes.inline;
  };
  for (let count = 0; count < 5; count++) await file.write('A', [count]);
  const pass = (ms: number) => (now += ms);
  return { file, open, flushes, during, pass, store: stock.keeper.context.store };
}

describe.each(['hashed', 'directory'])('in a %s file', (type) => {
  test('a lone writer flushes on its own thread only while flushes have been quick', async () => {
    const { file, flushes, during } = await withFlushes(type);
    const write = () => file.write('A', ['x']);
    expect(new Set(await during(write))).toEqual(new Set([true]));
    flushes.ms = 1;
    await write();
    flushes.ms = 0.2;
    expect(new Set(await during(write))).toEqual(new Set([false]));
    for (let count = 0; count < 3; count++) await write();
    expect(new Set(await during(write))).toEqual(new Set([true]));
  });

  // The keeper flushes once a second, and a disk that stalls under it would stop its lease and its burials.
  test('flushes of a second ago are not recent', async () => {
    const { file, during, pass } = await withFlushes(type);
    for (let count = 0; count < 6; count++) {
      pass(1000);
      expect(new Set(await during(() => file.write('A', ['x'])))).toEqual(new Set([false]));
    }
  });

  test('a large record is never flushed there', async () => {
    const { file, during } = await withFlushes(type);
    expect((await during(() => file.write('A', ['x'.repeat(70_000)])))[0]).toBe(false);
  });

  test('writers that come one event at a time still share flushes', async () => {
    const { open, during } = await withFlushes(type);
    const files = await Promise.all([1, 2, 3, 4, 5, 6].map(open));
    const writeAll = () => Promise.all(files.map((file, id) => setImmediate().then(() => file.write(id, ['x']))));
    const inline = await during(writeAll);
    expect(inline.filter(Boolean).length).toBeLessThanOrEqual(type === 'hashed' ? 0 : 1);
    expect(inline.length).toBeLessThan(type === 'hashed' ? 3 : 12);
  });
});

describe('many writers', () => {
  async function twoFlushes() {
    const { open } = await withFlushes();
    const files = await Promise.all(Array.from({ length: 8 }, open));
    const flushes = [];
    replaceDisk({ flush: (fd) => new Promise((resolve, reject) => flushes.push({ fd, resolve, reject })) });
    let acknowledged = 0;
    const writes = files.map((file, id) => file.write(id, ['x']).then(() => acknowledged++));
    await setImmediate();
    replaceDisk({});
    expect(new Set(flushes.map(({ fd }) => fd)).size).toBe(2);
    return { flushes, writes, acknowledged: () => setImmediate().then(() => acknowledged) };
  }

  test('have two flushes under way, on descriptors of their own, and the first serves only its own', async () => {
    const { flushes, acknowledged } = await twoFlushes();
    flushes[0].resolve();
    expect(await acknowledged()).toBe(4);
    flushes[1].resolve();
    expect(await acknowledged()).toBe(8);
  });

  test('are not acknowledged by a later flush while an earlier one may still fail', async () => {
    const { flushes, writes, acknowledged } = await twoFlushes();
    flushes[1].resolve();
    expect(await acknowledged()).toBe(0);
    flushes[0].reject(Object.assign(new Error('simulated'), { code: 'EIO' }));
    await Promise.all(writes.map((write) => expectError(write, 'FLUSH_FAILED')));
  });
});

describe('a flush beside another', () => {
  const failure = () => Object.assign(new Error('simulated'), { code: 'EIO' });
  const codesOf = (writes: Promise<unknown>[]) =>
    Promise.all(writes.map((write) => write.then(() => 'acknowledged').catch(({ code }) => code)));

  async function eightWriters() {
    const { open, store } = await withFlushes();
    const files = await Promise.all(Array.from({ length: 8 }, open));
    const write = (from: number, to: number) => files.slice(from, to).map((file, at) => file.write(from + at, ['x']));
    return { store, write };
  }

  // Linux tells a descriptor only of the failures that nobody had been told of when it was opened.
  test('hears of a failure that another thread or process was told of first', async () => {
    const { write } = await eightWriters();
    let failures = 0;
    const heard = new Map<number, number>();
    replaceDisk({
      open: (...given) => {
        const fd = realDisk.open(...given);
        heard.set(fd, failures);
        return fd;
      },
      flush: async (fd) => {
        const hasFailed = (heard.get(fd) ?? 0) < failures;
        heard.set(fd, failures);
        await setImmediate();
        if (hasFailed) throw failure();
      },
    });
    const early = codesOf(write(0, 4));
    const late = write(4, 7);
    failures++;
    const codes = await codesOf([...late, ...write(7, 8)]);
    expect(new Set(codes)).toEqual(new Set(['FLUSH_FAILED']));
    await early;
  });

  test("is not acknowledged while the flush of a new segment's name may still fail", async () => {
    const { store, write } = await eightWriters();
    store.roll();
    let fail: () => void;
    replaceDisk({
      flush: async () => {},
      flushFolder: async () => {
        if (!fail) await new Promise((_, reject) => (fail = () => reject(failure())));
      },
    });
    const codes = codesOf(write(0, 8));
    await setImmediate();
    fail();
    expect(new Set(await codes)).toEqual(new Set(['FLUSH_FAILED']));
  });
});
