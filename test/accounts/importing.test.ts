import { appendFileSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type AccountProgress, importAccount } from 'readu';
import { expect, test } from 'vitest';
import { cli, DRIVES_TERMINAL } from '../cli/run.js';
import { expectError, tempDatabase, tempFolder } from '../support/database.js';
import { type Records, staticFile } from './builders.js';
import { account, imported, marked, OPENQM_ACCOUNT, reasons, stored } from './support.js';

const utf8 = (text: string): string => Buffer.from(text).toString('latin1');
const numbered = (count: number, prefix = 'K'): Records =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [prefix + at, 'x']));

test('records that are not UTF-8 are counted, and only they are converted', async () => {
  const records = { OLD: 'caf\xe9\xfb\x80\xfc\xfd\xfe', NEW: `${utf8('café')}\xfb\xfd`, UNDEFINED: '\x81' };
  const compiled = `${'\xfe'.repeat(16)}\x81\xe9\x00`;
  const dictionary = { PLAIN: marked('I^1') + compiled, HEADED: marked('I^1^^A\xf1o') + compiled };
  const folder = account({ F: staticFile(records), D_F: staticFile(dictionary) });

  const plain = await imported(folder);
  expect([await stored(plain.db, 'F'), await stored(plain.db, 'DICT F')]).toEqual([records, dictionary]);
  expect(plain.report.files).toMatchObject([
    { notUtf8: 2, converted: 0 },
    { notUtf8: 1, converted: 0 },
  ]);

  const { db, report } = await imported(folder, { encoding: 'windows-1252' });
  expect(await stored(db, 'F')).toEqual({ ...records, OLD: `${utf8('café')}\xfb${utf8('€')}\xfc\xfd\xfe` });
  expect(await stored(db, 'DICT F')).toEqual({ ...dictionary, HEADED: marked(utf8('I^1^^Año')) + compiled });
  expect(report.files).toMatchObject([
    { notUtf8: 2, converted: 1 },
    { notUtf8: 1, converted: 1 },
  ]);
});

test('a record whose id readu cannot hold is reported, and the others arrive', async () => {
  const ids = ['', 'a\xfdb', 'a\x00', 'L'.repeat(256), 'caf\xe9', 'FINE'];
  const many = staticFile(numbered(103, '\xfd'));
  const { db, report } = await imported(
    account({ F: staticFile(Object.fromEntries(ids.map((id) => [id, 'x']))), MANY: many }),
  );
  expect(await stored(db, 'F')).toEqual({ FINE: 'x' });
  expect(report.complete).toBe(false);
  expect(report.leftOut.slice(0, 5).map(({ id, code }) => [id, code])).toEqual([
    ['', 'INVALID_ID'],
    ['a\\xFDb', 'INVALID_ID'],
    ['a\x00', 'INVALID_ID'],
    [ids[3], 'INVALID_ID'],
    ['caf\\xE9', 'ENCODING'],
  ]);
  expect(report.leftOut).toHaveLength(5 + 101);
  expect(reasons(report).MANY).toBe('INVALID_ID: 3 more, besides those listed');
});

test('a second run finishes the first, and changes no file that the database has', async () => {
  const { db } = await tempDatabase({ mustLock: true });
  const one = staticFile({ K: 'one' });
  const folder = account({
    SAME: one,
    D_SAME: one,
    EDITED: one,
    GROWN: one,
    MENDED: one,
    D_MENDED: one.subarray(0, 1100),
  });
  expect(reasons(await importAccount(db, folder))).toEqual({ 'DICT MENDED': expect.stringMatching(/^CORRUPT/) });

  await db.file('EDITED').write('K', ['mine']);
  await db.file('GROWN').write('MORE', ['mine']);
  writeFileSync(join(folder, 'D_MENDED'), one);
  writeFileSync(join(folder, 'NEW'), one);
  const statuses = async (dryRun: boolean) => {
    const report = await importAccount(db, folder, { dryRun });
    const taken = expect.stringMatching(/^FILE_EXISTS/);
    expect(reasons(report)).toEqual({ EDITED: taken, GROWN: taken });
    return Object.fromEntries(report.files.map(({ file, status }) => [file, status]));
  };
  const present = { SAME: 'present', 'DICT SAME': 'present', MENDED: 'present' };
  expect(await statuses(true)).toEqual({ ...present, 'DICT MENDED': 'checked', NEW: 'checked' });
  expect([await db.listFiles(), await stored(db, 'DICT MENDED')]).toEqual([['EDITED', 'GROWN', 'MENDED', 'SAME'], {}]);
  expect(await statuses(false)).toEqual({ ...present, 'DICT MENDED': 'copied', NEW: 'copied' });
  expect([await stored(db, 'EDITED'), await stored(db, 'DICT MENDED')]).toEqual([{ K: 'mine' }, { K: 'one' }]);
});

test('a copy that cannot be finished leaves no part of its file', async () => {
  const { db } = await tempDatabase({ maxRecordBytes: 100 });
  const folder = account({ A: staticFile({ K: 'a' }), B: staticFile(numbered(2100), { modulo: 7 }) });
  const midway = (action: () => void) => (progress: AccountProgress) => {
    if (progress.file === 'B' && progress.stage === 'copying' && progress.records < Number(progress.total)) action();
  };

  const controller = new AbortController();
  const aborted = importAccount(db, folder, {
    signal: controller.signal,
    onProgress: midway(() => controller.abort()),
  });
  await expectError(aborted, 'ABORTED');
  expect(await db.listFiles()).toEqual(['A']);

  const changed = await importAccount(db, folder, { onProgress: midway(() => appendFileSync(join(folder, 'B'), 'x')) });
  expect(reasons(changed)).toEqual({ B: expect.stringMatching(/^FILE_IN_USE.*changed while/) });

  const large = staticFile({ ...numbered(1100), LARGE: 'x'.repeat(101) });
  const tooLarge = expect.stringMatching(/^RECORD_TOO_LARGE.*"LARGE"/);
  const report = await importAccount(db, account({ C: large, E: staticFile({}), D_E: large }));
  expect(reasons(report)).toEqual({ C: tooLarge, 'DICT E': tooLarge });
  expect([await db.listFiles(), await stored(db, 'DICT E')]).toEqual([['A', 'E'], {}]);
});

test('the command ends with a table, and its exit code says whether all arrived', async () => {
  const path = join(tempFolder(), 'db');
  const readu = cli(path);
  const voc = { F: marked('F^F'), CUT: marked('F^CUT'), '\x1b[2J': marked('Q^\x1b[1m^X') };
  const sound = staticFile({ K: 'caf\xe9' });
  const folder = account({ VOC: staticFile(voc), F: sound, CUT: sound.subarray(0, 1100) });

  const [checked, inside, link] = await Promise.all([
    readu.ok('import-account', OPENQM_ACCOUNT, '--dry-run'),
    readu.fails(2, 'import-account', folder, '--db', join(folder, 'new/db')),
    readu.fails(2, 'link-file', 'CHURN', join(OPENQM_ACCOUNT, 'CHURN')),
  ]);
  expect(checked).toContain('Checked 4 files, with 738 records and 134 dictionary items. Nothing was written.');
  expect(inside).toContain("inside the account's folder");
  expect(link).toContain('readu import-account');
  expect([existsSync(path), readdirSync(folder).sort()]).toEqual([false, ['CUT', 'F', 'VOC']]);

  const { code, stdout } = await readu.run('import-account', folder);
  expect(code).toBe(5);
  expect(stdout).toMatch(/^F +UniVerse static, 32-bit +1 +1 +copied$/m);
  expect(stdout).toMatch(/^Refused +Why\n.*\nCUT +damaged/m);
  expect(stdout).toMatch(/^\\u001b\[2J +a Q pointer/m);
  expect(stdout).toContain('--encoding');
  expect(stdout).not.toMatch(DRIVES_TERMINAL);
});
