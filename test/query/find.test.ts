import { existsSync, readdirSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { IS_LINUX } from '../support/platform.js';
import { fill, idsOf, ORDERS, shop } from './support.js';

test('where says what a sentence would, on both kinds of handle', async () => {
  const db = await shop();
  const cases = [
    [{}, '1234'],
    [{ CUST: 'C7', PLACED: { gte: '2024-01-01' } }, '2'],
    [{ cust: ['C8', 'Müller & Söhne'] }, '34'],
    [{ CUST: [] }, ''],
    [{ PLACED: null }, '4'],
    [{ PRICE: 4.5, GOODS: { lt: 20 } }, '1'],
    [{ QTY: { gt: 2, lt: 5 } }, '13'],
    [{ QTY: { between: [3, 5] } }, '3'],
    [{ QTY: { lte: 5, ne: '', every: true } }, '23'],
    [{ CUST: { like: '1A1N', unlike: '...7' } }, '3'],
    [{ CUST: { startsWith: 'mÜ', noCase: true } }, '4'],
    [{ CUST: { startsWith: '...' } }, ''],
    [{ $or: [{ '@ID': 4 }, { $not: { PROD: 'P1' }, CUST: 'C7' }] }, '24'],
    [{ $or: [] }, ''],
  ];
  for (const file of [db.file('ORDERS'), await (await db.session()).open('ORDERS')]) {
    for (const [where, expected] of cases) {
      const seen = [(await idsOf(file.find({ where }))).sort().join(''), await file.count({ where })];
      expect(seen, JSON.stringify(where)).toEqual([expected, expected.length]);
    }
  }
});

test('a hit has its whole record, sorted or not', async () => {
  const orders = (await shop()).file('ORDERS');
  for (const orderBy of [undefined, 'CUST']) {
    const { value } = await orders.find({ where: { '@ID': 4 }, orderBy }).next();
    expect([value.id, value.record.toArray()]).toEqual(['4', ORDERS[4]]);
  }
});

test('pages give every record once, through ties and a hit that has gone', async () => {
  const db = await shop();
  await fill(
    db,
    'ORDERS',
    Object.fromEntries(Array.from({ length: 40 }, (_, id) => [`0${id}`, [`C${id % 3}`, id % 4]])),
  );
  const orders = db.file('ORDERS');
  for (const orderBy of [undefined, 'PLACED', [{ CUST: 'desc' }, 'PLACED']]) {
    const all = await idsOf(orders.find({ orderBy: orderBy ?? [] }));
    const paged: string[] = [];
    for (let after: object | undefined, more = true; more; ) {
      more = false;
      for await (const hit of orders.find({ orderBy, limit: 7, after })) {
        [after, more] = [hit, true];
        if (paged.push(hit.id) === 7) await orders.delete(hit.id);
      }
    }
    expect(paged).toEqual(all);
  }
  const { ids } = await db.query('SSELECT ORDERS BY.DSND CUST BY PLACED');
  expect(await idsOf(orders.find({ orderBy: { CUST: 'desc', PLACED: 'asc' }, limit: 9 }))).toEqual(ids.slice(0, 9));
  expect(await idsOf(orders.find({ limit: 0 }))).toEqual([]);
});

test('wrong options are refused with their place', async () => {
  const db = await shop();
  const circular = {};
  circular.$not = circular;
  for (const [options, code, message] of [
    [{ where: { CSUT: 1 } }, 'QUERY', /where\.CSUT.*did you mean "CUST"/],
    [{ where: { CUST: undefined } }, 'QUERY', /where\.CUST.*undefined/],
    [{ where: { CUST: {} } }, 'QUERY', /one of eq/],
    [{ where: { CUST: { $gt: 1 } } }, 'QUERY', /not "\$gt"/],
    [{ where: { $or: [{ PLACED: 'soon' }] } }, 'QUERY', /where\.\$or\[0\]\.PLACED.*not a date/],
    [{ where: { PLACED: new Date() } }, 'QUERY', /ISO text/],
    [{ where: { QTY: { between: [1] } } }, 'QUERY', /array of two/],
    [{ where: 'CUST = 1' }, 'QUERY', /object of names/],
    [{ where: circular }, 'QUERY', /64 deep/],
    [{ orderBy: { CUST: -1 } }, 'QUERY', /'asc' or 'desc'/],
    [{ orderBy: 'PLACD' }, 'QUERY', /did you mean "PLACED"/],
    [{ limit: -1 }, 'INVALID_OPTION', /limit/],
    [{ after: '1' }, 'INVALID_OPTION', /after/],
    [{ after: { id: '1', record: ['C7'] } }, 'INVALID_OPTION', /DynArray\.from/],
    [{ CUST: 'C7' }, 'INVALID_OPTION', /unknown option "CUST"/],
  ]) {
    await expectError(idsOf(db.file('ORDERS').find(options)), code, message);
  }
  await expectError(db.file('NONE').count(), 'FILE_NOT_FOUND');
});

describe('on a collection file', () => {
  async function people() {
    const db = await shop();
    await db.createFile('PEOPLE', { type: 'collection' });
    await fill(db, 'PEOPLE', {
      a: {
        name: 'Zoë',
        age: 9,
        home: { city: 'Oslo' },
        tags: ['x', 'y'],
        pets: [
          { kind: 'cat', age: 2 },
          { kind: 'dog', age: 11 },
        ],
      },
      b: { name: 'Bartholomew', age: 10, active: true, tags: ['y'], pets: [{ kind: 'cat', age: 12 }] },
      c: { name: 'Al', age: 1e21, active: false, home: null },
    });
    return db;
  }

  test('the names are JSON paths', async () => {
    const file = (await people()).file('PEOPLE');
    for (const [options, expected] of [
      [{ where: { 'home.city': 'Oslo' } }, 'a'],
      [{ where: { '$.home.city': null } }, 'bc'],
      [{ where: { tags: 'y', age: { gt: 9 } } }, 'b'],
      [{ where: { 'tags[0]': 'y', active: true } }, 'b'],
      [{ where: { 'pets.kind': 'dog' } }, 'a'],
      [{ where: { constructor: { ne: '' } } }, ''],
      [{ orderBy: 'name' }, 'cba'],
      [{ orderBy: { age: 'desc' } }, 'cba'],
    ]) {
      expect((await idsOf(file.find({ limit: 9, ...options }))).join(''), JSON.stringify(options)).toBe(expected);
    }
    const { value: after } = await file.find({ orderBy: 'name' }).next();
    expect(after).toEqual({ id: 'c', record: (await file.read('c')).record });
    expect(await idsOf(file.find({ orderBy: 'name', after }))).toEqual(['b', 'a']);
  });

  test('so they are in a sentence', async () => {
    const db = await people();
    const { rows } = await db.query('SORT PEOPLE WHEN pets.age>10 name pets.kind TOTAL pets.age');
    expect(rows).toEqual([
      ['a', 'Zoë', 'dog', '11'],
      ['b', 'Bartholomew', 'cat', '12'],
      ['', '', '', '23'],
    ]);
  });
});

test.runIf(IS_LINUX)('a find on a directory file that is left early keeps nothing open', async () => {
  const db = await shop({ durability: 'os' }, 'directory');
  const openFolders = () =>
    readdirSync('/proc/self/fd').filter((fd) => {
      const path = `/proc/self/fd/${fd}`;
      return existsSync(path) && readlinkSync(path).endsWith('/ORDERS');
    });
  for (let id = 0; id < 1100; id++) writeFileSync(join(db.share().handle.root, 'files/1/ORDERS', `N${id}`), 'C7');
  const hits = db.file('ORDERS').find();
  await hits.next();
  expect(openFolders()).toHaveLength(1);
  await hits.return();
  expect(openFolders()).toEqual([]);
});
