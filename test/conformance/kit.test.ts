import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { checkValues, formatReport, readuAdapter, runConformance } from 'readu/conformance';
import { expect, test } from 'vitest';
import { expectError, keepKeepersThread, tempFile } from '../support/database.js';
import { swapping } from './wrong-adapters.js';

keepKeepersThread();

const node = (...args: string[]) => promisify(execFile)(process.execPath, args);

test('a failure is shrunk, printed as BASIC by port, and replayed by its seed', async () => {
  const run = () => runConformance(swapping({ readl: 'readu' }), { seed: 5, rules: [2, 4] });
  const report = await run();
  expect(report.results.map(({ rule, status, because }) => [rule, status, because])).toEqual([
    ['2', 'failed', undefined],
    ['4', 'failed', '2'],
  ]);
  expect(report.results[0].failure?.steps).toHaveLength(2);
  const text = formatReport(report);
  expect(text).toMatch(/port \d: READL R FROM F, "[AB]" LOCKED +;\* /);
  expect(text).toContain("Replay with { seed: 5, runs: 25, rules: ['2'] }");
  expect(formatReport(await run())).toBe(text);
});

test('the scenarios reach what their rules are about', async () => {
  const wanted = {
    8: 'LOCK_REQUIRED',
    10: 'ABORTED',
    11: 'DEADLOCK',
    12: 'LOCK_TABLE_FULL',
    13: 'kill',
    16: 'THROWN',
    mixed: 'waits',
    histories: 'kill',
  };
  const report = await runConformance(readuAdapter({ topology: 'threads' }), {
    seed: 2,
    runs: 12,
    rules: Object.keys(wanted),
  });
  expect(report.ok, formatReport(report)).toBe(true);
  for (const { rule, seen } of report.results) expect(seen[wanted[rule]] ?? 0, rule).toBeGreaterThan(0);
});

test('an adapter is asked for nothing that it does not declare', async () => {
  const ops = new Set();
  const real = readuAdapter({ dialect: 'qm' });
  const open = async (setup) => {
    expect(setup).toEqual({});
    const store = await real.open(setup);
    const session = async () => {
      const { port, execute, close } = await store.session();
      const noting = (statement) => {
        ops.add(statement.wait || statement.handle ? 'more' : statement.op);
        return execute(statement);
      };
      return { port, close, execute: noting };
    };
    return { session, close: store.close };
  };
  const report = await runConformance(
    { name: 'bare', dialect: 'qm', capabilities: [], open, close: real.close },
    { seed: 3, runs: 4 },
  );
  expect(report.ok, formatReport(report)).toBe(true);
  expect([...ops].sort().join(' ')).toBe('delete deleteu read readl readu release releaseAll releaseFile write writeu');
  expect(report.results.find(({ rule }) => rule === '11')).toMatchObject({
    status: 'not supported',
    lacks: ['waits', 'deadlocks'],
  });
});

test('waits are checked without a listing too', async () => {
  const report = await runConformance(
    { ...readuAdapter(), capabilities: ['waits'] },
    { seed: 3, runs: 2, rules: [10] },
  );
  expect(report.ok, formatReport(report)).toBe(true);
  expect(report.results[0].seen.waits).toBeGreaterThan(0);
});

test("readu's dynamic arrays and directory files are as OpenQM's", async () => {
  const report = await runConformance(readuAdapter(), { rules: ['openqm-arrays', 'openqm-folders'] });
  expect(
    report.results.map(({ status, statements }) => [status, statements]),
    formatReport(report),
  ).toEqual([
    ['passed', 1200],
    ['passed', 80],
  ]);
});

test('the recorded answers catch a wrong dialect, array function and folder', async () => {
  const writeToFolder = async (id: string) => ({ name: id, bytes: Buffer.alloc(0) });
  const wrong = { ...readuAdapter(), dialect: 'qm' as const, evaluate: ({ data }) => data, writeToFolder };
  const { results } = await runConformance(wrong, { rules: ['openqm-statements', 'openqm-arrays', 'openqm-folders'] });
  expect(results.map(({ failure }) => failure?.message)).toEqual([
    expect.stringMatching(/instead of/),
    expect.stringMatching(/OpenQM gave/),
    expect.stringMatching(/OpenQM wrote/),
  ]);
});

test('a database that is in use is left as it was', async () => {
  const { db, path, file } = await tempFile();
  await file.write('A', ['mine']);
  await file.readu('A');
  const adapter = readuAdapter({ location: path, topology: 'threads' });
  const report = await runConformance(adapter, { seed: 4, runs: 2, rules: [3, 12, 15] });
  expect(report.ok, formatReport(report)).toBe(true);
  expect(report.results.find(({ rule }) => rule === '12')?.status).toBe('not supported');
  expect(await db.listFiles()).toEqual(['STOCK']);
  expect(await db.locks()).toMatchObject([{ file: 'STOCK', id: 'A' }]);
  expect((await file.read('A')).record.toArray()).toEqual(['mine']);
});

test('bad arguments are refused by name', async () => {
  const adapter = readuAdapter();
  await expectError(runConformance(undefined), 'INVALID_ARGUMENT', /open\(\)/);
  await expectError(runConformance({ ...adapter, dialect: 'd3' }), 'INVALID_ARGUMENT', /"d3"/);
  await expectError(runConformance({ ...adapter, capabilities: ['wait'] }), 'INVALID_ARGUMENT', /"wait"/);
  await expectError(runConformance(adapter, { rules: [17] }), 'INVALID_OPTION', /rules must be/);
  await expectError(runConformance(adapter, { runs: 0 }), 'INVALID_OPTION', /runs must be/);
  await expectError(() => readuAdapter({ topology: 'fibres' }), 'INVALID_OPTION', /topology/);
  const { results } = await runConformance({ ...adapter, capabilities: ['kill'] }, { seed: 1, rules: [13] });
  expect(results[0].failure?.message).toBe('the adapter declares the capability kill, but has no kill()');
});

test('DynArray, ids, encodings and JSON records hold their properties', () => {
  const report = checkValues({ seed: 1 });
  expect(report.ok, formatReport(report)).toBe(true);
  expect(report.results).toHaveLength(4);
});

test('the example adapter is short, and passes', async () => {
  const example = 'examples/conformance-adapter.mjs';
  expect(readFileSync(example, 'utf8').split('\n').length).toBeLessThan(100);
  expect((await node(example)).stdout).toMatch(/13 passed, 0 failed/);
});

test("import 'readu' loads neither the kit nor fast-check", async () => {
  const hook =
    'export function load(url, context, next) { if (/fast-check|dist.conformance/.test(url)) throw new Error("loaded the kit"); return next(url, context); }';
  const load = (name: string) =>
    node(
      '--input-type=module',
      '-e',
      `(await import('node:module')).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)}); await import('${name}');`,
    );
  await load('readu');
  await expect(load('readu/conformance')).rejects.toThrow(/Error: loaded the kit/);
});
