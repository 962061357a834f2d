// Which column is the id, and which field each of the others goes to.
import { DynArray } from 'readu';
import { expect, test } from 'vitest';
import { tempDatabase, untilLocks } from '../support/database.js';
import { inProcess } from './in-process.js';
import { contents, tempSource } from './run.js';

async function site(start?: string) {
  const { db, path } = await tempDatabase();
  const readu = inProcess(path);
  if (start) await readu.imports('F', start);
  return { db, ...readu };
}

const PEOPLE = 'ref,LAST_NAME,address1,colour\n1,Adcock,Elm St,red\n';

test('a near miss of a known name stops the import, unless it is meant', async () => {
  const { db, imports, refuses } = await site(PEOPLE);
  await db.file('DICT F').write('DOB', ['D', 4, '', 'Date of birth']);
  const misses = { LASTNAME: 'LAST_NAME', 'Last Náme': 'LAST_NAME', LAST_NMAE: 'LAST_NAME', color: 'colour' };
  for (const [typed, known] of Object.entries({ ...misses, date_of_birth: 'DOB' })) {
    expect(await refuses('F', `ref,${typed}\n1,x\n`)).toMatch(`has "${known}"; rename the column or, if`);
  }
  expect(await refuses('F', '{"ref":1,"colour":"a"}\n{"ref":2,"colur":"b"}')).toContain('--new-field "colur"');
  expect(await refuses('F', 'LASTNAME,colour\nSmith,x\n')).toMatch(/much like "LAST_NAME", field 1.*--id/);
  expect(await contents(db, 'F')).toEqual({ 1: ['Adcock', 'Elm St', 'red'] });
  await imports('F', 'ref,color\n1,x\n', '--new-field', 'color');
  expect(await contents(db, 'F')).toEqual({ 1: ['Adcock', 'Elm St', 'red', '', 'x'] });
});

test('each field that is added to an existing dictionary is named, in a dry run too', async () => {
  const { imports } = await site(PEOPLE);
  const source = 'ref,FIRST_NAME,address2\n1,Ann,Flat 2\n';
  expect((await imports('F', source, '--dry-run')).stderr).toContain('"address2" is new to the dictionary, and would');
  const { stdout, stderr } = await imports('F', source, '--json');
  expect(stderr).toMatch(/"FIRST_NAME" is new .* field 4\n.*"address2" is new .* field 5\n$/);
  expect(JSON.parse(stdout).newFields).toEqual([
    { name: 'FIRST_NAME', field: 4 },
    { name: 'address2', field: 5 },
  ]);
  expect((await imports('F', source)).stderr).toBe('');
});

test('F6 is field 6, and a column with no name goes by its place', async () => {
  const { db, imports } = await site(PEOPLE);
  await imports('F', 'ref,F6\n1,six\n');
  await db.file('DICT F').write('F1', ['D', 2]);
  await imports('F', '1,Smith\n', '--no-header');
  expect(await contents(db, 'F')).toEqual({ 1: ['Smith', 'Elm St', 'red', '', '', 'six'] });
  await imports('BARE', 'A,one,two\n', '--no-header');
  await imports('BARE', 'id,F2\nA,new\n');
  expect(await contents(db, 'BARE')).toEqual({ A: ['one', 'new'] });
});

test.each([
  [{ city: 'Paris', code: 'X', Id: 'C1' }, 'Id'],
  [{ city: 'Paris', _id: 'C1' }, '_id'],
  [{ id: 'X', '@ID': 'C1' }, '@ID'],
  [{ city: 'Paris', sku: 'C1' }, 'sku'],
  [{ customer_id: 'X', order_id: 'C1' }, 'order_id'],
  [{ city: 'Paris', land: 'FR' }, undefined],
  [{ sku: 'A', code: 'B' }, undefined],
])('the order of the keys of %j does not decide the id', async (object, idKey) => {
  const { imports, refuses } = await site();
  for (const entries of [Object.entries(object), Object.entries(object).reverse()]) {
    const source = JSON.stringify(Object.fromEntries(entries));
    for (const spelling of [source, source.replaceAll('":', '" :'), source.replace('":', '" : ')]) {
      if (idKey) expect((await imports('ORDERS', spelling, '--dry-run')).stdout).toContain(`column "${idKey}"`);
      else expect(await refuses('ORDERS', spelling)).toMatch(/not clear which key.*--id.*--generate-ids/);
    }
  }
});

test("the dictionary's name for the id comes first, and a later object cannot bring a better one", async () => {
  const { db, imports, refuses } = await site(PEOPLE);
  await imports('F', '{"id":"x","ref":"2"}');
  expect(Object.keys(await contents(db, 'F'))).toEqual(['1', '2']);
  expect(await refuses('G', '{"code":"a"}\n{"code":"b","id":"2"}')).toContain('line 2: both "code" and "id"');
  expect(await refuses('F', '@ID,ref\n1,2\n')).toContain('line 2: the dictionary defines column "ref" as the id');
  expect((await imports('G', 'city,id\nParis,C1\n')).stderr).toContain('first column, not from "id"');
  expect((await imports('H', 'city,sku\nParis,C1\n')).stderr).toContain('first column, not from "sku"');
});

test.each(['csv', 'json', 'xlsx'])('a .%s source of no bytes is a failed export', async (extension) => {
  const { fails } = await site();
  expect(await fails(5, 'import', 'F', tempSource(`s.${extension}`, ''))).toContain('the source is empty');
});

test('--id makes a key named record a column', async () => {
  const { db, imports } = await site();
  await imports('TEAMS', '{"id":"A","record":["W","L"]}', '--id', 'id');
  expect(await contents(db, 'TEAMS')).toEqual({ A: [['W', 'L']] });
});

test('a date that is stored as typed gets a note, and one that would replace itself stops the import', async () => {
  const { db, imports, refuses } = await site('id,due\nA,20519\n');
  await db.file('DICT F').writev('due', 3, 'D4-');
  expect((await imports('F', 'id,due\nB,2024-03-05\n')).stderr).toMatch(
    /line 2: column "due" is stored as typed.*--convert/,
  );
  expect(await refuses('F', 'id,due\nA,2024-03-05\n')).toContain('how the stored "20519" is shown');
  expect((await imports('F', 'id,due\nA,2024-03-05\n', '--no-convert')).stderr).toBe('');
  expect(await contents(db, 'F')).toEqual({ A: ['2024-03-05'], B: ['2024-03-05'] });
});

test('export --convert says so if a value would not come back the same', async () => {
  const { db, run } = await site('id,cost\nA,007\n');
  await db.file('DICT F').writev('cost', 3, 'MD2');
  expect((await run('export', 'F', '--convert')).stderr).toContain(
    'id "A", item "cost": "007" would be imported as "7"',
  );
});

test('--short-rows takes rows that leave off their last fields, and never a row that is too long', async () => {
  const { db, imports, refuses } = await site();
  const dump = '1\tAcme\n2\n3\tBolt, Co\tWaco\t\t7\n';
  expect(await refuses('F', dump, '--no-header')).toContain('--short-rows');
  await imports('F', dump, '--no-header', '--short-rows');
  expect(await contents(db, 'F')).toEqual({ 1: ['Acme'], 2: [], 3: ['Bolt, Co', 'Waco', '', '7'] });
  const table = 'Title\nid,a,b\nA\nB\nC,x\n';
  expect(await refuses('G', table, '--header-line', '2')).toContain('--short-rows');
  await imports('G', table, '--short-rows');
  expect(await contents(db, 'G')).toEqual({ A: [], B: [], C: ['x'] });
  expect(await refuses('G', 'id,a\nA,1\nB,1,000\n', '--short-rows')).toContain('line 3: the row has 3 cells');
});

const CITIES = 'city,code\nParis,A1\nParis,A2\n';

test('--generate-ids numbers the rows after the highest id, and replaces no record', async () => {
  const { db, imports, refuses } = await site();
  expect(await refuses('F', CITIES)).toMatch(/--group.*--id.*--generate-ids/);
  expect(await refuses('F', 'city,code\n,A1\n')).toContain('--generate-ids');
  expect((await imports('F', CITIES, '--generate-ids')).stdout).toContain('with ids 1 to 2.');

  // Somebody is about to create the id that comes next.
  const theirs = await (await db.session()).open('F');
  await theirs.readu('4');
  const importing = imports('F', '{"code":"B1"}\n{"code":"B2","city":"Rome"}', '--generate-ids');
  await untilLocks(db, 'waiting');
  await theirs.write('4', ['theirs']);
  expect((await importing).stdout).toContain('with ids 3 to 5.');
  expect(await contents(db, 'F')).toEqual({
    1: ['Paris', 'A1'],
    2: ['Paris', 'A2'],
    3: ['', 'B1'],
    4: ['theirs'],
    5: ['Rome', 'B2'],
  });
});

test('an import with generated ids that gives up does not advise running it again', async () => {
  const { db, run } = await site('id,city,code\n1,a,b\n');
  await (await (await db.session()).open('F')).readu('3');
  const { stderr } = await run('import', 'F', tempSource('more.csv', CITIES), '--generate-ids', '--no-wait');
  expect(stderr).toContain('stopped after 1 of 2 records, with ids 2 to 2; running it again would add');
});

const LINES = 'order,cust,note,prod,qty\n1,C7,rush,P1,1\n2,C8,,P3,5\n1,C7,,P2␝P9,1\n1,C7,,,1\n';

test('--group folds the columns that vary, wherever the rows stand, and keeps their values in step', async () => {
  const { db, imports, refuses } = await site();
  const { stderr } = await imports('F', LINES, '--group');
  expect(stderr).toContain('a value in "prod", and a single one in "cust", "note", "qty"; --multivalued');
  expect(await contents(db, 'F')).toEqual({
    1: ['C7', 'rush', ['P1', ['P2', 'P9'], ''], '1'],
    2: ['C8', '', 'P3', '5'],
  });
  await imports('G', LINES, '--multivalued', 'qty');
  expect((await contents(db, 'G'))[1][3]).toEqual(['1', '1', '1']);
  await imports('G', 'order,prod,qty\n3,P1,2\n3,P1,2\n', '--group');
  expect((await contents(db, 'G'))[3]).toEqual(['', '', ['P1', 'P1'], ['2', '2']]);
  expect(await refuses('H', 'id,x\n1,a\n1,b␟c\n', '--group')).toContain('line 3: column "x" has subvalues');
});

test('--group gives a collection arrays', async () => {
  const { db, imports } = await site();
  await imports(
    'F',
    '{"id":1,"c":"x","n":1}\n{"id":2,"n":5}\n{"id":1,"c":"x"}\n{"id":1,"c":"x","n":3}',
    '--group',
    '--type',
    'collection',
  );
  expect(await contents(db, 'F')).toEqual({ 1: { c: 'x', n: [1, null, 3] }, 2: { n: [5] } });
});

test('--group joins rows that are batches apart', async () => {
  const { db, imports } = await site();
  await imports(
    'F',
    `id,n\n${Array.from({ length: 2400 }, (_, row) => `R${row % 1200},${row}\n`).join('')}`,
    '--group',
  );
  expect(await contents(db, 'F')).toEqual(
    Object.fromEntries(Array.from({ length: 1200 }, (_, n) => [`R${n}`, [[`${n}`, `${n + 1200}`]]])),
  );
});

test('a text mark is shown as ~, and escaped in CSV and JSON', async () => {
  const { db, ok } = await site('id,note\nA,café␛dcfbbar\n');
  expect(await contents(db, 'F')).toEqual({ A: [`café${DynArray.textMark}bar`] });
  for (const command of [
    ['read', 'F', 'A'],
    ['list', 'F'],
  ])
    expect(await ok(...command)).toContain('café~bar');
  expect(await ok('export', 'F')).toBe('id,note\nA,café␛dcfbbar\n');
  expect(await ok('read', 'F', 'A', '--json')).toBe('["café\\udcfbbar"]\n');
});
