import type { FileType } from 'readu';
import { formatReport, readuAdapter, rules, runConformance, type Topology } from 'readu/conformance';
import { describe, test } from 'vitest';
import { FILE_TYPES } from '../support/database.js';

const CASES = FILE_TYPES.flatMap((type) => (['jbase', 'qm'] as const).map((dialect) => ({ type, dialect })));

/** The two left out run no session of the adapter's, so they are the same in every case. */
const RULES = rules.map((rule) => rule.id).filter((id) => id !== 'openqm-arrays' && id !== 'openqm-folders');

/**
 * Each case has a seed of its own, so that together they cover more than any one. The recorded statements are the same
 * every time, and test/openqm replays them on every file type, so each topology replays them on just one.
 */
export function describeTopology(topology: Topology, firstSeed: number, runs: number, replayOn: FileType): void {
  // The cases share the processor, so each lasts about as long as all of them.
  describe.concurrent(`readu conforms with sessions in ${topology}`, { timeout: 360_000 }, () => {
    test.for(CASES)('$type files, $dialect', async (each, { expect }) => {
      const seed = firstSeed + CASES.indexOf(each);
      const replays = each.type === replayOn || each.dialect === 'jbase';
      const chosen = RULES.filter((id) => replays || id !== 'openqm-statements');
      const report = await runConformance(readuAdapter({ ...each, topology }), { seed, runs, rules: chosen });
      expect(report.ok, formatReport(report)).toBe(true);
      const skipped = report.results.filter((result) => result.status !== 'passed').map((result) => result.rule);
      expect(skipped).toEqual([
        ...(each.type === 'collection' ? ['fields'] : []),
        ...(each.dialect === 'jbase' ? ['openqm-statements'] : []),
      ]);
    });
  });
}
