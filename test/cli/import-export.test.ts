import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { tempDatabase, tempFile, tempFolder } from '../support/database.js';
import { inProcess } from './in-process.js';
import { cli, contents, tempSource } from './run.js';

const STOCK = 'sku,name,colours\nP1,Widget,red␝blue\nP2,007,\n';

test('import creates the file and its dictionary, and export gives the table back', async () => {
  const { db, path } = await tempDatabase();
  const readu = inProcess(path);
  const report = await readu.json('import', 'STOCK', tempSource('stock.csv', STOCK));
  expect(report).toEqual({ file: 'STOCK', created: true, records: 2, updated: 0, idColumn: 'sku' });
  expect(await contents(db, 'STOCK')).toEqual({ P1: ['Widget', ['red', 'blue']], P2: ['007', ''] });
  expect(await contents(db, 'DICT STOCK')).toEqual({
    sku: ['D', '0', '', 'sku', '10L', 'S'],
    name: ['D', '1', '', 'name', '10L', 'S'],
    colours: ['D', '2', '', 'colours', '10L', 'M'],
  });
  expect(await readu.ok('export', 'STOCK')).toBe(STOCK);
  expect(await readu.ok('export', 'STOCK', '--format', 'jsonl', '--prefix', 'P1')).toBe(
    '{"sku":"P1","name":"Widget","colours":["red","blue"]}\n',
  );
});

test('a later import matches columns by name, and keeps the fields that it has no column for', async () => {
  const { db, path } = await tempDatabase();
  const readu = inProcess(path);
  await readu.imports('STOCK', STOCK);
  await (await (await db.session()).open('STOCK')).writev('P1', 3, 'unnamed');
  const source = tempSource('more.csv', 'price,NAME,SKU\n5,Gadget,P1\n');
  expect(await readu.json('import', 'STOCK', source)).toMatchObject({ created: false, updated: 1, idColumn: 'SKU' });
  expect(await contents(db, 'STOCK')).toEqual({ P1: ['Gadget', ['red', 'blue'], 'unnamed', '5'], P2: ['007', ''] });
  await readu.ok('import', 'STOCK', source, '--replace');
  expect((await contents(db, 'STOCK')).P1).toEqual(['Gadget', '', '', '5']);
  expect(await readu.fails(5, 'import', 'STOCK', tempSource('x.csv', 'name,price\nA,1\n'))).toContain('--id');
});

test('a fault at the end of a long pipe writes nothing, not even the database', async () => {
  const [folder, temporary] = [tempFolder(), tempFolder()];
  const rows = Array.from({ length: 20_000 }, (_, id) => `R${id},some text to fill the pipe\n`).join('');
  const readu = cli(join(folder, 'db'), { TMPDIR: temporary });
  const { code, stderr } = await readu.pipe(`id,x\n${rows}R7,again\n`, 'import', 'STOCK', '-');
  expect(stderr).toBe(
    'readu: line 20002: duplicate id "R7", which is also on line 9; fold such rows into multivalues with --group, ' +
      'name the id column with --id, or number the rows with --generate-ids. Nothing was written.\n',
  );
  expect(code).toBe(5);
  expect(await readu.ok('import', 'STOCK', tempSource('stock.csv', STOCK), '--dry-run')).toContain('Checked 2 records');
  expect([...readdirSync(folder), ...readdirSync(temporary)]).toEqual([]);
});

test('what only this file refuses is found before anything is written', async () => {
  const { db, path } = await tempFile({ delimiter: 'newline' });
  const readu = inProcess(path);
  const rows = Array.from({ length: 1500 }, (_, id) => `R${id},x\n`).join('');
  const message = await readu.fails(5, 'import', 'STOCK', tempSource('s.csv', `id,x\n${rows}B,"two\nlines"\n`));
  expect(message).toMatch(/line 1502: field 1 contains a newline.*Nothing was written/);
  expect([await contents(db, 'STOCK'), await contents(db, 'DICT STOCK')]).toEqual([{}, {}]);

  const tooLongAName = tempSource('s.csv', `id,x\nA,1\n${'/'.repeat(200)},2\n`);
  expect(await readu.fails(5, 'import', 'NEW', tooLongAName, '--type', 'directory')).toContain('line 3');
  expect(await db.listFiles()).toEqual(['STOCK']);
});

test('records that look like a header or like totals survive export and import', async () => {
  const { db, path, file } = await tempFile();
  await file.write('id', ['F1']);
  await file.write('TOTAL', ['5']);
  const readu = inProcess(path);
  await readu.imports('COPY', await readu.ok('export', 'STOCK', '--bom'));
  expect(await contents(db, 'COPY')).toEqual({ id: ['F1'], TOTAL: ['5'] });
});

test('CSV export guards formulas, and leaves negative numbers alone', async () => {
  const { path, file } = await tempFile();
  await file.write('=id', [
    '=1+1',
    '+x',
    '-2+3',
    '@SUM(A1)',
    '\t=1',
    ' =1',
    '＝1',
    "'=1",
    ['=a', '=b'],
    '-3.5',
    "'tis",
  ]);
  const [, row] = parse(await inProcess(path).ok('export', 'STOCK'));
  const guarded = ['=id', '=1+1', '+x', '-2+3', '@SUM(A1)', '\t=1', ' =1', '＝1', "'=1", '=a␝=b'].map(
    (cell) => `'${cell}`,
  );
  expect(row).toEqual([...guarded, '-3.5', "'tis"]);
});

test('a collection keeps its types and nesting, even with a member named id', async () => {
  const { db, path, session } = await tempFile({ type: 'collection' });
  const objects = { A: { id: 7, size: { cm: 1.5 }, tags: [true, null] }, B: {} };
  const file = await session.open<object>('STOCK');
  for (const [id, object] of Object.entries(objects)) await file.write(id, object);
  const readu = inProcess(path);
  await readu.imports('COPY', await readu.ok('export', 'STOCK'), '--type', 'collection');
  expect(await contents(db, 'COPY')).toEqual(objects);
  expect(await readu.ok('export', 'STOCK', '--format', 'csv')).toBe(
    `'@ID,id,size,tags\nA,7,"{""cm"":1.5}","[true,null]"\nB,"","",""\n`,
  );
});

test('import and export run in a heap far smaller than the data', async () => {
  const { path } = await tempDatabase();
  const rows = Array.from({ length: 6000 }, (_, id) => `R${id},${'x'.repeat(10_000)}\n`);
  const source = `id,x\n${rows.join('')}`;
  const readu = cli(path, { NODE_OPTIONS: '--max-old-space-size=45' });
  await readu.ok('import', 'BIG', tempSource('big.csv', source));
  expect((await readu.ok('export', 'BIG')) === source).toBe(true);
});

test.runIf(process.platform === 'linux')('a terminal gets a progress bar, which is then erased', async () => {
  const { path } = await tempDatabase();
  const readu = cli(path);
  const imported = await readu.onTerminal('import', 'STOCK', tempSource('stock.csv', STOCK)).done;
  expect(imported.stdout).toMatch(/Checking █+ 100%.*Writing +█+ 100% +2 records/s);
  expect(imported.stdout).toContain('\r\x1b[KImported 2 records');
  const exported = await readu.onTerminal('export', 'STOCK', '--output', join(tempFolder(), 'out.csv')).done;
  expect(exported.stdout).toMatch(/Reading █+ 100%/);
});
