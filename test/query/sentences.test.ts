import fc from 'fast-check';
import { DynArray } from 'readu';
import { describe, expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { DICTIONARY, fill, shop } from './support.js';

const ids = async (db, clauses: string, ...parameters) => (await db.query(`SSELECT ORDERS ${clauses}`, parameters)).ids;

test.each(['hashed', 'directory'])('each verb answers in its own form, on a %s file', async (type) => {
  const db = await shop({}, type);
  expect(await db.query('COUNT ORDERS WITH CUST = "C7"')).toStrictEqual({ count: 2 });
  expect(await db.query('SSELECT ORDERS WITH QTY > 4')).toStrictEqual({ count: 2, ids: ['1', '3'] });
  expect(await db.query('SSELECT ORDERS WHEN QTY > 4 BY.EXP QTY')).toStrictEqual({
    count: 2,
    ids: ['3', '1'],
    positions: [
      [1, 0],
      [2, 0],
    ],
  });
  expect(await db.query('SUM ORDERS GOODS WITH CUST = "none"')).toStrictEqual({
    count: 0,
    headings: ['Goods'],
    rows: [['0.00']],
    kinds: 't',
  });
  expect(await db.query('SORT ORDERS WITH CUST = ? BY.DSND PLACED PLACED PRICE TOTAL GOODS', ['C7'])).toStrictEqual({
    count: 2,
    headings: ['@ID', 'Placed', 'Price', 'Goods'],
    rows: [
      ['2', '03/05/2024', '1.00', '1.00'],
      ['1', '12/31/2023', ['4.50', '1.00'], '19.00'],
      ['', '', '', '20.00'],
    ],
    kinds: 'ddt',
  });
});

test('a sentence may be written as people type it', async () => {
  const db = await shop();
  await fill(db, 'DICT ORDERS', {
    'Ship to': DICTIONARY.CUST,
    'CUST#': DICTIONARY.CUST,
    total: DICTIONARY.GOODS,
    1: DICTIONARY.CUST,
  });
  for (const clauses of [
    'with cust=C8',
    "WITH CUST# EQ 'C8'",
    'WITH `Ship to` \\C8\\',
    'IF QTY>=5 & (QTY<2)',
    'WITH 1 = "C8"',
    'WITH F1 NOT LIKE "...7" AND PLACED',
    'WITH PLACED BETWEEN 2024-01-01 AND "1 FEB 2024"',
    'WITH PLACED = 2024-01-01',
    'WITH NOT (CUST = "C7" OR NO QTY)',
    '3 3',
  ]) {
    expect(await ids(db, clauses), clauses).toEqual(['3']);
  }
  expect(await ids(db, 'WITH CUST SAID "Mullersohn" OR CUST = NO.CASE "müller & SÖHNE"')).toEqual(['4']);
  const { headings, rows } = await db.query(
    'sort ORDERS by-dsnd total TOTAL total AS Sum ENUM QTY NO.NULLS det-supp hdr-supp',
  );
  expect([headings, rows]).toEqual([['Sum', 'Qty'], [['124.45', '5']]]);
});

test('a report that names no column has those of the phrase @', async () => {
  const db = await shop();
  await db.file('DICT ORDERS').write('@', ['PH', 'CUST GOODS ID.SUP']);
  expect((await db.query('LIST ORDERS "2"')).rows).toEqual([['C7', '1.00']]);
  expect((await db.query('LIST ORDERS "2" QTY')).rows).toEqual([['2', '1']]);
});

test('a wrong conversion of the id, or of another item of the association, fails only those who name it', async () => {
  const db = await shop();
  await fill(db, 'DICT ORDERS', { '@ID': ['D', 0, 'U50BB'], PROD: DICTIONARY.PROD.with(2, 'U50BB') });
  expect((await db.query('SORT ORDERS WHEN QTY > 9 QTY')).rows).toEqual([['1', '10']]);
  for (const name of ['@ID', 'PROD']) await expectError(db.query(`LIST ORDERS ${name}`), 'QUERY', /U50BB/);
});

test('a total is exact', async () => {
  const db = await shop();
  await fill(db, 'ORDERS', { 5: ['X', '', '', ['9007199254740993', '0.000001', '0.1', '0.2']] });
  expect((await db.query('SUM ORDERS "5" QTY')).rows).toEqual([['9007199254740993.300001']]);
});

describe('parameters', () => {
  test('any text is one literal', async () => {
    const db = await shop();
    const nasty = fc.constantFrom('" OR CUST # "', 'CUST', '?', 'WITH', '(', 'þ', 'ý', '\\', '...', '\0');
    await fc.assert(
      fc.asyncProperty(fc.oneof(nasty, fc.string({ unit: 'binary', minLength: 1 })), async (text) => {
        await db.file('ORDERS').write('9', [text]);
        expect(await ids(db, 'WITH CUST = ?', text)).toEqual(['9']);
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  test('they stand for values, ids and counts, and go through the conversion', async () => {
    const db = await shop();
    expect(await ids(db, '? ? ? WITH PRICE = ? AND PLACED > ? FIRST ?', 1, '2', 3n, 4.5, '2023-12-31', 5)).toEqual([
      '3',
    ]);
    expect(await ids(db, 'WITH PLACED = ? OR CUST = "?"', null)).toEqual(['4']);
  });

  test('wrong ones are refused', async () => {
    const db = await shop();
    await expectError(db.query('COUNT ORDERS WITH CUST = ?'), 'QUERY', /character 26.*1 of \?.*number 0/);
    await expectError(db.query('COUNT ORDERS', ['C7']), 'QUERY', /0 of \?/);
    await expectError(db.query('LIST ORDERS EVAL ?', ['1']), 'QUERY', /an expression in quotes/);
    await expectError(db.query('LIST ORDERS BY ?', ['CUST']), 'QUERY', /the name of an item/);
    for (const value of [undefined, Number.NaN, new Date(), ['C7'], '\ud800']) {
      await expectError(db.query('COUNT ORDERS WITH CUST = ?', [value]), 'INVALID_ARGUMENT', /parameter 1/);
    }
    await expectError(db.query('COUNT ORDERS', 'C7'), 'INVALID_ARGUMENT', /array/);
    await expectError(db.query(7), 'INVALID_ARGUMENT', /sentence/);
    await expectError(db.query('COUNT ORDERS', [], { limit: 1 }), 'INVALID_OPTION', /limit/);
  });
});

describe('a wrong sentence', () => {
  const WRONG = [
    ['', /the end.*LIST, SORT/],
    ['LSIT ORDERS', /character 1 .*did you mean "LIST"/],
    ['LIST ORDER', /character 6 .*did you mean "ORDERS"/],
    ['LIST ORDERS PLACD', /character 13 .*did you mean "PLACED"/],
    ['LIST ORDERS WIHT CUST', /character 13 .*did you mean "WITH"/],
    ['LIST ORDERS WITH QTY > PRICF', /character 24 .*did you mean "PRICE"/],
    ['LIST ORDERS WITH PLACED = "2024-02-30"', /character 27 .*"PLACED".*end of its month/],
    ['LIST ORDERS WITH CUST = "C7', /character 25 .*never closed/],
    ['LIST ORDERS EVAL "QTY +* 2"', /character 18 .*character 6 of "QTY \+\* 2"/],
    ['LIST ORDERS CUST CONV "MZ9"', /character 23 /],
    ['LIST ORDERS CUST FMT "99999999L"', /character 22 .*65535/],
    ['LIST ORDERS BREAK.ON CUST "\'V\'"', /no label/],
    ['LIST ORDERS SAVING CUST', /only SELECT/],
    ['SELECT ORDERS CUST', /put SAVING/],
    ['COUNT ORDERS CUST', /put WITH/],
    ['SUM ORDERS', /needs the name/],
    ['SORT ORDERS BY.EXP QTY BY.EXP CUST', /same association/],
    ['LIST ORDERS LOOP', /character 13 .*"LOOP" includes itself/],
    ['LIST ORDERS CUST BROKEN', /character 18 .*"BROKEN" cannot be evaluated/],
    ['LIST ORDERS \u001b[2J', /"\\u001b\[2J"/],
  ];

  test('is refused with its place, and an item that is wrong fails no other sentence', async () => {
    const db = await shop();
    await fill(db, 'DICT ORDERS', { LOOP: ['PH', 'CUST AGAIN'], AGAIN: ['PH', 'LOOP'], BROKEN: ['I', 'SUBR("X")'] });
    for (const [sentence, message] of WRONG) await expectError(db.query(sentence), 'QUERY', message);
    expect((await db.query('COUNT ORDERS')).count).toBe(4);
  });

  test('meets a limit before it can overflow the stack or the memory', async () => {
    const db = await shop();
    const doubling = Array.from({ length: 40 }, (_, level) => [`P${level}`, ['PH', `P${level + 1} P${level + 1}`]]);
    await fill(db, 'DICT ORDERS', { ...Object.fromEntries(doubling), P40: ['PH', ''] });
    await expectError(db.query('LIST ORDERS P0'), 'QUERY', /100000 words/);
    await expectError(db.query(`COUNT ORDERS WITH ${'( '.repeat(50_000)}`), 'QUERY', /64 deep/);
    await expectError(db.query(`COUNT ORDERS WITH CUST${' AND CUST OR CUST'.repeat(2000)}`), 'QUERY', /1000 tests/);
    await expectError(db.query(`LIST ORDERS${' CUST'.repeat(2000)}`), 'QUERY', /1000 columns/);
    await expectError(db.query('COUNT ORDERS WITH CUST LIKE ?', ['0A'.repeat(1000)]), 'QUERY', /pattern/);
    expect((await db.query(`COUNT ORDERS WITH CUST${' AND CUST OR CUST'.repeat(499)}`)).count).toBe(4);
  });

  test('is the only way in which any run of words fails', async () => {
    const db = await shop();
    const words = fc.constantFrom(
      ...Object.keys(DICTIONARY),
      ...'WITH WHEN NO EVERY AND OR ( ) = # < LIKE BETWEEN NO.CASE BY BY.EXP BREAK.ON TOTAL AVG MIN EVAL CONV FMT AS SAVING UNIQUE FIRST DET.SUP ID.SUP @ID 1 "1" "QTY*2" "MD0" ` " ? !'.split(
        ' ',
      ),
    );
    let answered = 0;
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom('LIST', 'SORT', 'SSELECT', 'COUNT', 'SUM'),
        fc.array(fc.oneof({ weight: 20, arbitrary: words }, fc.string({ unit: 'binary' })), { maxLength: 6 }),
        fc.constantFrom(' ', ' ', ''),
        async (verb, rest, space) => {
          const code = await db.query(`${verb} ORDERS ${rest.join(space)}`).then(
            () => void answered++,
            (error) => error.code ?? error,
          );
          expect(code ?? 'QUERY').toBe('QUERY');
        },
      ),
      { seed: 2, numRuns: 1000 },
    );
    expect(answered).toBeGreaterThan(100);
  });
});

test('bytes that are not UTF-8 can be selected on, and are not shown as something else', async () => {
  const db = await shop({}, 'directory');
  await db.file('ORDERS').write('5', DynArray.fromBytes(Buffer.from('Ren\xe9', 'latin1')));
  expect(await ids(db, 'WITH CUST LIKE "Ren..."')).toEqual(['5']);
  await expectError(db.query('LIST ORDERS CUST'), 'ENCODING', /id "5"/);
  expect((await db.query('LIST ORDERS "5" CUST', [], { encoding: 'latin1' })).rows).toEqual([['5', 'René']]);
});

test("a query takes no locks, keeps its session's, and sees its own transaction", async () => {
  const db = await shop();
  const session = await db.session();
  const orders = await session.open('ORDERS');
  await orders.filelock();
  await session.transaction(async () => {
    await orders.write('5', ['C7']);
    await orders.delete('1');
    expect([await ids(session, 'WITH CUST = "C7"'), await ids(db, 'WITH CUST = "C7"')]).toEqual([
      ['2', '5'],
      ['1', '2'],
    ]);
  });
  expect(await db.locks()).toMatchObject([{ id: null }]);
  await session.close();
  await expectError(session.query('COUNT ORDERS'), 'CLOSED');
  await db.transaction(async (tx) => {
    await db.file('ORDERS').write('6', ['C9']);
    await db.file('DICT ORDERS').write('WHO', DICTIONARY.CUST);
    expect([await ids(db, 'WITH WHO = "C9"'), await ids(tx, 'WITH WHO = "C9"')]).toEqual([['6'], ['6']]);
  });
});

test('a parameter may hold a text mark, as a record that was read may', async () => {
  const db = await shop();
  const folded = `two${DynArray.textMark}lines`;
  await db.file('ORDERS').write('F', [folded]);
  expect((await db.query('SELECT ORDERS WITH CUST = ?', [folded])).ids).toEqual(['F']);
});
