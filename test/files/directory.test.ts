import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { DynArray } from 'readu';
import { describe, expect, test } from 'vitest';
import { expectError, idsOf, tempFolder } from '../support/database.js';
import { marked } from '../support/marks.js';
import { emptyDatabase, linkedFile, stockFile } from '../support/reused-database.js';

const SEEDED = { seed: 1977, numRuns: 150 };
const TRICKY_BYTES = fc.constantFrom(0, 0x0a, 0x0d, 0x41, 0xef, 0xbb, 0xbf, 0xfc, 0xfd, 0xfe, 0xff);
const bytesOf = (byte) => fc.array(byte).map((each) => DynArray.fromBytes(Uint8Array.from(each)));
const roundTrips = (file) => async (record) => {
  await file.write('R', record);
  expect(await file.read('R')).toEqual({ status: 'found', record });
};

describe('delimited by marks', () => {
  test('a created file keeps one OS file for each record, with the bytes of the record', async () => {
    const { file, path } = await stockFile();
    await file.write('P1', ['two\nlines', ['a', 'b']]);
    const stored = readdirSync(path, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('P1'));
    expect(stored.map((name) => readFileSync(join(path, name), 'latin1'))).toEqual(['two\nlines\xfea\xfdb']);
  });

  test('it is lossless for any bytes', async () => {
    const { file } = await stockFile();
    await fc.assert(fc.asyncProperty(bytesOf(TRICKY_BYTES), roundTrips(file)), SEEDED);
  });

  test('a folder can be linked with marks as its delimiter', async () => {
    const { file, stored } = await linkedFile({ delimiter: 'mark' });
    await file.write('R', ['a', 'b']);
    expect(stored('R')).toBe('a\xfeb');
  });
});

describe('delimited by newlines', () => {
  test('a write gives one line for each field and a final newline', async () => {
    const { file, stored } = await linkedFile();
    await file.write('R', ['a', ['b', 'c'], '']);
    expect(stored('R')).toBe('a\nb\xfdc\n\n');
  });

  const utf16 = Buffer.from('\ufeffCafé\r\n10\r\n', 'utf16le');
  const utf32 = Buffer.concat([...'\ufeffCafé\n10\n'].map((each) => Buffer.from(`${each}\0`, 'utf16le')));
  describe.each([undefined, 'utf8', 'latin1', 'utf-16le'])('with the encoding %s, a byte-order mark', (encoding) => {
    test.each([
      ['UTF-8', Buffer.from('\ufeffCafé\n10\n')],
      ['UTF-16LE', utf16],
      ['UTF-16BE', Buffer.from(utf16).swap16()],
      ['UTF-32LE', utf32],
      ['UTF-32BE', Buffer.from(utf32).swap32()],
    ])('of %s is believed', async (_, bytes) => {
      const { file, put } = await linkedFile({ encoding });
      put('R', bytes);
      expect((await file.read('R')).record.toArray()).toEqual(['Café', '10']);
    });
  });

  test('reads accept other line ends, and keep blank lines and spaces', async () => {
    const { file, put } = await linkedFile();
    for (const [text, record] of [
      ['a\r\nb\r\n', 'a^b'],
      ['a\nb', 'a^b'],
      ['a\r\nb\nc', 'a^b^c'],
      ['a\rb\r', 'a^b'],
      ['a\rb\n', 'a\rb'],
      ['a \n\n\n', 'a ^^'],
      ['', ''],
    ]) {
      put('R', text);
      expect(await file.read('R'), JSON.stringify(text)).toEqual({ status: 'found', record: marked(record) });
    }
  });

  test('UTF-16 with no byte-order mark asks for its encoding', async () => {
    const { file, put } = await linkedFile();
    put('R', Buffer.from('a\r\nb\r\n', 'utf16le'));
    await expectError(file.read('R'), 'ENCODING', /utf-16le/);
    expect((await file.read('R', { encoding: 'utf-16le' })).record.toArray()).toEqual(['a', 'b']);
  });

  test('text that would read back as a byte-order mark is refused', async () => {
    const { file } = await linkedFile({ encoding: 'latin1', marks: false });
    await expectError(file.write('R', ['ï»¿x']), 'ENCODING', /byte-order mark/);
    await expectError(file.write('R', ['ÿþx']), 'ENCODING', /byte-order mark/);
  });

  test('a field with a newline is refused, and the old record stays', async () => {
    const { file } = await stockFile({ delimiter: 'newline' });
    await file.write('R', ['old']);
    await expectError(file.write('R', ['a', 'b\nc']), 'INVALID_RECORD', /field 2 contains a newline/);
    await expectError(file.writev('R', 3, 'b\nc'), 'INVALID_RECORD', /field 3 contains a newline/);
    expect((await file.read('R')).record).toEqual(marked('old'));
  });

  test('whatever has no newline reads back exactly', async () => {
    const { file } = await linkedFile();
    const records = bytesOf(TRICKY_BYTES.filter((byte) => byte !== 0x0a));
    const examples = [[DynArray.from(['\ufeffa'])], [DynArray.from(['a\r', '\r'])]];
    await fc.assert(fc.asyncProperty(records, roundTrips(file)), { ...SEEDED, examples });
  });
});

describe('a linked folder', () => {
  test("shows another program's new, changed and removed records to the next read", async () => {
    const { file, put, folder } = await linkedFile();
    expect((await file.read('R')).status).toBe('missing');
    put('R', 'one\n');
    expect((await file.readv('R', 1)).value).toBe('one');
    put('R', 'two\n');
    expect((await file.readv('R', 1)).value).toBe('two');
    rmSync(join(folder, 'R'));
    expect((await file.read('R')).status).toBe('missing');
  });

  test('lists neither hidden files nor subfolders', async () => {
    const { file, put, folder } = await linkedFile();
    put('R', 'x\n');
    put('.R.swp', 'x\n');
    mkdirSync(join(folder, 'sub'));
    expect(await idsOf(file)).toEqual(['R']);
    await file.clear();
    expect(readdirSync(folder).sort()).toEqual(['.R.swp', 'sub']);
  });

  test('holds nothing but its records, even with locks and a dictionary in use', async () => {
    const { file, session, folder } = await linkedFile();
    await file.readu('R');
    await file.writeu('R', ['x']);
    await (await session.open('DICT LINKED')).write('NAME', ['D', 1]);
    expect(readdirSync(folder)).toEqual(['R']);
  });

  test('is left as it is by deleteFile', async () => {
    const { db, file, stored } = await linkedFile();
    await file.write('R', ['x']);
    await db.deleteFile('LINKED');
    expect([await db.listFiles(), stored('R')]).toEqual([[], 'x\n']);
  });

  test('must exist and be a folder', async () => {
    const { db } = await emptyDatabase();
    const path = join(tempFolder(), 'absent');
    await expectError(db.linkFile('A', path), 'FILE_NOT_FOUND', /no folder at .*absent/);
    expect(existsSync(path)).toBe(false);
    writeFileSync(path, '');
    await expectError(db.linkFile('A', path), 'FILE_NOT_FOUND', /no folder at .*absent/);
    expect(await db.listFiles()).toEqual([]);
  });

  test('that has vanished is an error, not a file of missing records', async () => {
    const { file, folder } = await linkedFile();
    rmSync(folder, { recursive: true });
    await expectError(file.read('R'), 'FILE_NOT_FOUND', /"LINKED".*is gone/);
    await expectError(idsOf(file), 'FILE_NOT_FOUND', /"LINKED".*is gone/);
    mkdirSync(folder);
  });
});
