// What indexes promise, on any engine. `provide` gives a database with the empty hashed file F, and where it is.
import { DynArray, open } from 'readu';
import { describe, expect, onTestFinished, test } from 'vitest';
import { DICTIONARY, fill, idsOf, ORDERS } from '../query/support.js';
import { expectError } from '../support/database.js';

const numbered = (count: number, make: (number: number) => unknown) =>
  Object.fromEntries(Array.from({ length: count }, (_, number) => [`R${number}`, make(number)]));

export function describeIndexes(provide): void {
  async function shop(records: object = ORDERS) {
    const { db, location } = await provide();
    await fill(db, 'DICT F', DICTIONARY);
    await fill(db, 'F', records);
    const file = db.file('F');
    const another = async (options = {}) => {
      const other = await open(location, { durability: 'os', cacheBytes: 0, ...options });
      onTestFinished(() => other.close());
      return other;
    };
    const find = async (where) => (await idsOf(file.find({ where }))).sort();
    return { db, file, another, find };
  }

  describe('an index', () => {
    test('is made, listed and dropped by any spelling of its name, and goes with its file', async () => {
      const { db } = await shop();
      await db.createFile('J', { type: 'collection' });
      const steps: number[][] = [];
      await db.createIndex('F', 'cust', { onProgress: (...step) => steps.push(step) });
      expect(steps.at(-1)).toEqual([steps[0][1], steps[0][1]]);
      for (const name of ['CUST', 'GOODS', 'f9']) await db.createIndex('F', name);
      await db.createIndex('J', '$.home.city', { unique: true });
      await db.createIndex('J', 'home.city');
      const names = async (file?: string) => (await db.listIndexes(file)).map((index) => Object.values(index).join());
      expect(await names()).toEqual(['F,CUST,false', 'F,F9,false', 'F,GOODS,false', 'J,home.city,true']);
      await db.dropIndex('F', 'goods');
      await expectError(db.dropIndex('F', 'GOODS'), 'INDEX_NOT_FOUND', /no index "GOODS"; it has .*"CUST"/);
      expect(await names('F')).toEqual(['F,CUST,false', 'F,F9,false']);
      expect((await db.describeFiles())[0]).toEqual({ name: 'F', type: 'hashed', delimiter: 'mark', marks: true });
      await db.deleteFile('J');
      await db.createFile('J', { type: 'collection' });
      expect(await names('J')).toEqual([]);
    });

    test('is refused, with the reason, where it could not be kept in step', async () => {
      const { db, another } = await shop();
      await db.createFile('D');
      await fill(db, 'DICT F', {
        OTHER: ['I', "TRANS(D,CUST,1,'X')"],
        OWN: ['I', "TRANS(F,CUST,1,'X')"],
        AGE: ['I', '@DATE - PLACED'],
        WORDS: ['PH', 'CUST'],
      });
      for (const [name, reason] of Object.entries({
        OTHER: /another file/,
        OWN: /other records/,
        AGE: /the clock/,
        WORDS: /phrase/,
        NONE: /no item "NONE"/,
      }))
        await expectError(db.createIndex('F', name), 'DICTIONARY', reason);
      await expectError(db.createIndex('D', 'F1'), 'UNSUPPORTED', /hashed/);
      await expectError(db.createIndex('DICT F', 'F1'), 'UNSUPPORTED', /dictionary/);
      await expectError(db.createIndex('GONE', 'F1'), 'FILE_NOT_FOUND', /GONE/);
      await expectError(db.listIndexes('GONE'), 'FILE_NOT_FOUND', /GONE/);
      await expectError(db.createIndex('F', 1), 'INVALID_ARGUMENT');
      await expectError(db.createIndex('F', 'CUST', { uniq: true }), 'INVALID_OPTION');
      await expectError(db.createIndex('F', 'CUST', { signal: AbortSignal.abort() }), 'ABORTED');
      await expectError((await another({ readOnly: true })).createIndex('F', 'CUST'), 'READ_ONLY');
      expect(await db.listIndexes()).toEqual([]);
    });

    test('is used for equality, ranges, prefixes and pages, under any name of its field', async () => {
      const { db, file } = await shop(numbered(300, (n) => [`C${n % 30}`, 20_000 + n, [`P${n % 7}`, 'ALL']]));
      for (const name of ['CUST', 'PLACED', 'PROD']) await db.createIndex('F', name);
      const used = async (rest: string) => (await db.explain(`SELECT F ${rest}`)).indexes.join();
      for (const [rest, indexes] of Object.entries({
        'WITH CUST = "C1" "C2"': 'CUST',
        'WITH F1 LIKE "C1..."': 'CUST',
        'WITH PLACED > "2023-01-01" AND < "2023-01-09" AND CUST = "C1"': 'PLACED',
        'WITH PLACED > "2023-01-01" AND CUST = "C1"': 'CUST',
        'WITH PROD = "P1" OR CUST = "C1"': 'CUST,PROD',
        'WHEN PROD = "P1"': 'PROD',
        'WITH CUST = "C1" OR QTY = 1': '',
        'WITH CUST = NO.CASE "c1"': '',
        'WITH PLACED LIKE "01..."': '',
        'WITHOUT CUST = "C1"': '',
      }))
        expect([rest, await used(rest)]).toEqual([rest, indexes]);
      expect(await db.explain('LIST F "R1" WITH CUST = ?', ['C1'])).toEqual({ reads: 'ids', indexes: [] });
      expect(await file.explain()).toEqual({ reads: 'file', indexes: [] });
      const page = { orderBy: { PLACED: 'desc' }, limit: 2 };
      expect(await file.explain(page)).toEqual({ reads: 'index', indexes: ['PLACED'] });
      expect(await idsOf(file.find(page))).toEqual(['R299', 'R298']);
      // Only one in a hundred passes, so the page has to be widened.
      expect(await idsOf(file.find({ ...page, where: { '@ID': { like: '...00' } } }))).toEqual(['R200', 'R100']);
      expect((await file.explain({ ...page, where: { CUST: 'C1' }, limit: 20 })).indexes).toEqual(['CUST']);
    });

    test("follows writes, other opens' too, and a transaction sees its own", async () => {
      const { db, file, another, find } = await shop();
      await db.createIndex('F', 'PROD');
      const [other, reader] = [await another(), await another({ readOnly: true })];
      await other.file('F').writev(2, 3, ['P9', 'P1']);
      await other.file('F').delete(3);
      expect(await find({ PROD: 'P1' })).toEqual(['1', '2']);
      const undone = db.transaction(async () => {
        await file.write(1, []);
        await file.writev(4, 3, 'P1');
        expect(await find({ PROD: 'P1' })).toEqual(['2', '4']);
        await db.file('DICT F').write('PROD', ['D', 1]);
        expect(await find({ PROD: 'C7' })).toEqual(['2']);
        throw new Error('undone');
      });
      await expect(undone).rejects.toThrow('undone');
      expect(await find({ PROD: 'P1' })).toEqual(['1', '2']);
      await file.clear();
      await file.write(5, ['', '', 'P1']);
      expect([await find({ PROD: 'P1' }), await idsOf(reader.file('F').find({ where: { PROD: 'P1' } }))]).toEqual([
        ['5'],
        ['5'],
      ]);
    });

    test('is built again when its item, or one that it uses, changes', async () => {
      const { db, file, another, find } = await shop();
      await db.createIndex('F', 'GOODS');
      expect(await find({ GOODS: 19 })).toEqual(['1']);
      const dictionary = (await another()).file('DICT F');
      await dictionary.write('QTY', ['I', 'REUSE(2)']);
      expect([await find({ GOODS: 11 }), (await file.explain({ where: { GOODS: 11 } })).reads]).toEqual([
        ['1'],
        'index',
      ]);
      await dictionary.delete('PRICE');
      expect((await db.listIndexes())[0].problem).toMatch(/no item "PRICE"/);
      await file.write(9, ['', '', '', '', 550]);
      await dictionary.write('PRICE', DICTIONARY.PRICE);
      expect([await find({ GOODS: 11 }), (await db.listIndexes())[0].problem]).toEqual([['1', '9'], undefined]);
    });

    test('leaves it to the query to say that a record cannot be evaluated', async () => {
      const { db, file, find } = await shop();
      await db.createIndex('F', 'GOODS');
      await file.write('HUGE', ['', '', '', '9'.repeat(300), 1]);
      await expectError(find({ GOODS: 19 }), 'DICTIONARY', /"HUGE".*digits/);
    });

    test('takes JSON paths, and the elements of their arrays', async () => {
      const { db } = await shop();
      await db.createFile('J', { type: 'collection' });
      await fill(db, 'J', { a: { lines: [{ qty: 2 }, { qty: 10 }] }, b: { lines: [{ qty: 9 }] }, c: {} });
      await db.createIndex('J', 'lines.qty');
      const where = { 'lines.qty': { gt: 9 } };
      expect([await idsOf(db.file('J').find({ where })), (await db.file('J').explain({ where })).reads]).toEqual([
        ['a'],
        'index',
      ]);
    });

    test('gives each of many matches once, while their keys move', async () => {
      const { db, file } = await shop(numbered(2500, (n) => ['', n]));
      await db.createIndex('F', 'PLACED');
      const seen: string[] = [];
      for await (const { id } of file.find({ where: { F2: { gte: 0 } } })) {
        if (seen.push(id) % 50 > 0) continue;
        await file.writev(id, 2, 9999);
        await file.writev(`R${2500 - seen.length}`, 2, 0);
      }
      expect([seen.length, new Set(seen).size]).toEqual([2500, 2500]);
    });
  });

  describe('a unique index', () => {
    test('refuses a write that would repeat a key, and the writer keeps its lock', async () => {
      const { db, file, find } = await shop({ A: [['a', 7]], B: ['b'], E: [''] });
      await db.createIndex('F', 'CUST', { unique: true });
      const handle = await (await db.session()).open('F');
      await handle.readu('B');
      const error = await expectError(handle.write('B', ['a']), 'DUPLICATE_KEY', /"CUST" is unique.*"A" has "a"/);
      expect([error.file, error.id, (await handle.recordlocked('B')).state]).toEqual(['F', 'B', 2]);
      await expectError(handle.writev('B', 1, ['x', '007.0']), 'DUPLICATE_KEY', /has "7"/);
      await handle.write('B', [['b', 'b', ''], 'same key, and empty']);
      await file.write('A', ['other']);
      await file.write('C', [7]);
      await file.delete('C');
      await file.write('D', [7]);
      const long = 'x'.repeat(300);
      for (const last of '12') await file.write(`L${last}`, [long + last]);
      await expectError(file.write('L3', [`${long}1`]), 'DUPLICATE_KEY', /"L1"/);
      expect(await find({ CUST: [7, 'a', 'b', `${long}2`] })).toEqual(['B', 'D', 'L2']);
      await db.dropIndex('F', 'CUST');
      await file.write('C', [7]);
    });

    test('judges a transaction by its outcome', async () => {
      const { db, file, find } = await shop({ A: ['a'], B: ['b'] });
      await db.createFile('D');
      await db.createIndex('F', 'CUST', { unique: true });
      await fill(db, 'F', { A: ['b'], B: ['a'] });
      const twice = db.transaction(async () => {
        await db.file('D').write('X', ['x']);
        for (const id of 'CD') await file.write(id, ['c']);
      });
      await expectError(twice, 'DUPLICATE_KEY', /has "c"/);
      expect([await find({ CUST: ['a', 'c'] }), await db.file('D').count()]).toEqual([['B'], 0]);
    });

    test('is not made over records that share a key, and an index that was there stays as it was', async () => {
      const { db, file } = await shop();
      await expectError(db.createIndex('F', 'CUST', { unique: true }), 'DUPLICATE_KEY', /"1" and "2" both have "C7"/);
      expect(await db.listIndexes()).toEqual([]);
      await db.createIndex('F', 'CUST');
      await expectError(db.createIndex('F', 'CUST', { unique: true }), 'DUPLICATE_KEY');
      expect(await db.listIndexes()).toEqual([{ file: 'F', name: 'CUST', unique: false }]);
      await file.delete(2);
      await db.createIndex('F', 'CUST', { unique: true });
      await expectError(file.write(2, ['C7']), 'DUPLICATE_KEY');
    });

    test('follows its item, and verify names what that has left', async () => {
      const { db, file, another } = await shop({ A: ['a', 1], B: ['b', 1] });
      await db.createIndex('F', 'CUST', { unique: true });
      await file.write('C', ['c', 2]);
      const dictionary = (await another()).file('DICT F');
      const problems = async () => (await db.verify()).problems.map(({ message }) => message);
      await dictionary.write('CUST', ['D', 2]);
      await expectError(file.write('D', ['d', 2]), 'DUPLICATE_KEY');
      await file.write('B', ['a', 1]);
      expect(await problems()).toEqual(['"CUST" is not unique: records "A" and "B" both have "1"']);
      await dictionary.delete('CUST');
      await file.write('B', ['b', 3]);
      expect(await problems()).toEqual([expect.stringMatching(/"CUST" of "F" is not enforced: .*no item/)]);
      await dictionary.write('CUST', ['D', 2]);
      await expectError(file.write('D', ['d', 3]), 'DUPLICATE_KEY', /"B"/);
      expect(await problems()).toEqual([]);
    });

    test('binds a writer whose lock and handle are older than it', async () => {
      const { db, another } = await shop({ A: ['a'], B: ['b'] });
      const handle = await (await (await another()).session()).open('F');
      await handle.readu('B');
      await db.createIndex('F', 'CUST', { unique: true });
      await expectError(handle.write('B', DynArray.from(['a'])), 'DUPLICATE_KEY');
      expect((await handle.recordlocked('B')).state).toBe(2);
    });
  });
}
