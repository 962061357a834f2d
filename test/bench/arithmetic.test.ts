import { DynArray } from 'readu';
import { expect, test } from 'vitest';
import { figure } from '../../bench/build/harness/figure.js';
import { Histogram } from '../../bench/build/harness/histogram.js';
import { IDS } from '../../bench/build/harness/ids.js';
import { keyChooser, seededRandom } from '../../bench/build/harness/keys.js';
import { addToCounter, makeRecord } from '../../bench/build/harness/records.js';
import { slowestShare, spread } from '../../bench/build/harness/statistics.js';

test('the peers and readu make the same change to the same record', () => {
  const record = DynArray.fromBytes(makeRecord(12_345, 200));
  expect(record.toArray().slice(0, 2)).toEqual(['Part P0012345', '1500012345']);
  const changed = addToCounter(makeRecord(12_345, 200), -346);
  expect(changed).toHaveLength(200);
  expect(new Uint8Array(changed)).toEqual(record.replace([2], 1_500_011_999).toBytes());
});

test.each(['short', 'uuid'])('a %s id gives back its key, also from the start of an entry in a log', (shape) => {
  const { idOf, keyOf } = IDS[shape];
  for (const key of [0, 1, 999, 1000, 12_345, 99_999_999]) {
    expect(keyOf(idOf(key))).toBe(key);
    expect(keyOf(idOf(key).padEnd(16).slice(0, 16))).toBe(key);
  }
});

test('UUIDs have the shape of version 4, and differ at both ends', () => {
  const ids = Array.from({ length: 1000 }, (_, key) => IDS.uuid.idOf(key));
  expect(ids.filter((id) => !/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(id))).toEqual([]);
  expect(new Set(ids.map((id) => id.slice(0, 4))).size).toBe(1000);
  expect(new Set(ids.map((id) => id.slice(-8))).size).toBe(1000);
});

test('a counter that transfers take below its first value keeps its width', () => {
  const record = DynArray.fromBytes(addToCounter(makeRecord(0, 200), -1));
  expect(record.get(2)).toBe('1499999999');
});

test('merged quantiles are within 2%, and the maximum is exact', () => {
  const halves = [new Histogram(), new Histogram()];
  for (let value = 1; value <= 10_000; value++) halves[value > 3000 ? 1 : 0].add(value / 1e5);
  const [all, other] = halves;
  all.merge(structuredClone(other));
  expect(Math.abs(all.quantile(0.5) / 0.05 - 1)).toBeLessThan(0.02);
  expect(Math.abs(all.quantile(0.99) / 0.099 - 1)).toBeLessThan(0.02);
  expect(all.max).toBe(0.1);
});

test('keys have the skew that was asked for', () => {
  const shares = (skew) => {
    const [random, choose, counts] = [seededRandom(1), keyChooser(skew, 1000), new Array(1000).fill(0)];
    for (let draw = 0; draw < 200_000; draw++) counts[choose(random())]++;
    expect(Object.keys(counts)).toHaveLength(1000);
    return counts.map((count) => count / 200_000).sort((one, other) => other - one);
  };
  expect(shares('one')[0]).toBe(1);
  const uniform = shares('uniform');
  expect(uniform[0] / uniform[999]).toBeLessThan(2);
  const zipfian = shares('zipfian');
  expect(zipfian[0]).toBeCloseTo(0.129, 2);
  expect(zipfian[1]).toBeCloseTo(0.065, 2);
  expect(zipfian[999]).toBeGreaterThan(0);
});

test('median, range and share', () => {
  expect(spread([100, 9, 20])).toEqual({ median: 20, min: 9, max: 100 });
  expect(spread([1, 2, 4, 8]).median).toBe(3);
  expect(slowestShare([10, 20, 20, 30])).toBe(0.5);
  expect(slowestShare([10])).toBeUndefined();
});

test.each([
  [3, { atLeast: 3 }, true],
  [2.99, { atLeast: 3 }, false],
  [63, { under: 64 }, true],
  [64, { under: 64 }, false],
  [Number.NaN, { under: 64 }, false],
  [Number.POSITIVE_INFINITY, { atLeast: 3 }, false],
  [1, undefined, undefined],
])('%d against %j is met: %s', (value, target, met) => {
  expect(figure('label', value, 'x', target).met).toBe(met);
});
