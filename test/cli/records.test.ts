import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DynArray } from 'readu';
import { expect, test } from 'vitest';
import { tempDatabase, tempFile, tempFolder } from '../support/database.js';
import { inProcess } from './in-process.js';
import { cli, contents, DRIVES_TERMINAL } from './run.js';

test('files are created, linked, listed and deleted', async () => {
  const { db, path } = await tempDatabase();
  const readu = inProcess(path);
  const folder = tempFolder();
  writeFileSync(join(folder, 'C1'), Buffer.from('M\xfcller\r\nKöln\r\n', 'latin1'));
  await readu.ok('create-file', 'STOCK', '--type', 'hashed');
  await readu.ok('link-file', 'OLD', folder, '--encoding', 'latin1', '--no-marks');
  expect(await readu.fails(1, 'create-file', 'STOCK')).toContain('already exists');
  expect(await readu.json('files', '--count')).toMatchObject([
    { name: 'OLD', path: folder, delimiter: 'newline', encoding: 'latin1', marks: false, records: 1 },
    { name: 'STOCK', type: 'hashed', records: 0 },
  ]);
  expect(await readu.ok('files')).toMatch(/^OLD +directory +linked to /m);
  expect(await readu.ok('read', 'OLD', 'C1')).toBe('    C1\n001 Müller\n002 Köln\n');
  await readu.ok('delete-file', 'OLD');
  expect(await db.listFiles()).toEqual(['STOCK']);
  expect(existsSync(join(folder, 'C1'))).toBe(true);
  await readu.fails(3, 'delete-file', 'OLD');
});

test('write, read and delete', async () => {
  const { db, path } = await tempFile({ type: 'hashed' });
  const readu = cli(path);
  await readu.ok('write', 'STOCK', 'P1', 'C:\\a]b', '-5', '007');
  await readu.ok('write', 'STOCK', 'P1', '--field', '5', 'red', 'blue');
  await readu.pipe('["x", 12345678901234567890, 1.50, [["a", "b"], "c"]]', 'write', 'STOCK', 'P2', '--record', '-');
  expect(await contents(db, 'STOCK')).toEqual({
    P1: ['C:\\a]b', '-5', '007', '', ['red', 'blue']],
    P2: ['x', '12345678901234567890', '1.50', [['a', 'b'], 'c']],
  });
  expect(await readu.ok('read', 'STOCK', 'P2')).toBe('    P2\n001 x\n002 12345678901234567890\n003 1.50\n004 a\\b]c\n');
  expect(await readu.ok('read', 'STOCK', 'P1', '--field', '5')).toBe('red\nblue\n');
  expect(await readu.json('read', 'STOCK', 'P1', '--field', '5')).toEqual(['red', 'blue']);

  await readu.fails(2, 'write', 'STOCK', 'P1');
  await readu.fails(5, 'write', 'STOCK', 'P1', '--record', '{"a": 1}');
  await readu.ok('delete', 'STOCK', 'P2');
  expect(await readu.fails(3, 'read', 'STOCK', 'P2')).toContain('no such record');
  await readu.fails(3, 'delete', 'STOCK', 'P2');
  expect(Object.keys(await contents(db, 'STOCK'))).toEqual(['P1']);
});

test('a collection is written, read and listed as objects', async () => {
  const { path } = await tempFile({ type: 'collection' });
  const readu = inProcess(path);
  await readu.ok('write', 'STOCK', 'P1', '--record', '{"size": {"cm": 3}, "tags": ["a", "b"]}');
  expect(await readu.json('read', 'STOCK', 'P1')).toEqual({ size: { cm: 3 }, tags: ['a', 'b'] });
  expect(await readu.ok('list', 'STOCK')).toMatch(/^id +size +tags\n.*\nP1 +\{"cm":3\} +a\n +b\n/);
  await readu.fails(2, 'write', 'STOCK', 'P1', 'field');
});

test("list stacks multivalues under the dictionary's headings", async () => {
  const { path, session, file } = await tempFile();
  const dictionary = await session.open('DICT STOCK');
  await dictionary.write('@ID', ['D', 0, '', 'Part']);
  await dictionary.write('NAME', ['D', 1, '', 'Name']);
  await dictionary.write('1', ['A', 1, 'Synonym']);
  await dictionary.write('QTY', ['A', 2, 'On hand']);
  await dictionary.write('WORTH', ['I', 'QTY * 2']);
  await dictionary.write('SUM', ['A', 99, 'Sum', '', '', '', '', 'F;2;S']);
  await file.write('P10', ['日本語', 7]);
  await file.write('P2', ['Widget', 1200, ['red', ['navy', 'sky']]]);
  const readu = inProcess(path);
  expect((await readu.ok('list', 'STOCK')).split('\n')).toEqual([
    'Part  Name    On hand  F3',
    '----  ------  -------  --------',
    'P2    Widget     1200  red',
    '                       navy\\sky',
    'P10   日本語        7',
    '',
    '2 records listed.',
    '',
  ]);
  expect(await readu.json('list', 'STOCK', 'qty', '--limit', '1')).toEqual([{ id: 'P2', record: ['1200'] }]);
  expect(await readu.json('list', 'STOCK', '--prefix', 'Q')).toEqual([]);
  await readu.fails(2, 'list', 'STOCK', 'NOSUCH');
});

test('bytes that are not UTF-8 are shown as escapes, and never exported as something else', async () => {
  const { path, file } = await tempFile();
  await file.write('P1', DynArray.fromBytes(Buffer.from('caf\xe9\xfeok', 'latin1')));
  const readu = inProcess(path);
  expect(await readu.ok('read', 'STOCK', 'P1')).toBe('    P1\n001 caf\\xE9\n002 ok\n');
  const output = join(tempFolder(), 'stock.jsonl');
  writeFileSync(output, 'earlier');
  expect(await readu.fails(5, 'export', 'STOCK', '--output', output)).toMatch(/id "P1".*--encoding/);
  expect(readFileSync(output, 'utf8')).toBe('earlier');
  await readu.ok('export', 'STOCK', '--output', output, '--encoding', 'latin1');
  expect(readFileSync(output, 'utf8')).toBe('{"id":"P1","F1":"café","F2":"ok"}\n');
});

test('control characters in ids, labels, headings and data cannot drive the terminal', async () => {
  const { db, path, session, file } = await tempFile({ type: 'hashed' });
  const hostile = 'a\x1b]0;title\x07\x9b2J\x7f\b';
  const id = `${hostile}\r\u202e`;
  await file.write(id, [id]);
  await (await session.open('DICT STOCK')).write(hostile, ['D', 1, '', id]);
  await (await (await db.session({ label: id })).open('STOCK')).readu(id);
  const readu = cli(path);
  const lines = [['read', 'STOCK', id], ['list', 'STOCK'], ['locks'], ['locks', '--json'], ['list', 'STOCK', '--json']];
  lines.push(['export', 'STOCK', '--format', 'jsonl'], ['delete', 'STOCK', id, '--no-wait']);
  for (const { stdout, stderr } of await Promise.all(lines.map((line) => readu.run(...line)))) {
    expect(stdout + stderr).toContain('title');
    expect(stdout + stderr).not.toMatch(DRIVES_TERMINAL);
  }
  expect((await readu.ok('export', 'STOCK')).replace(/[\r\u202e]/g, '')).not.toMatch(DRIVES_TERMINAL);
});

test.each(['list', 'export'])('%s ends quietly when its pipe is closed', async (command) => {
  const { path, session, file } = await tempFile({ type: 'hashed' });
  await session.transaction(async () => {
    for (let id = 0; id < 5000; id++) await file.write(id, ['x'.repeat(400)]);
  });
  const { child, done } = cli(path).start(command, 'STOCK');
  child.stdout.once('data', () => child.stdout.destroy());
  const { code, stdout, stderr } = await done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout.length).toBeLessThan(5000 * 400);
});
