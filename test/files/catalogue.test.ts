import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { open } from 'readu';
import { describe, expect, test } from 'vitest';
import { expectError, FILE_TYPES, idsOf, recordFor, storedValue, tempFolder } from '../support/database.js';
import { emptyDatabase, stockFile } from '../support/reused-database.js';

test('definitions and records outlast the process that made them', async () => {
  const folder = tempFolder();
  const { db, path } = await emptyDatabase();
  for (const type of FILE_TYPES) {
    await db.createFile(type, { type });
    await (await (await db.session()).open(type)).write('R', recordFor(type, type));
  }
  await db.linkFile('linked', folder, { encoding: 'latin1', marks: false });
  await db.close();

  await using again = await open(path);
  expect(await again.describeFiles()).toEqual([
    { name: 'collection', type: 'collection', delimiter: 'mark', marks: true },
    { name: 'directory', type: 'directory', delimiter: 'mark', marks: true },
    { name: 'hashed', type: 'hashed', delimiter: 'mark', marks: true },
    { name: 'linked', type: 'directory', delimiter: 'newline', marks: false, encoding: 'latin1', path: folder },
  ]);
  for (const type of FILE_TYPES) expect(await storedValue(await (await again.session()).open(type), 'R')).toBe(type);
});

test('a file is a directory file by default', async () => expect((await stockFile()).file.type).toBe('directory'));

test('a name is taken once, even by callers that race', async () => {
  const { db } = await emptyDatabase();
  const outcomes = await Promise.allSettled(FILE_TYPES.map((type) => db.createFile('F', { type })));
  expect(outcomes.map((each) => each.reason?.code).sort()).toEqual(['FILE_EXISTS', 'FILE_EXISTS', undefined]);
  await expectError(db.linkFile('F', tempFolder()), 'FILE_EXISTS', '"F"');
});

test('a file that does not exist is named in the error', async () => {
  const { db, session } = await stockFile();
  await expectError(session.open('stock'), 'FILE_NOT_FOUND', '"stock"');
  await expectError(session.open('DICT NONE'), 'FILE_NOT_FOUND', 'NONE');
  await expectError(db.deleteFile('NONE'), 'FILE_NOT_FOUND', '"NONE"');
});

test('a bad name is refused everywhere and makes nothing', async () => {
  const { db, path } = await emptyDatabase();
  const session = await db.session();
  for (const name of ['../x', '/x', 'a\\b', '..', '.', '', ' a', 'a\0', 'a\n', 'x'.repeat(201), 7, undefined]) {
    await expectError(db.createFile(name), 'INVALID_NAME');
    await expectError(db.linkFile(name, path), 'INVALID_NAME');
    await expectError(db.deleteFile(name), 'INVALID_NAME');
    await expectError(session.open(name), 'INVALID_NAME');
  }
  await expectError(db.createFile('DICT X'), 'INVALID_NAME', /dictionaries/);
  await expectError(session.open('DICT ../x'), 'INVALID_NAME', /path/);
  expect([await db.listFiles(), readdirSync(dirname(path))]).toEqual([[], ['db']]);
});

test('awkward names are distinct files', async () => {
  const { db } = await emptyDatabase();
  const session = await db.session();
  const names = ['VOC', 'DICT', 'a', 'A', 'A.DIC', 'CON', '.x', '__proto__', 'a b', '在庫', '%'.repeat(200)];
  for (const name of names) {
    await db.createFile(name);
    await (await session.open(name)).write('R', [name]);
  }
  for (const name of names) expect(await storedValue(await session.open(name), 'R')).toBe(name);
  expect(await db.listFiles()).toEqual(names.sort());
});

describe.each(FILE_TYPES)('a %s file', (type) => {
  test('keeps its type and records under ifNotExists', async () => {
    const { db, session, file } = await stockFile({ type });
    await file.write('R', recordFor(type, 'kept'));
    await db.createFile('STOCK', { ifNotExists: true });
    const again = await session.open('STOCK');
    expect([again.type, await storedValue(again, 'R')]).toEqual([type, 'kept']);
  });

  test('has a dictionary of dynamic arrays with its own records and locks', async () => {
    const { other, file } = await stockFile({ type });
    const dictionary = await other.open('DICT STOCK');
    await file.write('R', recordFor(type, 'data'));
    await file.filelock();
    expect((await dictionary.readu('R', { wait: false })).status).toBe('missing');
    await dictionary.write('R', ['D', 1]);
    expect(await storedValue(file, 'R')).toBe('data');
    await file.clear();
    expect((await dictionary.read('R')).record.toArray()).toEqual(['D', '1']);
  });

  test('is deleted with its dictionary, and old handles do not reach a new file of that name', async () => {
    const { db, session, file } = await stockFile({ type });
    await file.write('R', recordFor(type, 'old'));
    await (await session.open('DICT STOCK')).write('R', ['old']);
    await db.deleteFile('STOCK');
    expect(await db.listFiles()).toEqual([]);
    await db.createFile('STOCK', { type });
    await expectError(file.read('R'), 'FILE_NOT_FOUND');
    await expectError(file.write('R', recordFor(type, 'stale')), 'FILE_NOT_FOUND');
    expect([await idsOf(await session.open('STOCK')), await idsOf(await session.open('DICT STOCK'))]).toEqual([[], []]);
  });

  test('cannot be deleted while a lock is held in it', async () => {
    const { db, file } = await stockFile({ type });
    await file.readl('R');
    await expectError(db.deleteFile('STOCK'), 'FILE_IN_USE');
    await file.release('R');
    await db.deleteFile('STOCK');
  });
});
