import { inspect } from 'node:util';
import fc from 'fast-check';
import { DynArray } from 'readu';
import { expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { linkedFile } from '../support/reused-database.js';

const TM = DynArray.textMark;
const latin1 = (text: string) => DynArray.fromBytes(Buffer.from(text, 'latin1'));

test('a text mark stays within its value, and is no level', () => {
  const record = latin1('caf\xc3\xa9\xfbbar\xfe\xfb\xfda\xfcb\xfb');
  expect(record.toArray()).toEqual([`café${TM}bar`, [TM, ['a', `b${TM}`]]]);
  expect([record.text(1), record.get(2, 2, 2), record.count(1)]).toEqual([`café${TM}bar`, `b${TM}`, 1]);
  expect(record.locate(TM, [2])).toEqual({ found: true, position: 1 });
  expect(String(record)).toBe('café~bar^~]a\\b~');
  expect(inspect(record).toLowerCase()).toContain('café\\udcfbbar');
});

test('strings and JSON give back the same bytes, and no character is taken for the mark', () => {
  // The radio's second half is the mark's code unit.
  const characters = [...'aû\uf8fb\ufffd\n📻', 'x'.repeat(30)].map((text) => Buffer.from(text));
  const pieces = fc.array(fc.constantFrom(...characters, ...[0xfb, 0xfc, 0xfd, 0xfe].map((mark) => Buffer.of(mark))));
  fc.assert(
    fc.property(pieces, (each) => {
      const record = DynArray.fromBytes(Buffer.concat(each));
      expect(DynArray.from(JSON.parse(JSON.stringify(record)))).toEqual(record);
    }),
    { seed: 251, numRuns: 300 },
  );
});

test('other bytes and other lone surrogates beside it are still refused', async () => {
  await expectError(() => latin1('a\xfb\xe9').get(1), 'ENCODING');
  await expectError(() => latin1('a\xfb\xff').get(1), 'ENCODING');
  await expectError(() => DynArray.from([`${TM}\udcfc`]), 'INVALID_RECORD', 'lone surrogate');
});

test.each([undefined, 'ascii'])('a linked file in %s reads and writes it', async (encoding) => {
  const { file, put, stored } = await linkedFile({ encoding });
  put('R', 'one\xfbtwo\n');
  await file.writev('COPY', 1, (await file.readv('R', 1)).value);
  expect([(await file.readv('R', 1)).value, stored('COPY')]).toEqual([`one${TM}two`, 'one\xfbtwo\n']);
});

test.each([
  ['latin1', 'coût'],
  ['shift_jis', '涖'],
  ['utf-16le', '\uf8fb'],
])('%s keeps its own characters, and refuses the mark', async (encoding, text) => {
  const { file } = await linkedFile({ encoding });
  await file.write('R', [text]);
  await expectError(file.write('R', [TM]), 'ENCODING', `a text mark cannot be stored in ${encoding}`);
  expect((await file.readv('R', 1)).value).toBe(text);
});

test('objects hold it', async () => {
  const { file, session } = await linkedFile();
  await (await session.open('DICT LINKED')).write('NOTE', ['D', 1]);
  const dictionary = await file.dictionary();
  const record = latin1('\xc3\xa9\xfbb');
  expect(dictionary.toObject(record, 'R')).toEqual({ NOTE: `é${TM}b` });
  expect(dictionary.fromObject({ NOTE: `é${TM}b` })).toEqual(record);
});
