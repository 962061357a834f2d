import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, expect, test } from 'vitest';

const MAIN = fileURLToPath(new URL('../../bench/build/main.js', import.meta.url));
const BRIEFLY = '--no-peers --seconds 0.05 --warmup 0 --repeats 1 --dir stores --json out.json --chart out.svg';
const folder = mkdtempSync(join(tmpdir(), 'readu-bench-test-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const read = (name) => readFileSync(join(folder, name), 'utf8');
const bench = (args) => spawnSync(process.execPath, [MAIN, ...args.split(' ')], { cwd: folder, encoding: 'utf8' });

function measure(args) {
  const { status, stderr } = bench(`${BRIEFLY} ${args}`);
  expect(status, stderr).toBe(0);
  expect(readdirSync(join(folder, 'stores'))).toEqual([]);
  return JSON.parse(read('out.json')).rows;
}

test('each kind of row runs on readu, with its totals right', () => {
  const names = 'uuid processes held read start defaults readl transfer million storage search'.split(' ');
  const rows = measure(`--rows ${names} --records 200 --only readu,readu-tenth`);
  expect(rows.map((row) => row.name)).toEqual(names);
  for (const row of rows) expect(row.figures.length).toBeGreaterThan(0);
  expect(rows[1].contenders[0]).toMatchObject({ name: 'readu', slowestShare: expect.any(Number) });
  expect(rows[0].contenders[0].peakBytes).toBeGreaterThan(2 ** 20);
  expect(rows[0].settings.ids).toBe('uuid');
  // The targets are for other sizes.
  expect(rows.flatMap((row) => row.figures).filter((figure) => figure.target)).toEqual([]);
});

test('a row gives its ratio and verdict as JSON and text, and its ratio as Markdown and a chart', () => {
  const [lock, death] = measure('--rows lock,death --only readu,lockfile');
  const [ours, peer] = lock.contenders.map((each) => each.perSecond.median);
  expect(lock.figures[0]).toMatchObject({ versus: { ours, peer, peerName: 'lockfile' }, target: { atLeast: 200 } });
  expect(lock.figures[0].met).toBe(peer > 0 && ours / peer >= 200);
  expect(death.figures[0].runs).toHaveLength(1);

  const text = bench('--from out.json --chart out.svg').stdout;
  expect(text).toMatch(/^Uncontended lock and release .* lockfile .* ≥ 200x +(met|MISSED)$/m);
  const { stdout } = bench('--from out.json --markdown --chart docs/chart.svg');
  expect(stdout).toMatch(/^\| Uncontended lock and release \|.*\/s \(lockfile\) \|.*\|$/m);
  expect(read('docs/chart.svg')).toBe(read('out.svg'));
  expect(read('out.svg')).toMatch(/^<svg .*Uncontended lock and release.*>readu<.*>lockfile<.*<\/svg>\n$/s);
});

test('the directory row runs beside its baseline', () => {
  const [row] = measure('--rows directory --records 20');
  expect(row.contenders.map((each) => each.name)).toEqual(['readu', 'lockfile', 'lockfile-sync']);
});

test('options make a custom row, and --cpu-prof profiles it', () => {
  const [row] = measure(
    '--threads 2 --durability disk --skew zipfian --ids uuid --records 100 --record-bytes 64 --cpu-prof profiles',
  );
  expect(row.settings).toMatchObject({
    threads: 2,
    durability: 'disk',
    skew: 'zipfian',
    ids: 'uuid',
    records: 100,
    recordBytes: 64,
  });
  expect(row.contenders.map((each) => each.name)).toEqual(['readu', 'floor']);
  expect(readdirSync(join(folder, 'profiles')).length).toBeGreaterThanOrEqual(6);
});

test.each([
  ['--rows updat', 'no row is named "updat"'],
  ['--only redis', 'is named "redis"'],
  ['--threads 1.5', 'Expected a whole number from 1 to 64'],
  ['--rows lock --threads 2', 'the lock row does not take --threads'],
  ['--rows defaults --durability os', 'the defaults row does not take --durability'],
  ['--only sqlite', 'no contender to run'],
  ['--rows update --only floor --wrap ./no-such-command', 'FAILED: floor: spawn ./no-such-command ENOENT'],
])('%s fails and says why', (args, message) => {
  const { status, stderr } = bench(`${BRIEFLY} ${args}`);
  expect(stderr).toContain(message);
  expect(status).toBe(1);
});
