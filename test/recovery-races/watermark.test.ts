import { cpSync, renameSync, rmSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { clock } from '../../build/os/clock.js';
import { disk } from '../../build/os/disk.js';
import { readWatermark, readWitness, writeWatermark } from '../../build/storage/watermark.js';
import { editFile, segmentsOf } from '../storage/support/log-files.js';
import { storedValue } from '../support/database.js';
import { newPath, openProcess } from './support.js';

// Recovery cuts the log at the first gap or damage after the watermark, so one that went back could cost all of it.
test('a keeper whose flush is slow does not move the watermark back', async () => {
  const { db, context, file, upkeep } = await openProcess();
  const stock = await file('STOCK');
  await stock.write('A', ['one']);
  await context.store.flush();
  let reached: unknown;
  const { flush } = disk;
  vi.spyOn(disk, 'flush').mockImplementationOnce(async (fd) => {
    await db.compact();
    reached = readWatermark(context.store.folder);
    await flush(fd);
  });
  await upkeep(true);
  expect(reached).toMatchObject({ segment: 2 });
  expect(readWatermark(context.store.folder)).toEqual(reached);
});

test('a database that is moved away is not marked with the writes to the copy in its place', async () => {
  // Without a tick, nothing is closed for being idle.
  const { every } = clock;
  vi.spyOn(clock, 'every').mockImplementation((_, action) => every(2 ** 30, action));
  const { path, context, file } = await openProcess(newPath(), { durability: 'disk' });
  const stock = await file('STOCK');
  await stock.write('A', ['one']);
  const moved = newPath();
  renameSync(path, moved);
  cpSync(moved, path, { recursive: true });
  const before = readWitness(`${moved}/log`);
  await stock.write('A', ['two']);
  expect(readWitness(`${moved}/log`)).toEqual(before);
  expect(readWitness(`${path}/log`)).toMatchObject(context.store.position());
});

test('a damaged seal that was flushed costs no later segment after a restart', async () => {
  const { path, db, file, context } = await openProcess();
  const stock = await file('STOCK');
  context.store.seal();
  const mark = context.store.position();
  await stock.write('A', ['later']);
  await db.close();
  await writeWatermark(`${path}/log`, mark, 'an earlier boot');
  for (const name of ['readu.flushed', 'log/index']) rmSync(`${path}/${name}`);
  editFile(segmentsOf(path)[0], (bytes) => bytes.fill(0xff, bytes.length - 1));
  expect(await storedValue(await (await openProcess(path)).file('STOCK'), 'A')).toBe('later');
});
