import { spawnSync } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { importAccount } from 'readu';
import { expect, test } from 'vitest';
import { expectError, tempFolder } from '../support/database.js';
import { IS_LINUX, IS_POSIX } from '../support/platform.js';
import { emptyDatabase } from '../support/reused-database.js';
import { dynamicFile, openqmFile, type Records, staticFile } from './builders.js';
import { account, imported, marked, OPENQM_ACCOUNT, reasons, stored, writeTree } from './support.js';

const items = (voc: Records): Records =>
  Object.fromEntries(Object.entries(voc).map(([name, item]) => [name, marked(item)]));
const holding = (value: string): Buffer => staticFile({ K: value });

test("UniVerse's VOC gives the names, and everything that is not copied is accounted for", async () => {
  const voc = {
    VOC: 'F^VOC^D_VOC',
    'LONG.FILE.NAME': 'F a remark^LONG.FILE000^D_SHARED',
    ORDERS: 'F^ORDERS^D_SHARED',
    ALIAS: 'F^./ORDERS^D_SHARED',
    VIEW: 'F^ORDERS^D_VOC',
    NESTED: 'File^DATA\\Nested^C:\\U2\\UV\\DICT.DICT',
    HISTORY: 'F^HISTORY^D_SHARED^M^^^HISTORY]LAST.YEAR^HISTORY]LAST000',
    UNLISTED: 'F^PARTS^^M',
    DEFINITIONS: 'F^^D_SHARED',
    GONE: 'F^GONE^D_GONE',
    '&UFD&': 'F^.',
    REMOTE: 'Q^SALES^ORDERS',
    LIST: 'V^LIST',
    'A/B': 'F^ASB',
  };
  const { db, report } = await imported(
    account({
      VOC: staticFile(items(voc)),
      D_VOC: holding('voc'),
      D_SHARED: holding('shared'),
      'LONG.FILE000': holding('long'),
      ORDERS: dynamicFile({ K: 'orders' }),
      D_ORDERS: holding('unused'),
      I_ORDERS: { 'INDEX.000': holding('index') },
      data: { NESTED: holding('nested') },
      HISTORY: { HISTORY: holding('now'), LAST000: holding('then') },
      PARTS: { ONE: { K: 'one\n' } },
      ASB: holding('slash'),
      STRAY: holding('stray'),
      notes: { todo: 'text' },
    }),
  );
  const found: Record<string, (string | undefined)[]> = {};
  for (const name of await db.listFiles())
    found[name] = [(await stored(db, name)).K, (await stored(db, `DICT ${name}`)).K];
  expect(found).toEqual({
    'LONG.FILE.NAME': ['long', 'shared'],
    ORDERS: ['orders', 'shared'],
    NESTED: ['nested', undefined],
    HISTORY: ['now', 'shared'],
    'HISTORY,LAST.YEAR': ['then', 'shared'],
    'UNLISTED,ONE': ['one', undefined],
    DEFINITIONS: [undefined, 'shared'],
    STRAY: ['stray', undefined],
  });
  expect(reasons(report)).toEqual({
    VOC: 'the catalogue and commands of the other system',
    ALIAS: 'another name for file "ORDERS"',
    VIEW: 'another name for file "ORDERS", with a dictionary of its own',
    'DICT NESTED': 'outside the folder, so it was not read',
    GONE: 'not in the folder',
    '&UFD&': "the account's own folder",
    REMOTE: 'a Q pointer to file "ORDERS" of account "SALES"',
    'A/B': expect.stringMatching(/^INVALID_NAME.*another name/),
    D_ORDERS: 'a dictionary that the VOC does not use',
    I_ORDERS: 'the indexes of another file',
    notes: 'not in the VOC, and without a dictionary',
  });
  expect(report.files.find(({ file }) => file === 'STRAY')?.notes).toEqual([
    expect.stringContaining('not through the VOC'),
  ]);
  expect((await db.query('COUNT HISTORY,LAST.YEAR')).count).toBe(1);
});

test("OpenQM's VOC lists the parts of a multifile", async () => {
  const voc = { SALES: 'F^SALES/N]SALES/S^SALES.DIC^NORTH]SOUTH', ERRMSG: 'F^@QMSYS/ERRMSG', FORM: 'FORM^X' };
  const { db, report } = await imported(
    account({
      voc: openqmFile(items(voc)),
      SALES: { N: openqmFile({ K: 'north' }), S: { K: 'south\n' } },
      'SALES.DIC': openqmFile({ K: 'dictionary' }),
    }),
  );
  expect(await db.listFiles()).toEqual(['SALES,NORTH', 'SALES,SOUTH']);
  expect(await stored(db, 'SALES,SOUTH')).toEqual({ K: 'south' });
  expect(await stored(db, 'DICT SALES,NORTH')).toEqual({ K: 'dictionary' });
  expect(report.leftOut).toContainEqual({
    file: 'ERRMSG',
    path: '@QMSYS/ERRMSG',
    reason: expect.stringMatching(/^outside/),
  });
});

test('a damaged VOC is refused, and the files go by their names on the disk', async () => {
  const tree = {
    VOC: holding('x').subarray(0, 1100),
    D_VOC: holding('x'),
    A: { ONE: holding('a') },
    D_A: holding('d'),
  };
  const { db, report } = await imported(account(tree));
  expect(reasons(report)).toEqual({ VOC: expect.stringMatching(/^CORRUPT/) });
  expect([await stored(db, 'A,ONE'), await stored(db, 'DICT A,ONE')]).toEqual([{ K: 'a' }, { K: 'd' }]);
});

test.runIf(IS_POSIX)('nothing outside the folder is read, whatever the VOC or a link says', async () => {
  const home = writeTree(tempFolder(), { SECRET: holding('secret'), account2: { SECRET: holding('secret') } });
  const folder = join(home, 'account');
  const voc = {
    UP: 'F^../SECRET',
    BACKSLASH: 'F^..\\SECRET',
    ABSOLUTE: `F^${home}/SECRET`,
    SIBLING: `F^${folder}2/SECRET`,
    LINK: 'F^LINK',
    THROUGH: 'F^ABOVE/SECRET',
    INSIDE: `F^${folder}/INSIDE^LINK`,
    BP: 'F^BP',
    HALF: 'F^HALF',
    PIPE: 'F^PIPE',
  };
  const half = { 'DATA.30': dynamicFile({})['DATA.30'] };
  writeTree(folder, {
    VOC: staticFile(items(voc), { separation: 8 }),
    INSIDE: holding('in'),
    BP: { A: 'a\n' },
    HALF: half,
  });
  for (const link of ['LINK', 'BP/B', 'HALF/OVER.30']) symlinkSync(join(home, 'SECRET'), join(folder, link));
  symlinkSync(home, join(folder, 'ABOVE'));
  symlinkSync('A', join(folder, 'BP/SAME'));
  expect(spawnSync('mkfifo', [join(folder, 'PIPE')]).status).toBe(0);

  const { db, report } = await imported(folder);
  expect(await db.listFiles()).toEqual(['BP', 'INSIDE']);
  expect([await stored(db, 'BP'), await stored(db, 'DICT INSIDE')]).toEqual([{ A: 'a', SAME: 'a' }, {}]);
  const outside = ['UP', 'BACKSLASH', 'ABSOLUTE', 'SIBLING', 'LINK', 'THROUGH', 'ABOVE', 'DICT INSIDE'];
  expect(reasons(report)).toMatchObject({
    ...Object.fromEntries(outside.map((name) => [name, 'outside the folder, so it was not read'])),
    'BP B': 'PERMISSION_DENIED: a link out of the folder',
    HALF: expect.stringContaining('"OVER.30" is a link out of the folder'),
    PIPE: 'a pipe, a socket or a device',
  });
});

test.runIf(IS_LINUX)('names on the disk need not be UTF-8', async () => {
  const folder = account({ BP: { 'a?\\b??': 'escaped\n' }, D_BP: holding('d') });
  writeFileSync(Buffer.from(join(folder, 'BP/caf\xe9'), 'latin1'), 'record\n');
  writeFileSync(Buffer.from(join(folder, 'A\xd1O'), 'latin1'), holding('year'));
  expect(reasons((await imported(folder)).report)).toEqual({
    'A\\xD1O': expect.stringMatching(/^INVALID_NAME.*not UTF-8/),
    'BP caf\\xE9': expect.stringMatching(/^ENCODING/),
  });
  const { db } = await imported(folder, { encoding: 'latin1' });
  expect([await stored(db, 'AÑO'), await stored(db, 'BP')]).toEqual([
    { K: 'year' },
    { café: 'record', 'a/b?': 'escaped' },
  ]);
});

test('what is no account is an error', async () => {
  const { db } = await emptyDatabase();
  await expectError(importAccount(db, join(tempFolder(), 'none')), 'FILE_NOT_FOUND', /no folder/);
  await expectError(importAccount(db, account({ 'notes.txt': 'text' })), 'FILE_NOT_FOUND', /no VOC/);
  await expectError(importAccount(db, join(OPENQM_ACCOUNT, 'CHURN')), 'INVALID_ARGUMENT', /name its account/);
  await expectError(importAccount(OPENQM_ACCOUNT as never, OPENQM_ACCOUNT), 'INVALID_ARGUMENT', /open database/);
  await expectError(importAccount(db, OPENQM_ACCOUNT, { dryrun: true } as never), 'INVALID_OPTION');
  await expectError(importAccount(db, OPENQM_ACCOUNT, { encoding: 'utf-16le' }), 'INVALID_OPTION');
  await expectError(importAccount(db, OPENQM_ACCOUNT, { encoding: 'klingon' }), 'UNKNOWN_ENCODING');
  expect(await db.listFiles()).toEqual([]);
});

test("linkFile refuses a hashed file's folder, but not a record that has a part's name", async () => {
  const hashed = {
    QM: openqmFile({}),
    LATER: openqmFile({}, '%'),
    UV: dynamicFile({}),
    HALF: { 'DATA.30': dynamicFile({})['DATA.30'] },
    UD: { dat001: '', over001: '' },
  };
  const folder = account({ ...hashed, PLAIN: { 'DATA.30': 'a record\n' } });
  const { db } = await emptyDatabase();
  for (const name of Object.keys(hashed)) {
    await expectError(db.linkFile(name, join(folder, name)), 'INVALID_ARGUMENT', /hashed file.*import-account/);
  }
  await db.linkFile('PLAIN', join(folder, 'PLAIN'));
  expect(await db.listFiles()).toEqual(['PLAIN']);
});
