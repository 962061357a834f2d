// Whatever readu prints as CSV or JSON comes back as the same records, or is refused.
import fc from 'fast-check';
import { type Database, DynArray } from 'readu';
import { expect, test } from 'vitest';
import { tempDatabase } from '../support/database.js';
import { inProcess } from './in-process.js';
import { contents } from './run.js';

/** READU_SEED and READU_RUNS try more cases. A failure prints its seed. */
const SEEDED = { seed: Number(process.env.READU_SEED ?? 14), numRuns: Number(process.env.READU_RUNS ?? 2) };
const SLOW = { ...SEEDED, endOnFailure: true };
const FORMATS = ['csv', 'tsv', 'jsonl', 'json'];

const PIECES = [
  ...'a1 ,;|"\'=-+@\t\r\n\\]␝␟␛\x1b\x85\ufeffýü😀',
  '␛0041',
  '-5',
  'Total',
  'id',
  '\r\n',
  '" :',
  '[]',
  'null',
];
const textOf = (pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 4 }).map((each) => each.join(''));
const id = textOf(PIECES).filter(Boolean);
const text = textOf([...PIECES, DynArray.textMark]);
const field = fc.oneof(text, text, fc.array(fc.oneof(text, fc.array(text, { maxLength: 3 })), { maxLength: 3 }));
const NAMES = [
  'id',
  'ID',
  '@ID',
  '@ID_',
  'record',
  'sku',
  'code',
  'PART',
  'Part No',
  '12',
  'F1',
  'F3',
  '=a; "x"',
  ' x',
];
const name = fc.constantFrom(...NAMES);
const recordsOf = <Record>(record: fc.Arbitrary<Record>, ids = id) =>
  fc.uniqueArray(fc.tuple(ids, record), { selector: ([key]) => key, maxLength: 12 });

async function fill(db: Database, file: string, records: Iterable<readonly [string, unknown]>) {
  await db.transaction(async () => {
    for (const [key, record] of records) await db.file(file).write(key, structuredClone(record) as never);
  });
}

async function site() {
  const { db, path } = await tempDatabase();
  const readu = inProcess(path);
  let files = 0;
  const newName = () => `FILE${files++}`;
  const create = async (type: 'hashed' | 'collection', items: [string, unknown][], records: [string, unknown][]) => {
    const file = newName();
    await db.createFile(file, { type });
    await fill(db, `DICT ${file}`, items);
    await fill(db, file, records);
    return file;
  };
  /** Imports into `into`, and expects what `file` holds. */
  const expectSame = async (file: string, output: string, into: string, ...options: string[]) => {
    const expected = await contents(db, file, 'bytes');
    await readu.imports(into, output, ...options);
    expect(await contents(db, into, 'bytes'), output).toEqual(expected);
  };
  const outputsOf = async (file: string, ...options: string[]) => {
    const outputs = [await readu.ok('list', file, '--json', ...options)];
    for (const format of FORMATS) outputs.push(await readu.ok('export', file, '--format', format, ...options));
    return outputs;
  };
  return { db, readu, newName, create, expectSame, outputsOf };
}

test.each(FORMATS)('export then import gives the same bytes for thousands of records: %s', async (format) => {
  const { db, readu, create, expectSame } = await site();
  const records = fc.sample(fc.tuple(id, fc.array(field, { maxLength: 5 })), { ...SEEDED, numRuns: 2500 });
  const items = ['code', '=name; "x"', '12'].map((each, number): [string, unknown] => [each, ['D', number]]);
  const file = await create('hashed', items, [...records, ['nul', ['\0', '', '']]]);
  const output = await readu.ok('export', file, '--format', format);
  await expectSame(file, output, 'COPY');
  expect(await contents(db, 'DICT COPY')).toMatchObject({ '=name; "x"': { 1: '1' }, 12: { 1: '2' } });
  await expectSame(file, output, file);
});

test('export and list come back, whatever the dictionary calls the id and the fields', async () => {
  const { newName, create, expectSame, outputsOf } = await site();
  const dictionary = fc.uniqueArray(fc.tuple(name, fc.nat(3)), { selector: ([key]) => key, maxLength: 4 });
  const examples: [[string, number][], [string, string[][]][]][] = [
    [[], []],
    [
      [
        ['PART', 0],
        ['id', 1],
      ],
      [['A', [['7']]]],
    ],
    [[['ID', 1]], [['A', [['7']]]]],
    [[['record', 1]], [['A', [['x', 'y']]]]],
  ];
  const property = fc.asyncProperty(
    dictionary,
    recordsOf(fc.array(field, { maxLength: 4 })),
    async (names, records) => {
      const file = await create(
        'hashed',
        names.map(([key, number]) => [key, ['D', number]]),
        records,
      );
      for (const output of await outputsOf(file)) {
        await expectSame(file, output, newName());
        await expectSame(file, output, file);
      }
    },
  );
  await fc.assert(property, { ...SLOW, examples, numRuns: SLOW.numRuns + examples.length });
});

test('a collection comes back with its types and nesting', async () => {
  const { newName, create, expectSame, outputsOf } = await site();
  const json = fc.jsonValue({ maxDepth: 2 }).map((value) => JSON.parse(JSON.stringify(value)));
  const member = fc.oneof(
    text,
    json,
    json.map((value) => JSON.stringify(value)),
  );
  const object = fc.dictionary(name, member, { maxKeys: 4, noNullPrototype: true });
  const examples: [string | null, [string, object][]][] = [
    [null, []],
    [
      null,
      [
        ['A', { a: 7, b: '7', c: '[1]', d: [1], e: null, f: '', g: -1e-7 }],
        ['B', { f: 'null' }],
      ],
    ],
  ];
  const property = fc.asyncProperty(fc.option(name), recordsOf(object), async (idName, records) => {
    const file = await create('collection', idName ? [[idName, ['D', 0]]] : [], records);
    for (const output of await outputsOf(file)) {
      await expectSame(file, output, newName(), '--type', 'collection');
      await expectSame(file, output, file);
    }
  });
  await fc.assert(property, { ...SLOW, examples, numRuns: SLOW.numRuns + examples.length });
});

const TYPED: [string, unknown][] = [
  ['PART', ['D', 0]],
  ['DUE', ['D', 1, 'D2/']],
  ['COST', ['D', 2, 'MD2,$', '', '', 'M']],
  ['START', ['D', 3, 'MT']],
  ['NAME', ['D', 4, 'MCU']],
];
const misfit = fc.constantFrom('', 'n/a', 'é', `a${DynArray.textMark}`);
const amount = fc.oneof(fc.integer(), fc.constantFrom('12.5', '-0.25'), misfit);
const typedRecord = fc.tuple(
  fc.oneof(fc.integer({ min: -30_000, max: 30_000 }), misfit),
  fc.array(amount, { maxLength: 3 }),
  fc.oneof(fc.nat(86_399), misfit),
  text,
);

test('with --convert, dates, times, amounts and values that are none of these come back', async () => {
  const { create, expectSame, outputsOf } = await site();
  const property = fc.asyncProperty(recordsOf(typedRecord), async (records) => {
    const file = await create('hashed', TYPED, records);
    for (const output of await outputsOf(file, '--convert')) {
      await expectSame(file, output, await create('hashed', TYPED, []), '--convert');
      await expectSame(file, output, file, '--convert');
    }
  });
  await fc.assert(property, SLOW);
});

test("a query's answer leaves its own file as it is, and needs --convert for that", async () => {
  const { readu, create, expectSame } = await site();
  const property = fc.asyncProperty(recordsOf(typedRecord), async (records) => {
    const file = await create('hashed', TYPED, [...records, ['OLD', [-20_000, 150, 61, 'a']], ['SHORT', [1]]]);
    for (const format of FORMATS) {
      const output = await readu.ok('query', `SORT ${file} NAME START COST DUE`, '--format', format);
      expect(await readu.refuses(file, output)).toMatch(/is shown; pass --convert.*Nothing was written/);
      await expectSame(file, output, file, '--convert');
    }
  });
  await fc.assert(property, SLOW);
});

test("a query's answer with no conversions is records for any file", async () => {
  const { readu, newName, create, expectSame } = await site();
  const plain = textOf(PIECES);
  const record = fc.tuple(plain, fc.array(plain, { maxLength: 3 }));
  const names = fc.constantFrom(['@ID', 'A', 'B'], ['PART', 'id', 'B'], ['sku', '1', '2']);
  const property = fc.asyncProperty(
    names,
    recordsOf(record, fc.oneof(id, fc.constant('Total'))),
    async (all, records) => {
      const file = await create(
        'hashed',
        all.map((each, number) => [each, ['D', number]]),
        records,
      );
      for (const format of FORMATS) {
        const output = await readu.ok('query', `SORT ${file} ${all[1]} ${all[2]}`, '--format', format);
        await expectSame(file, output, newName());
        await expectSame(file, output, file);
      }
    },
  );
  await fc.assert(property, { ...SLOW, examples: [[['sku', '1', '2'], []]], numRuns: SLOW.numRuns + 1 });
});

test('a dictionary comes back', async () => {
  const { create, expectSame, outputsOf } = await site();
  const file = await create('hashed', [...TYPED, ['@ID', ['D', 0]], ['TOTAL', ['I', 'SUM(COST)']]], []);
  for (const output of await outputsOf(`DICT ${file}`))
    await expectSame(`DICT ${file}`, output, `DICT ${await create('hashed', [], [])}`);
});

test('what is not records is refused, and changes nothing', async () => {
  const { db, readu, create } = await site();
  const file = await create('hashed', [...TYPED, ['TWICE', ['I', 'COST*2']]], [['P1', [1, [150, 200], 0, 'a']]]);
  const objects = await create('collection', [], [['A', { n: 7, size: { cm: 3 } }]]);
  const before = [await contents(db, file), await contents(db, objects)];
  for (const format of ['csv', 'json']) {
    const answer = (sentence: string) => readu.ok('query', sentence, '--format', format);
    for (const into of [file, 'NEW']) {
      expect(await readu.refuses(into, await answer(`COUNT ${file}`))).toContain('COUNT');
      expect(await readu.refuses(into, await answer(`LIST ${file} TOTAL COST`))).toContain('totals');
      expect(await readu.refuses(into, await answer(`SUM ${file} TWICE`))).toMatch(/totals|which key is the id/);
    }
    expect(await readu.refuses(file, await answer(`LIST ${file} PART`))).toContain('no "PART_2"');
    expect(await readu.refuses(file, await answer(`LIST ${file} TWICE`))).toContain('other than a stored field');
    expect(await readu.refuses(file, await answer(`LIST ${file} TWICE ID.SUP`))).toContain('--id');
    expect(await readu.refuses(objects, await answer(`LIST ${objects} size.cm`))).toContain('as a query shows it');
  }
  expect(await readu.refuses(objects, await readu.ok('query', `LIST ${objects} n`, '--json'))).toContain('"n" is as');
  expect(await readu.refuses(file, await readu.ok('list', file, 'NAME', '--json'))).toContain('chosen columns');
  expect(await readu.refuses('NEW', await readu.ok('list', objects, '--json'))).toContain('--type collection');
  expect(await readu.refuses(objects, await readu.ok('list', file, '--json'))).toContain('numbered fields');
  expect(await readu.refuses('NEW', await readu.ok('read', file, 'P1', '--json'))).toContain('write FILE ID --record');
  expect([await contents(db, file), await contents(db, objects), await db.listFiles()]).toEqual([
    ...before,
    [file, objects],
  ]);
});

test('write takes what read prints', async () => {
  const { db, readu, create } = await site();
  const file = await create(
    'hashed',
    [],
    fc.sample(fc.array(field), SEEDED).map((record, at) => [`R${at}`, record]),
  );
  for (const [key, bytes] of Object.entries(await contents(db, file, 'bytes'))) {
    await readu.ok('write', file, 'COPY', '--record', await readu.ok('read', file, key, '--json'));
    expect((await contents(db, file, 'bytes')).COPY).toBe(bytes);
  }
});
