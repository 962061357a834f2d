import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'readu';
import { expect, test } from 'vitest';
import { tempFile, tempFolder } from '../support/database.js';
import { cli, contents } from './run.js';

test('verify, compact and backup work while an application holds a lock', async () => {
  const { db, path, file } = await tempFile({ type: 'hashed' });
  for (let version = 0; version < 200; version++) await file.write('P1', [version, 'x'.repeat(10_000)]);
  await file.readu('P1');
  const readu = cli(path);
  expect(await readu.ok('verify')).toBe('Read 1 record and found no damage.\n');
  const { bytesBefore, bytesAfter } = await readu.json('compact');
  expect(bytesAfter).toBeLessThan(bytesBefore);
  const folder = join(tempFolder(), 'backup');
  await readu.ok('backup', folder);
  await using backup = await open(folder, { create: false });
  expect(await contents(backup, 'STOCK')).toEqual(await contents(db, 'STOCK'));
});

test('verify names damage, and --salvage rescues the other records', async () => {
  const path = join(tempFolder(), 'db');
  const readu = cli(path);
  {
    await using db = await open(path);
    await db.createFile('STOCK', { type: 'hashed' });
    const file = await (await db.session()).open('STOCK');
    for (const id of ['first', 'second', 'third']) await file.write(id, [`the ${id} record`]);
  }
  for (const name of readdirSync(path, { recursive: true, encoding: 'utf8' })) {
    const stored = join(path, name);
    if (!statSync(stored).isFile()) continue;
    const bytes = readFileSync(stored);
    const at = bytes.indexOf('the second record');
    if (at >= 0) writeFileSync(stored, bytes.fill('?', at, at + 3));
  }
  expect(await readu.fails(6, 'verify')).toContain('--salvage');
  const rescued = join(tempFolder(), 'rescued');
  const { code, stdout } = await readu.run('verify', '--salvage', rescued);
  expect(stdout).toMatch(/offset|second/);
  expect(stdout).toContain('Salvaged 2 records');
  expect(code).toBe(6);
  await using db = await open(rescued, { create: false });
  expect(await contents(db, 'STOCK')).toEqual({ first: ['the first record'], third: ['the third record'] });
});
