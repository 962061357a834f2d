import { describe, expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { linkedFile, stockFile } from '../support/reused-database.js';

describe('which encoding applies', () => {
  // 0xA4 is ¤ in latin1, € in ISO 8859-15 and Є in ISO 8859-5.
  test("the statement's beats the handle's, which beats the definition's", async () => {
    const { file, session, put } = await linkedFile({ encoding: 'latin1' });
    const handle = await session.open('LINKED', { encoding: 'iso-8859-15' });
    put('R', '\xa4\n');
    expect((await file.readv('R', 1)).value).toBe('¤');
    expect((await handle.readv('R', 1)).value).toBe('€');
    expect((await handle.readv('R', 1, { encoding: 'iso-8859-5' })).value).toBe('Є');
  });

  test('every form of write takes an encoding', async () => {
    const { file, stored } = await linkedFile({ encoding: 'latin1' });
    const options = { encoding: 'iso-8859-15' };
    await file.write('A', ['€'], options);
    await file.writev('B', 1, '€', options);
    await file.matwrite('C', ['€'], options);
    await file.update('D', () => ['€'], options);
    expect(['A', 'B', 'C', 'D'].map(stored)).toEqual(Array(4).fill('\xa4\n'));
  });

  test("on a handle, '' means not given and 'NULL' means no conversion", async () => {
    const { session, stored } = await linkedFile({ encoding: 'latin1' });
    await (await session.open('LINKED', { encoding: '' })).write('A', ['é']);
    await (await session.open('LINKED', { encoding: 'NULL' })).write('B', ['é']);
    expect([stored('A'), stored('B')]).toEqual(['\xe9\n', '\xc3\xa9\n']);
  });

  test('a collection file ignores it', async () => {
    const { file } = await stockFile({ type: 'collection', encoding: 'latin1' });
    await file.write('R', { name: '日本' }, { encoding: 'ascii' });
    expect((await file.read('R')).record).toEqual({ name: '日本' });
  });

  test("a dictionary does not take its data's encoding or delimiter", async () => {
    const { session } = await linkedFile({ encoding: 'ascii' });
    const dictionary = await session.open('DICT LINKED');
    await dictionary.write('R', ['日本\n']);
    expect((await dictionary.readv('R', 1)).value).toBe('日本\n');
  });

  test.each(['klingon', 'base64', 'constructor'])('the unknown name %s throws wherever it is given', async (name) => {
    const { db, session, file, folder } = await linkedFile();
    const options = { encoding: name };
    await expectError(db.createFile('X', options), 'UNKNOWN_ENCODING', name);
    await expectError(db.linkFile('X', folder, options), 'UNKNOWN_ENCODING', name);
    await expectError(session.open('LINKED', options), 'UNKNOWN_ENCODING', name);
    await expectError(file.readu('R', options), 'UNKNOWN_ENCODING', name);
    await expectError(file.write('R', ['x'], options), 'UNKNOWN_ENCODING', name);
    expect([await db.listFiles(), await db.locks()]).toEqual([['LINKED'], []]);
  });
});

describe('marks', () => {
  test('0xFC to 0xFE stay marks in a single-byte encoding, so ü cannot be stored', async () => {
    const { file, put } = await linkedFile({ encoding: 'latin1' });
    put('R', 'caf\xe9\xfda\xfcb\n');
    expect((await file.readv('R', 1)).value).toEqual(['café', ['a', 'b']]);
    await expectError(file.write('R', ['Müller']), 'ENCODING', /"ü" \(U\+00FC\).*marks: false/);
  });

  test('with marks: false they are text, so multivalues cannot be stored', async () => {
    const { file, stored } = await linkedFile({ encoding: 'latin1', marks: false });
    await file.write('R', ['Müller þ ý', 'b']);
    expect(stored('R')).toBe('M\xfcller \xfe \xfd\nb\n');
    expect((await file.read('R')).record.toArray()).toEqual(['Müller þ ý', 'b']);
    await expectError(file.write('R', [['a', 'b']]), 'ENCODING', /multivalues/);
  });

  describe.each(['mark', 'newline'] as const)('delimited by %s', (delimiter) => {
    test.each([
      ['windows-1252', '€ “x”'],
      ['cp437', 'ü░'],
      ['shift_jis', '日本語'],
      ['utf-16le', 'þýü😀'],
      ['utf-16', 'þýü😀'],
      ['utf-32be', 'þýü😀'],
    ])('%s keeps text and structure', async (encoding, text) => {
      const { file } = await stockFile({ encoding, delimiter });
      const record = [text, ['a', [text, 'b']], ''];
      await file.write('R', record);
      expect((await file.read('R')).record.toArray()).toEqual(record);
    });
  });
});

describe('what does not fit', () => {
  test('text that cannot be stored is refused by its character, and the record and lock stay', async () => {
    const { file, stored } = await linkedFile({ encoding: 'latin1' });
    await file.write('R', ['old']);
    await file.readu('R');
    await expectError(file.write('R', ['5 €']), 'ENCODING', /"LINKED".*"R".*"€" \(U\+20AC\).*latin1/);
    expect([stored('R'), await file.recordlocked('R')]).toEqual(['old\n', { state: 2 }]);
  });

  test('bytes that the encoding lacks fail the read, which leaves no lock', async () => {
    const { db, file, put } = await linkedFile({ encoding: 'ascii' });
    put('R', 'caf\xe9\n');
    await expectError(file.readu('R'), 'ENCODING', /not valid ascii/);
    expect(await db.locks()).toEqual([]);
  });

  test('with no encoding, bytes that are not UTF-8 survive an edit of another field', async () => {
    const { file, put, stored } = await linkedFile();
    put('R', 'caf\xe9\n1\n');
    await expectError(file.readv('R', 1), 'ENCODING', /`encoding` option/);
    await file.update('R', (record) => record.replace([2], 2));
    expect(stored('R')).toBe('caf\xe9\n2\n');
  });
});
