import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { comparison } from '../../bench/build/harness/compare.js';
import { Stores } from '../../bench/build/harness/stores.js';
import { WORKLOADS } from '../../bench/build/harness/workloads.js';

const folder = mkdtempSync(join(tmpdir(), 'readu-bench-test-'));
const stores = new Stores(folder);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

function runWith(fault, workload = 'update', ids = 'short') {
  const contenders = [{ name: 'faulty', role: 'ours', driver: new URL('./faulty-driver.mjs', import.meta.url).href }];
  const row = comparison({ name: 'row', title: 'Row', settings: { records: 50, workload, ids, fault }, contenders });
  return row.run({ stores, seconds: 0.02, warmup: 0, repeats: 1, includes: () => true, progress() {} });
}

describe('the check after every run', () => {
  test('passes a sound store', async () => {
    await expect(runWith('none')).resolves.toMatchObject({ contenders: [{ name: 'faulty' }] });
  });

  test.each([
    ['loses an update', 'update', /faulty: wrong totals: the updates add up to \d+, and the store holds \d+/],
    ['updates another record', 'update', /wrong totals: the sum is right/],
    ['loses a transfer', 'transfer', /wrong totals: the sum is right/],
    ['throws', 'update', /out of order/],
    ['dies', 'update', /a worker ended with code 3/],
  ])('fails a store that once %s', async (fault, workload, message) => {
    await expect(runWith(fault, workload)).rejects.toThrow(message);
  });

  test('fails a store with UUIDs that once loses an update', async () => {
    await expect(runWith('loses an update', 'update', 'uuid')).rejects.toThrow('wrong totals: the updates add up');
  });
});

test("a read that gives another record's field fails", () => {
  const step = WORKLOADS.read({ session: { read: () => 1_000_000_008 }, job: { ids: 'short' }, nextKey: () => 7 });
  expect(() => step.check(step())).toThrow('a read of P0000007 gave 1000000008');
});
