// Runs the conformance suite and a long concurrent history on fresh seeds, for each file type, dialect and topology,
// and goes round again until it has run a million statements. SOAK_STATEMENTS sets another number.
import { execFile } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { checkValues, formatReport } from 'readu/conformance';

const target = Number(process.env.SOAK_STATEMENTS ?? 1_000_000);
if (!(target > 0)) throw new Error('SOAK_STATEMENTS must be a positive number');
/** Lanes run side by side, since much of a suite's time goes on waiting. Sessions in one thread are the fastest. */
const TOPOLOGIES = [
  { topology: 'one-thread', lanes: 3, runs: 50 },
  { topology: 'threads', lanes: 2, runs: 15 },
  { topology: 'processes', lanes: 2, runs: 15 },
];
const SUITE = fileURLToPath(new URL('../conformance/run-suite.mjs', import.meta.url));

const cases = ['hashed', 'directory', 'collection'].flatMap((type) =>
  ['jbase', 'qm'].map((dialect) => ({ type, dialect })),
);
const total = { modelled: 0, concurrent: 0, failed: 0 };
const seen = {};
const began = Date.now();

function show(report, what) {
  console.log(`${report.ok ? 'passed' : 'FAILED'}  seed ${String(report.seed).padEnd(10)}  ${what}`);
  if (report.ok) return;
  total.failed++;
  console.log(formatReport(report));
}

async function run(adapter, options) {
  const job = JSON.stringify({ adapter, options: { ...options, seed: randomInt(2 ** 31) } });
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [SUITE, job]);
  process.stderr.write(stderr);
  const report = JSON.parse(stdout);
  const counts = { modelled: 0, concurrent: 0 };
  // The recorded answers are the same every time, so they do not count.
  for (const result of report.results.filter(({ rule }) => !rule.startsWith('openqm'))) {
    counts[result.rule === 'histories' ? 'concurrent' : 'modelled'] += result.statements;
    for (const [what, times] of Object.entries(result.seen)) seen[what] = (seen[what] ?? 0) + times;
  }
  total.modelled += counts.modelled;
  total.concurrent += counts.concurrent;
  show(report, `${counts.modelled} modelled, ${counts.concurrent} concurrent: ${Object.values(adapter).join(', ')}`);
}

function soak({ topology, lanes, runs }) {
  let turns = 0;
  async function takeTurns() {
    while (turns < cases.length || (total.failed === 0 && total.modelled + total.concurrent < target)) {
      const turn = turns++;
      // Five is prime to the number of cases, so in a long run each gets both.
      const adapter = { ...cases[turn % cases.length], topology, durability: turn % 5 === 4 ? 'disk' : 'os' };
      await run(adapter, { runs });
      await run(adapter, { runs: runs * 4, rules: ['histories'] });
    }
  }
  return Promise.all(Array.from({ length: lanes }, takeTurns));
}

const values = checkValues({ runs: 100 });
show(values, `${values.statements} cases: ${values.adapter}`);
await Promise.all(TOPOLOGIES.map(soak));

const tallies = Object.entries(seen).map(([what, times]) => `${what} ${times}`);
console.log(`Seen: ${tallies.join(', ')}`);
console.log(
  `${total.modelled + total.concurrent} statements (${total.modelled} modelled, ${total.concurrent} concurrent), ` +
    `${total.failed} failures, ${Math.round((Date.now() - began) / 1000)} s`,
);
process.exitCode = total.failed > 0 ? 1 : 0;
