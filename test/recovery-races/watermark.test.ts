import { cpSync, renameSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { clock } from '../../build/os/clock.js';
import { disk } from '../../build/os/disk.js';
import { readWatermark, readWitness } from '../../build/storage/watermark.js';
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
