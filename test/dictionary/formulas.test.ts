// What queries and indexes build on.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Dictionary } from '../../build/dictionary/dictionary.js';
import { literalToStored } from '../../build/dictionary/typing.js';
import { compareValues } from '../../build/dictionary/values/compare.js';
import { fromText } from '../../build/dictionary/values/marked.js';
import { compilePattern, patternPrefix } from '../../build/dictionary/values/patterns.js';
import { fingerprintOfItem } from '../../build/indexing/fingerprints.js';
import { runs } from '../storage/support/properties.js';
import { expectError } from '../support/database.js';
import { dictionaryOf, ITEMS, OTHERS, RECORD, type Records } from './support.js';

async function compiled(items: Records) {
  const compiler = Dictionary.compilerOf(await dictionaryOf({ ...ITEMS, ...items }, OTHERS));
  return { compiler, formula: await compiler.value(compiler.item('X')) };
}

test('an item of the record alone runs at once, and says that it is one', async () => {
  const { compiler, formula } = await compiled({ X: ['I', 'SUM(QTY * PRICE):@ID'] });
  expect(formula.run({ id: 'A', bytes: RECORD.toBytes(), lookups: compiler.lookups() })).toBe('900A');
  expect([formula.isOfRecordAlone, formula.items.map(({ name }) => name)]).toEqual([true, ['X', 'QTY', 'PRICE']]);
  for (const [expression, readsFiles] of [
    ['@DATE', false],
    ["TRANS(G,KEY,1,'X')", true],
  ]) {
    const other = await compiled({ X: ['I', 'Y'], Y: ['I', expression] });
    expect(other.formula).toMatchObject({ isOfRecordAlone: false, readsFiles });
  }
});

test('a batch of rows settles its look-ups together', async () => {
  const { compiler } = await compiled({ X: ['D', 1] });
  const formula = await compiler.expression("TRANS(G,@ID,NEXT,'C')");
  const lookups = compiler.lookups();
  let passes = 0;
  const values = await lookups.settle(() => {
    passes++;
    return ['K1', 'K2', 'K3'].map((id) => formula.run({ id, bytes: RECORD.toBytes(), lookups }));
  });
  expect([values, passes]).toEqual([['two', 'one', 'K3'], 2]);
});

test('a fingerprint follows what the value depends on, and nothing else', async () => {
  const of = async (items: Records) => {
    const { formula } = await compiled({ X: ['I', 'Y + 1'], Y: ['I', 'QTY'], ...items });
    return fingerprintOfItem(formula.items[0], formula);
  };
  const plain = await of({});
  expect(await of({ QTY: ['D remark', 2, 'MD2', 'Heading'], NAME: ['D', 9] })).toBe(plain);
  const changes = [{ QTY: ['D', 3] }, { Y: ['I', 'QTY * 2'] }, { QTY: ['A', 2, '', '', '', '', '', 'MCN'] }];
  expect(new Set([plain, ...(await Promise.all(changes.map(of)))]).size).toBe(4);
});

test('a literal goes through the input conversion, and may be an ISO date', async () => {
  const cases = [
    ['2024-03-05', 'D2/'],
    ['3/5/24', 'D2/'],
    ['4.5', 'MD2'],
    ['abc', 'MCU'],
    ['', 'MT'],
    ['K1', 'TG;X;;1'],
  ];
  expect(cases.map(([text, code]) => literalToStored(text, code, 'X'))).toEqual([
    '20519',
    '20519',
    '450',
    'ABC',
    '',
    'K1',
  ]);
  await expectError(() => literalToStored('soon', 'D', 'item "DUE"'), 'CONVERSION', 'item "DUE": "soon" is not a date');
});

test.each([
  ['007', '7.0', 0],
  ['-0', '+.0', 0],
  ['9', '10', -1],
  ['', '-5', -1],
  ['10', '9a', -1],
  ['Z', 'a', -1],
  ['\uffff', '📾', -1],
  ['-9007199254740993', '-9007199254740992', -1],
  ['0.1', '0.10000000000000000001', -1],
  ['-00000000000000001.50', '-1.5', 0],
])('%j against %j is %i', (left, right, order) => {
  expect(compareValues(fromText(left), fromText(right))).toBe(order);
  expect(compareValues(fromText(right), fromText(left))).toBe(0 - order);
});

test('patterns match as the regular expressions for them do', () => {
  const PARTS = {
    '...': '.*',
    '0X': '.*',
    '2X': '.{2}',
    '1N': '\\d',
    '0N': '\\d*',
    '1-2N': '\\d{1,2}',
    '0A': '\\p{L}*',
    '2A': '\\p{L}{2}',
    "'1'": '1',
    '"é-"': 'é-',
    b: 'b',
    '-': '-',
  };
  const parts = fc.array(fc.constantFrom(...Object.keys(PARTS)), { maxLength: 4 });
  const text = fc.string({ unit: fc.constantFrom('1', '2', 'b', 'é', '-'), maxLength: 5 });
  const property = fc.property(parts, text, (chosen, value) => {
    const pattern = fromText(chosen.join(''));
    const matches = new RegExp(`^${chosen.map((part) => PARTS[part]).join('')}$`, 'u').test(value);
    expect(compilePattern(pattern)(fromText(value))).toBe(matches);
    if (matches) expect(fromText(value).startsWith(patternPrefix(pattern))).toBe(true);
  });
  fc.assert(property, runs(3000));
  expect(patternPrefix("'S1'x2N")).toBe('S1x');
});
