import { formatReport, readuAdapter, rules, runConformance, type Topology } from 'readu/conformance';
import { describe, test } from 'vitest';
import { FILE_TYPES } from '../support/database.js';

const CASES = FILE_TYPES.flatMap((type) => (['jbase', 'qm'] as const).map((dialect) => ({ type, dialect })));

/** The two left out run no session of the adapter's, so they are the same in every case. */
const RULES = rules.map((rule) => rule.id).filter((id) => id !== 'openqm-arrays' && id !== 'openqm-folders');

/** Each case has a seed of its own, so that together they cover more than any one. */
export function describeTopology(topology: Topology, firstSeed: number, runs: number): void {
  describe.concurrent(`readu conforms with sessions in ${topology}`, () => {
    test.for(CASES)('$type files, $dialect', async (each, { expect }) => {
      const seed = firstSeed + CASES.indexOf(each);
      const report = await runConformance(readuAdapter({ ...each, topology }), { seed, runs, rules: RULES });
      expect(report.ok, formatReport(report)).toBe(true);
      const skipped = report.results.filter((result) => result.status !== 'passed').map((result) => result.rule);
      expect(skipped).toEqual([
        ...(each.type === 'collection' ? ['fields'] : []),
        ...(each.dialect === 'jbase' ? ['openqm-statements'] : []),
      ]);
    });
  });
}
