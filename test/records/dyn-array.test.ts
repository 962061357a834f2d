import assert from 'node:assert';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { DynArray } from 'readu';
import { describe, expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { marked } from '../support/marks.js';

const SEEDED = { seed: 20_240_229, numRuns: 300 };
const item = DynArray.from(['Widget', 10, ['red', ['navy', 'sky']], '']);

describe('conversions', () => {
  test('nested arrays become attribute, value and subvalue marks', () => {
    expect([...DynArray.from(['a', ['b', ['c', 'd']]]).toBytes()]).toEqual([97, 0xfe, 98, 0xfd, 99, 0xfc, 100]);
    expect(item.toArray()).toEqual(['Widget', '10', ['red', ['navy', 'sky']], '']);
    expect(JSON.stringify({ item })).toBe('{"item":["Widget","10",["red",["navy","sky"]],""]}');
  });

  test('a string is always text, even with the characters that share a number with the marks', () => {
    const record = DynArray.from(['Müller þ ý ^ ] \\']);
    expect([record.count(), record.count(1), record.get(1)]).toEqual([1, 1, 'Müller þ ý ^ ] \\']);
  });

  test('any text survives', () => {
    const fields = fc.array(fc.string({ unit: 'binary', maxLength: 40 }), { minLength: 2 });
    fc.assert(
      fc.property(fields, (each) => void expect(DynArray.from(each).toArray()).toEqual(each)),
      SEEDED,
    );
  });

  test('any bytes survive, valid UTF-8 or not', () => {
    fc.assert(
      fc.property(fc.uint8Array(), (bytes) => void expect(DynArray.fromBytes(bytes).toBytes()).toEqual(bytes)),
      SEEDED,
    );
  });

  test('toArray loses no structure', () => {
    const records = fc.string({ unit: fc.constantFrom('a', 'é', '^', ']', '\\') }).map(marked);
    fc.assert(
      fc.property(records, (record) => void expect(DynArray.from(record.toArray())).toEqual(record)),
      SEEDED,
    );
  });

  test.each([
    ['undefined', ['a', undefined], /<2> is undefined/],
    ['a hole', new Array(2), /<1> is undefined/],
    ['null', [['a', null]], /<1,2> is null/],
    ['NaN', [Number.NaN], /NaN/],
    ['Infinity', [1 / 0], /Infinity/],
    ['a boolean', [true], /true/],
    ['a bigint', [1n], /bigint/],
    ['a date', [new Date()], /Date/],
    ['a fourth level', [[[['deep']]]], /deeper than subvalues/],
    ['a lone surrogate', ['\ud800'], /surrogate/],
    ['a bare string', 'text', /array of fields/],
  ])('%s is refused', (_, input, message) => expectError(() => DynArray.from(input), 'INVALID_RECORD', message));
});

describe('immutability', () => {
  test('no operation changes the record', () => {
    const record = marked('a^b');
    record.replace([1], 'x');
    record.insert([1], 'x');
    record.remove([1]);
    record.toArray().pop();
    expect(record.toArray()).toEqual(['a', 'b']);
  });

  test('the bytes are copied in and out', () => {
    const bytes = Buffer.from('abc');
    const record = DynArray.fromBytes(bytes);
    bytes.fill(0);
    record.toBytes().fill(0);
    expect(record.get(1)).toBe('abc');
  });
});

describe('reading', () => {
  test('get gives a string, arrays where there are marks, and nothing past the end', () => {
    expect([item.get(1), item.get(2), item.get(3, 1), item.get(3, 2, 2)]).toEqual(['Widget', '10', 'red', 'sky']);
    expect([item.get(3), item.get(3, 2)]).toEqual([
      ['red', ['navy', 'sky']],
      ['navy', 'sky'],
    ]);
    expect([item.get(9), item.get(1, 2), item.get(3, 2, 3), item.get(-1)]).toEqual(['', '', '', '']);
  });

  test('values is always an array', () => {
    expect([item.values(1), item.values(4), item.values(9)]).toEqual([['Widget'], [], []]);
    expect(item.values(3)).toEqual(['red', ['navy', 'sky']]);
  });

  test('count is DCOUNT', () => {
    expect([item.count(), item.count(1), item.count(3), item.count(3, 2), item.count(4)]).toEqual([4, 1, 2, 2, 0]);
    expect([marked('').count(), marked('^').count()]).toEqual([0, 2]);
  });

  test.each([
    ['a^b^c', 'b', [], undefined, true, 2],
    ['a^b^c', 'x', [], undefined, false, 4],
    ['', 'x', [], undefined, false, 1],
    ['x^ab]a', 'a', [2], undefined, true, 2],
    ['x^a]b\\c', 'c', [2, 2], undefined, true, 2],
    ['a]c', 'b', [1], 'AL', false, 2],
    ['c]a', 'b', [1], 'DL', false, 2],
    ['10]9', 2, [1], 'AL', false, 2],
    ['9]10', 2, [1], 'AR', false, 1],
    ['-5]2.5]10', 3, [1], 'AR', false, 3],
    ['100]20]3', 10, [1], 'DR', false, 3],
  ])('locate in %j of %j within %j by %s', (data, wanted, within, order, found, position) => {
    expect(marked(data).locate(wanted, within, order)).toEqual({ found, position });
  });

  test('bytes that are not UTF-8 throw from their own field only, and point to the encoding option', async () => {
    const record = DynArray.fromBytes(Buffer.from('ok\xfecaf\xe9', 'latin1'));
    expect([record.get(1), record.count()]).toEqual(['ok', 2]);
    await expectError(() => record.get(2), 'ENCODING', /`encoding` option/);
    await expectError(() => record.toArray(), 'ENCODING');
    expect(String(record)).toBe('ok^caf<E9>');
    expect(inspect(record)).toContain('not UTF-8');
  });

  test('a real U+FFFD is text', () => expect(DynArray.from(['a\ufffdb']).get(1)).toBe('a\ufffdb'));

  test('console.log shows the structure', () => {
    expect(inspect(item)).toBe("DynArray [ 'Widget', '10', [ 'red', [ 'navy', 'sky' ] ], '' ]");
  });

  test('deep comparisons go by content', () => {
    assert.deepStrictEqual(marked('x^a]b').extract([2]), DynArray.from([['a', 'b']]));
    assert.notDeepStrictEqual(marked('a'), marked('b'));
    expect(marked('a')).not.toEqual(marked('b'));
    expect([marked('a^1').equals(['a', 1]), marked('a^').equals(['a'])]).toEqual([true, false]);
  });
});

describe('editing', () => {
  test('an array takes the level below its position, and -1 appends', () => {
    expect(marked('a').replace([2], ['x', 'y'])).toEqual(marked('a^x]y'));
    expect(marked('a').replace([1, -1], ['x', 'y'])).toEqual(marked('a]x\\y'));
    expect(marked('a^b').insert([2], 7)).toEqual(marked('a^7^b'));
  });

  test.each([[[]], [[0]], [[-2]], [[1.5]], [['1']], [[1, 1, 1, 1]], [2]])('position %j is refused', (at) =>
    expectError(() => item.replace(at, 'x'), 'INVALID_FIELD'),
  );

  test('a position that needs gigabytes of padding is refused', () =>
    expectError(() => item.replace([2 ** 40], 'x'), 'RECORD_TOO_LARGE'));
});

test('a number is stored as JavaScript writes it, and a field reads the same by either way to it', () => {
  const numbers = fc.oneof(fc.nat(2 ** 33), fc.integer(), fc.constantFrom(0, -0, 9, 10, 1e9, 2 ** 32 - 1, 2 ** 32));
  const fields = fc.array(fc.oneof(fc.string({ maxLength: 30 }), fc.string({ unit: 'grapheme' })), { maxLength: 4 });
  const property = fc.property(numbers, fields, fc.integer({ min: 1, max: 6 }), (number, texts, field) => {
    const record = DynArray.from(texts);
    expect(record.replace([field], number).get(field, 1, 1)).toBe(String(number));
    expect([record.get(field), record.get(field, 1)]).toEqual([texts[field - 1] ?? '', texts[field - 1] ?? '']);
  });
  fc.assert(property, { seed: 15, numRuns: 500 });
});
