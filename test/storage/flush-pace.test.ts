// Which flushes block their thread, and which run side by side. The clock moves only as each flush says.
import { setImmediate } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { clock } from '../../build/os/clock.js';
import { expectError, tempFolder } from '../support/database.js';
import { replaceDisk } from './support/images.js';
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
  return { file, open, flushes, during };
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
