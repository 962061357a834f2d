import { formatReport, readuAdapter, runConformance } from 'readu/conformance';
import { expect, test } from 'vitest';
import { usePostgres } from './support.mjs';

const postgres = usePostgres();

async function expectConformance(adapterOptions, options, unsupported) {
  const location = await postgres.server.createDatabase();
  const report = await runConformance(readuAdapter({ location, ...adapterOptions }), options);
  const notPassed = report.results.filter((result) => result.status !== 'passed');
  expect(
    notPassed.map(({ rule, status }) => `${rule} ${status}`),
    formatReport(report),
  ).toEqual(unsupported.map((rule) => `${rule} not supported`));
}

test('every rule holds for hashed files in the jbase dialect', () =>
  expectConformance({ exclusive: true }, { seed: 1, runs: 8 }, ['openqm-statements', 'openqm-folders']));

test('every rule and the recorded OpenQM scenarios hold for directory files in the qm dialect', () =>
  expectConformance({ exclusive: true, type: 'directory', dialect: 'qm' }, { seed: 2, runs: 4 }, ['openqm-folders']));

test.each([
  ['threads', 'collection', 'os'],
  ['processes', 'hashed', 'disk'],
])('the rules of death and of real concurrency hold in %s, for %s files', (topology, type, durability) =>
  expectConformance({ topology, type, durability }, { seed: 3, runs: 3, rules: [11, 13, 14, 'histories'] }, []),
);
