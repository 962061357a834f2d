// The size of the log, the size of a segment, and writes that others could keep from ever landing.
import { appendFileSync, readFileSync, statSync, truncateSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { disk } from '../../build/os/disk.js';
import { ALWAYS, buildFrame, ItemKind, stampFrame } from '../../build/storage/frame.js';
import { MAX_SEGMENT_BYTES } from '../../build/storage/segments.js';
import { expectError, storedValue, tempFolder } from '../support/database.js';
import { Child } from './support/children.mjs';
import { quickFolder, replaceDisk, skipFlushes } from './support/images.js';
import { logSize, segmentsOf } from './support/log-files.js';
import { runs } from './support/properties.js';
import { openStock } from './support/stock.js';

test('the log stays under twice the data plus eight segments, for any sizes and sessions, with no keeper', async () => {
  const SEGMENT = 16_384;
  const size = fc.oneof(fc.integer({ min: 200, max: 2000 }), fc.integer({ min: 2000, max: 8 * SEGMENT }));
  const mixes = fc.record({
    cold: fc.array(size, { maxLength: 5 }),
    hot: fc.array(size, { minLength: 1, maxLength: 12 }),
  });
  const property = fc.asyncProperty(mixes, async ({ cold, hot }) => {
    const path = quickFolder();
    skipFlushes();
    await using stock = await openStock(path, { durability: 'os', segmentBytes: SEGMENT });
    await stock.session.transaction(() =>
      Promise.all(cold.map((length, id) => stock.file.write(`cold${id}`, ['.'.repeat(length)]))),
    );
    let peak = 0;
    const { unlink } = disk;
    // The log is at its largest just before a segment is deleted.
    disk.unlink = (file) => {
      if (file.endsWith('.log')) peak = Math.max(peak, logSize(path));
      unlink(file);
    };
    const live = [...cold, ...hot].reduce((sum, length) => sum + length);
    const overwrite = async (length: number, id: number) => {
      const file = await (await stock.db.session()).open('STOCK');
      const times = Math.ceil((3 * live + 30 * SEGMENT) / hot.length / length);
      for (let count = 0; count < times; count++) await file.write(id, ['.'.repeat(length)]);
    };
    await Promise.all(hot.map(overwrite));
    expect(Math.max(peak, logSize(path))).toBeLessThan(2 * live + 8 * SEGMENT);
    expect(await stock.db.verify()).toEqual({ ok: true, records: cold.length + hot.length, problems: [] });
  });
  await fc.assert(property, runs(25));
});

test("a session's writes keep their order when the first has to wait its turn", async () => {
  await using stock = await openStock(tempFolder(), { durability: 'os', segmentBytes: 4096 });
  await Promise.all([stock.file.write('A', ['large'.repeat(1000)]), stock.file.write('A', ['small'])]);
  expect(await storedValue(stock.file, 'A')).toBe('small');
  const [, read] = await Promise.all([stock.file.write('A', ['x'.repeat(5000)]), storedValue(stock.file, 'A')]);
  expect(read).toHaveLength(5000);
});

test('a large transaction of unlocked WRITEVs ends beside a process that never stops writing one of its records', async () => {
  const path = tempFolder();
  await using stock = await openStock(path, { durability: 'os' });
  stock.keeper.run();
  const rival = new Child('hammer', { path, options: { durability: 'os' }, id: 0 });
  onTestFinished(() => rival.kill());
  await rival.until(({ writes }) => writes > 2000);
  await stock.session.transaction(async () => {
    for (let id = 0; id < 20_000; id++) await stock.file.writev(id, 2, 'edited');
  });
  const { writes } = await rival.stop();
  expect((await stock.file.read(0)).record.toArray()).toEqual([String(writes), 'edited']);
});

test('a segment that grows past its last offset ends there, and what did not fit is void', async () => {
  const path = tempFolder();
  let segment: string;
  {
    await using stock = await openStock(path);
    await stock.file.write('A', ['before']);
    [segment] = segmentsOf(path);
  }
  const marker = readFileSync(segment).subarray(16, 24);
  const frameOf = (id: string, length: number) => {
    const frame = buildFrame([{ kind: ItemKind.put, file: 2, id, value: Buffer.alloc(length, 'x') }], ALWAYS, 0);
    stampFrame(frame, marker);
    return frame;
  };
  // Two frames of a gigabyte, whose values are holes, and one that straddles the limit.
  for (const id of ['X', 'Y']) {
    const { bytes, end, directoryAt } = frameOf(id, 0);
    const hole = 2 ** 30 - 1000;
    bytes.writeInt32LE(end + hole, 8);
    bytes.writeInt32LE(bytes.readInt32LE(directoryAt + 21) + hole, directoryAt + 21);
    stampFrame({ bytes, end, directoryAt }, marker);
    appendFileSync(segment, bytes.subarray(0, directoryAt));
    truncateSync(segment, statSync(segment).size + hole);
    appendFileSync(segment, bytes.subarray(directoryAt, end));
  }
  for (const [id, length] of [
    ['FITS', 100],
    ['STRADDLES', 5000],
    ['BEYOND', 10],
  ] as const) {
    const { bytes, end } = frameOf(id, length);
    appendFileSync(segment, bytes.subarray(0, end));
  }
  expect(statSync(segment).size).toBeGreaterThan(MAX_SEGMENT_BYTES);

  for (const after of [undefined, 'after']) {
    await using stock = await openStock(path);
    const ids = ['A', 'FITS', 'STRADDLES', 'BEYOND', 'B'];
    expect(await Promise.all(ids.map((id) => storedValue(stock.file, id)))).toEqual([
      'before',
      'x'.repeat(100),
      undefined,
      undefined,
      after,
    ]);
    await stock.file.write('B', ['after']);
    expect(segmentsOf(path)).toHaveLength(2);
  }
});

describe.each(['hashed', 'directory'])('when descriptors run out, a write to a %s file', (type) => {
  async function shortOf(calls: string[]) {
    const stock = await openStock(tempFolder());
    onTestFinished(() => stock.db.close());
    await stock.db.createFile('OTHER', { type });
    const file = await stock.session.open('OTHER');
    stock.keeper.context.store.roll();
    const refuse = vi.fn(() => {
      throw Object.assign(new Error('EMFILE: too many open files'), { code: 'EMFILE' });
    });
    replaceDisk(Object.fromEntries(calls.map((call) => [call, refuse])));
    return { file, refuse };
  }

  test('waits out a moment of it once it is visible', async () => {
    const { file, refuse } = await shortOf(['flushFolder']);
    const written = file.write('A', ['x']);
    await vi.waitUntil(() => refuse.mock.calls.length > 1, { interval: 1 });
    replaceDisk({});
    await written;
    expect(await storedValue(file, 'A')).toBe('x');
  });

  test.each([
    ['FLUSH_FAILED', ['flushFolder']],
    ['IO_ERROR', ['open', 'list', 'flushFolder']],
  ])('throws %s while it lasts, and works afterwards', async (code, calls) => {
    const { file } = await shortOf(calls);
    await expectError(file.write('A', ['during']), code, /EMFILE/);
    replaceDisk({});
    await file.write('A', ['after']);
    expect(await storedValue(file, 'A')).toBe('after');
  });
});
