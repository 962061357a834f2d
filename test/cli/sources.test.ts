// The first pass of an import, on files as people save them.
import { randomUUID } from 'node:crypto';
import iconv from 'iconv-lite';
import { DynArray } from 'readu';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { Dictionary } from '../../build/cli/dictionary.js';
import { Progress } from '../../build/cli/terminal/progress.js';
import { DEFAULT_MARKS } from '../../build/cli/transfer/cells.js';
import { checkSource } from '../../build/cli/transfer/check-source.js';
import { createCheckedRows } from '../../build/cli/transfer/checked-rows.js';
import { decodeSource } from '../../build/cli/transfer/decode.js';
import { IdColumn } from '../../build/cli/transfer/id-column.js';
import { JsonSplitter } from '../../build/cli/transfer/json-splitter.js';
import { tempSource } from './run.js';

let notes = '';
beforeEach(() => {
  notes = '';
  const spy = vi.spyOn(process.stderr, 'write').mockImplementation((text) => {
    notes += text;
    return true;
  });
  return () => spy.mockRestore();
});

async function read(content: string | Buffer, { id, name = randomUUID(), ...options }: Record<string, unknown> = {}) {
  const forCollection = options.forCollection === true;
  using spool = createCheckedRows(forCollection);
  const ids = new IdColumn('STOCK', new Dictionary([]), { id });
  const request = { ...DEFAULT_MARKS, header: true, path: tempSource(name, content), ids, prepare() {}, ...options };
  const { idName, names } = await checkSource(request, spool, new Progress(false));
  const valuesOf = ({ content, filled }) => {
    if (forCollection) return [JSON.parse(content.toString())];
    const record = DynArray.fromBytes(content);
    const has = (column: number) => (typeof filled === 'number' ? column < filled : filled.includes(column));
    return names.map((_, column) => (has(column) ? record.get(column + 1) : null));
  };
  const table = [[idName, ...names]];
  for (const rows of spool.batches()) table.push(...rows.map((row) => [row.id, ...valuesOf(row)]));
  return table;
}

const TABLE = [
  ['sku', 'name', 'qty', 'added', 'note'],
  ['007', 'Müller café', '010', '01/02/2024', 'red, large; 5 €'],
  ['P2', ' Widget ', '-3.50', '2024-12-31', ''],
  ['P3', 'C:\\x]y', '1e3', '4 July', 'say "hi"\nthen go'],
];
const quoted = (cell: string) => `"${cell.replaceAll('"', '""')}"`;
const line = (cells: string[], delimiter = ',') =>
  cells.map((cell) => (cell.includes(delimiter) || /["\n]/.test(cell) ? quoted(cell) : cell)).join(delimiter);
const save = (delimiter = ',', end = '\n') => TABLE.map((cells) => line(cells, delimiter) + end).join('');
const CSV = save();
const JSONL = TABLE.slice(1)
  .map((cells) => `${JSON.stringify(Object.fromEntries(cells.map((cell, at) => [TABLE[0][at], cell])))}\n`)
  .join('');

function encodings(text: string): [string, Buffer][] {
  return [
    ...['utf8', 'utf-16le', 'utf-16be', 'utf-32le'].map((name) => [
      `${name} with a mark`,
      iconv.encode(text, name, { addBOM: true }),
    ]),
    ...['utf8', 'utf-16le', 'utf-16be', 'windows-1252'].map((name) => [name, iconv.encode(text, name)]),
  ];
}

describe('reads the same table from', () => {
  test.each([
    ...encodings(CSV),
    ['semicolons', save(';')],
    ['tabs', save('\t')],
    ['bars', save('|')],
    ["Excel's Unicode text", iconv.encode(save('\t', '\r\n'), 'utf-16le', { addBOM: true })],
    ['CRLF', save(',', '\r\n')],
    ['CR', save(',', '\r')],
    ['mixed line ends', CSV.replace('\n', '\r\n')],
    ['no final line end', CSV.trimEnd()],
    ['blank rows', `\n${save(',', '\n\n  \n,,,,\n')}`],
    ['a title', `Stock list\n${CSV}`],
    ['a padded title', `Stock list;;;;\n;;;;\n${save(';')}`],
    ['a title with a comma', `Stock list, March\n\n${save(';')}`],
    ['details above the table', `Exported,2024-03-01\nBy,accounts\n\n${CSV}`],
    ['a sep= line', `sep=;\n${save(';')}`],
    ['quotes round every cell', TABLE.map((cells) => `${cells.map(quoted).join(',')}\n`).join('')],
    ['a delimiter after each row', save(',', ',\n')],
    ['a delimiter after the header', CSV.replace('\n', ',\n')],
    ['spaces in the header', CSV.replace('sku,name', 'sku ,name ')],
  ])('CSV: %s', async (_, content) => expect(await read(content)).toEqual(TABLE));

  test.each([
    ...encodings(JSONL),
    ['CRLF and blank lines', `\r\n${JSONL.replaceAll('\n', '\r\n \r\n')}`],
    ['an array', `[${JSONL.trim().replaceAll('\n', ',')}]`],
    [
      'an indented array',
      JSON.stringify(
        JSONL.trim()
          .split('\n')
          .map((text) => JSON.parse(text)),
        undefined,
        2,
      ),
    ],
    ['escapes', JSONL.replace('ü', '\\u00fc')],
  ])('JSON: %s', async (_, content) => expect(await read(content)).toEqual(TABLE));
});

test.each([
  [
    'a space after each delimiter',
    'id, name, note\nA, b, "c, d"\n',
    {},
    [
      ['id', 'name', 'note'],
      ['A', 'b', 'c, d'],
    ],
  ],
  [
    'a quote inside a cell',
    'id\tsize\nA\t5" nail\nB\t6" nail\n',
    {},
    [
      ['id', 'size'],
      ['A', '5" nail'],
      ['B', '6" nail'],
    ],
  ],
  [
    'decimal commas',
    'id;price\nA;1,5\nB;2,5\n',
    {},
    [
      ['id', 'price'],
      ['A', '1,5'],
      ['B', '2,5'],
    ],
  ],
  [
    'lines of semicolons in a cell',
    `id,x\nA,"${'a;b\n'.repeat(3)}"\n`,
    {},
    [
      ['id', 'x'],
      ['A', 'a;b\n'.repeat(3)],
    ],
  ],
  [
    'a first cell that is longer than the sample',
    `id;x\nA;"${'a,b\n'.repeat(300)}"\n`,
    {},
    [
      ['id', 'x'],
      ['A', 'a,b\n'.repeat(300)],
    ],
  ],
  ['one column', 'id\nA\nB\n', {}, [['id'], ['A'], ['B']]],
  [
    'years as names',
    'land,2023,2024\nDE,1,2\n',
    {},
    [
      ['land', '2023', '2024'],
      ['DE', '1', '2'],
    ],
  ],
  [
    'no header',
    'A,1\nB,2\n',
    { header: false },
    [
      ['', 'F1'],
      ['A', '1'],
      ['B', '2'],
    ],
  ],
  [
    '--header-line',
    'a,b\nid,x\nA,1\n',
    { headerLine: 2 },
    [
      ['id', 'x'],
      ['A', '1'],
    ],
  ],
  [
    '--id by name',
    'x,Key\n1,A\n',
    { id: 'key' },
    [
      ['Key', 'x'],
      ['A', '1'],
    ],
  ],
  [
    '--id by number',
    'x,key\n1,A\n',
    { id: '2' },
    [
      ['key', 'x'],
      ['A', '1'],
    ],
  ],
  [
    '--trim',
    'id,x\n A , 1 \n',
    { trim: true },
    [
      ['id', 'x'],
      ['A', '1'],
    ],
  ],
  [
    '--all-rows',
    'id,x\nTotal,1\n',
    { allRows: true },
    [
      ['id', 'x'],
      ['Total', '1'],
    ],
  ],
  [
    '--value-mark',
    'id,x\nA,r|g\n',
    { valueMark: '|' },
    [
      ['id', 'x'],
      ['A', ['r', 'g']],
    ],
  ],
  [
    '--encoding',
    iconv.encode('id,x\nA,Привет\n', 'cp1251'),
    { encoding: 'cp1251' },
    [
      ['id', 'x'],
      ['A', 'Привет'],
    ],
  ],
  [
    'JSON numbers and keys as they are written',
    '{"id":12345678901234567890,"9":1.50,"1":true,"__proto__":[1e3,["a","b"]]}\n{"1":null,"id":2}',
    {},
    [
      ['id', '9', '1', '__proto__'],
      ['12345678901234567890', '1.50', 'true', ['1e3', ['a', 'b']]],
      ['2', null, null, null],
    ],
  ],
])('reads %s', async (_, content, options, table) => expect(await read(content, options)).toEqual(table));

test.each([
  ['Stock list\nid,x\nA,1\n', 'line 2: taken as the header'],
  [
    Buffer.from('id,x\nA,caf\xe9\n', 'latin1'),
    'line 2: the source, at "café", is not UTF-8, so it is read as Windows-1252',
  ],
  ['id,x\nA ,1\n', 'line 2: the id "A " keeps the spaces'],
  ['id,weight\ncode,kg\nA,1\nB,2\n', 'line 2: the row has "kg" above a column of numbers'],
])('says what it assumed: %#', async (content, said) => {
  await read(content);
  expect(notes).toContain(said);
});

test.each([
  ['a duplicate id', 'id,x\r\nA,"1\r\n2"\r\n\r\nB,2\r\nA,3\r\n', /^line 6: duplicate id "A", which is also on line 2/],
  ['an empty id', 'Title\n\nid,x\nA,1\n ,2\n', /^line 5: the id \(column "id"\) is empty/],
  ['a long id', `id,x\n${'é'.repeat(128)},1\n`, /^line 2: .*too long/],
  ['a short row', 'id,x,y\nA,1,2\nB,1\n', /^line 3: the row has 2 cells, but the header, on line 1, has 3/],
  ['a long row', 'id,x\nA,1\nB,1,000\n', /^line 3: the row has 3 cells/],
  ['a header that is too short', 'id,x\nA,b,c\nD,e,f\n', /^line 2: the row has 3 cells/],
  ['a comma in a single column', 'name\nAnn\nBob\nLee, Jo\n', /^line 4: the row has 2 cells/],
  ['an open quote', 'id,x\nA,1\nB,"2\nC,3\n', /^line 3: a quote opens/],
  ['a quote that swallows a row', 'id,x\nA,"1\nB,"2"\n', /^line 2: .*after its closing quote/],
  ['two possible delimiters', 'a;b,c\nd;e,f\n', /^line 1: both "," and ";".*--delimiter/],
  ['no header', 'A,Widget,10\nB,Gadget,7\n', /^line 1: .*looks like data.*--no-header/],
  ['no header and no numbers', 'P1,Widget\nP2,Gadget\n', /^line 1: .*looks like data/],
  ['a repeated name', 'id,x,x\nA,1,2\n', /^line 1: two columns are named "x"/],
  ['a column with no name', 'id,,y\nA,1,2\n', /^line 2: column 2 holds "1" but has no name/],
  ['two files joined', 'id,x\nA,1\n\ufeffid,x\nB,2\n', /^line 3: the row repeats the header/],
  ['a row of totals', 'id,x\nA,1\nB,2\nTotal,3\n', /^line 4: "Total" looks like a row of totals/],
  ['a row of units', 'id,x\n,kg\nA,1\nB,2\n', /^line 2: .*row of units/],
  ['Cyrillic', iconv.encode('id,x\nA,Привет\n', 'cp1251'), /^line 2: .*does not look like Windows-1252/],
  ['Korean', iconv.encode('id,x\nA,서울\n', 'cp949'), /^line 2: .*does not look like Windows-1252/],
  ['Polish', iconv.encode('id,x\nA,Wrocław\n', 'cp1250'), /^line 2: .*does not look like Windows-1252/],
  ['Mac Roman', iconv.encode('id,x\nA,Müller\n', 'macintosh'), /^line 2: .*does not look like Windows-1252/],
  ['a stray byte in UTF-8', Buffer.from('id,x\nA,\xc3\xa9\nB,\xe9\n', 'latin1'), /^line 3: .*mixes UTF-8/],
  ['UTF-16 that is cut short', iconv.encode('id,x\nA,1', 'utf-16le').subarray(0, -1), /^line 2: .*middle of/],
  ['a workbook', 'PK\x03\x04rest', /xlsx/],
  ['nothing', ' \n', /empty/],
  ['broken JSON', '{"id":1}\n{"id":2,"x":NaN}\n', /^line 2: not valid JSON/],
  ['JSON that is cut short', '{"id":1}\n{"id":2,\n{"id":3}\n', /^line 2: .*never closed/],
  ['an array that is cut short', '[{"id":1},\n', /^line 2: the array is never closed/],
  ['a line that is no object', '{"id":1}\n[2]\n', /^line 2: expected a JSON object/],
  ['a repeated key', '{"id":1,"x":1,"x":2}', /^line 1: the key "x" appears twice/],
  ['a missing id', '{"id":1}\r\n{"x":2}', /^line 2: the object has no id/],
  ['a duplicate id in JSON', '{"id":1}\n{"id":"1"}', /^line 2: duplicate id/],
  ['an object in a field', '{"id":1,"x":{"y":2}}', /^line 1: key "x": .*--type collection/],
  ['arrays below subvalues', '{"id":1,"x":[[[1]]]}', /^line 1: .*deeper than subvalues/],
  ['half a character', '{"id":1,"x":"\\ud800"}', /^line 1: .*lone surrogate/],
])('refuses %s', async (_, content, message) => {
  await expect(read(content)).rejects.toMatchObject({ exitCode: 5, message: expect.stringMatching(message) });
});

test('a collection refuses a number that it would round', async () => {
  await expect(read('{"id":1,"n":9007199254740993}', { forCollection: true })).rejects.toThrow(
    /^line 1: .*would become/,
  );
  expect((await read('{"id":1,"n":[1.50,0.10000000000000001]}', { forCollection: true }))[1]).toEqual([
    '1',
    { n: [1.5, 0.1] },
  ]);
});

test('lines and encodings are followed far beyond the part that is sampled', async () => {
  const rows = Array.from({ length: 30_000 }, (_, id) => `R${id},"two\r\nlines"\r\n`).join('');
  const table = await read(Buffer.from(`id,x\r\n${rows}last,\xe9\r\n`, 'latin1'));
  expect(table.at(-1)).toEqual(['last', 'é']);
  expect(notes).toContain('line 60002:');
  await expect(read(`id,x\r\n${rows}R5,again\r\n`)).rejects.toThrow(
    'line 60002: duplicate id "R5", which is also on line 12',
  );
});

test.each(encodings(`${JSONL}{"sku":"\\\\","x":"}\\"{"}`))('a pipe may cut %s at any byte', async (_, bytes) => {
  async function* oneByOne() {
    for (const byte of bytes) yield Buffer.of(byte);
  }
  const splitter = new JsonSplitter();
  const objects = [];
  for await (const text of decodeSource(oneByOne(), undefined)) {
    for (const character of text) objects.push(...splitter.feed(character));
  }
  splitter.end();
  expect(objects.map(({ text }) => `${text}\n`).join('')).toBe(`${JSONL}{"sku":"\\\\","x":"}\\"{"}\n`);
});
