import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { expectError, FILE_TYPES, idsOf, recordFor, storedValue } from '../support/database.js';
import { stockFile } from '../support/reused-database.js';

const AWKWARD = [
  ...['.', '..', '../x', '../../x', '/etc/x', 'a/b', 'a\\b', 'C:', '.hidden', '~', '%', '%d', '%S', '/', '*', '-rf'],
  ...['CON', 'nul.txt', 'X.lock', 'x.tmp', 'abc', 'ABC', ' a', 'a ', 'a.', 'a|b', 'a\nb', '\t', '\x1b[2J', "'; --"],
  ...['__proto__', 'constructor', '\u00e9', 'e\u0301', 'þ', '日本', '😀', '\ufeffa', '\ufffd', '1', '01', '1.0'],
  'x'.repeat(255),
  `${'é'.repeat(127)}x`,
];

describe.each(FILE_TYPES)('in a %s file', (type) => {
  test('awkward ids are distinct records that stay inside the database', async () => {
    const { file, path } = await stockFile({ type });
    const stored: string[] = [];
    for (const id of AWKWARD) {
      try {
        await file.write(id, recordFor(type, id));
        stored.push(id);
      } catch (error) {
        // Other systems' disks cannot keep all of these apart.
        if (type !== 'directory' || process.platform === 'linux' || error.code !== 'INVALID_ID') throw error;
      }
    }
    for (const id of stored) expect(await storedValue(file, id)).toBe(id);
    expect(await idsOf(file)).toEqual(stored.sort());
    expect(readdirSync(dirname(path))).toEqual(['db']);
    for (const id of stored) await file.delete(id);
    expect(await idsOf(file)).toEqual([]);
  });

  test('a number is the id of its decimal text', async () => {
    const { file } = await stockFile({ type });
    await file.write(0, recordFor(type, 'zero'));
    await file.readu(1.5);
    expect([await storedValue(file, '0'), await file.recordlocked('1.5')]).toEqual(['zero', { state: 2 }]);
  });

  test('an illegal id is refused by every statement, before any lock', async () => {
    const { db, file } = await stockFile({ type });
    for (const [id, cause] of [
      ['', /empty/],
      ['x'.repeat(256), /256 bytes.*255/],
      ['é'.repeat(128), /256 bytes/],
      ['a\0b', /NUL/],
      ['\ud800', /surrogate/],
      [undefined, /undefined/],
      [Number.NaN, /NaN/],
      [['a'], /an array/],
    ]) {
      for (const statement of ['read', 'readl', 'readu', 'recordlocku', 'recordlocked', 'release', 'delete']) {
        await expectError(file[statement](id), 'INVALID_ID', cause);
      }
      await expectError(file.write(id, recordFor(type, 'x')), 'INVALID_ID', cause);
      await expectError(file.update(id, Object), 'INVALID_ID', cause);
    }
    expect([await db.locks(), await idsOf(file)]).toEqual([[], []]);
  });
});

test('a directory file refuses an id whose escaped name is too long for the disk', async () => {
  const { db, file } = await stockFile();
  await expectError(file.write('/'.repeat(200), ['x']), 'INVALID_ID', /long/);
  await expectError(file.readu('/'.repeat(200)), 'INVALID_ID', /long/);
  expect(await db.locks()).toEqual([]);
});
