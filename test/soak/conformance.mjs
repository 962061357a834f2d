// Runs the conformance suite on fresh seeds, over every file type, dialect and topology, until it has run a million
// statements against the model. Those of the concurrent histories come on top. SOAK_STATEMENTS sets another number.
import { execFile } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { checkValues, formatReport, TOPOLOGIES } from 'readu/conformance';

const target = Number(process.env.SOAK_STATEMENTS ?? 1_000_000);
if (!(target > 0)) throw new Error('SOAK_STATEMENTS must be a positive number');
const RUNS = 100;
/** Much of a suite's time goes on letting waiters age, so several share the machine. */
const AT_ONCE = Math.min(8, availableParallelism() * 2);
const SUITE = fileURLToPath(new URL('../conformance/run-suite.mjs', import.meta.url));

const cases = ['hashed', 'directory', 'collection'].flatMap((type) =>
  ['jbase', 'qm'].flatMap((dialect) => TOPOLOGIES.map((topology) => ({ type, dialect, topology }))),
);
const total = { modelled: 0, concurrent: 0, suites: 0, failed: 0 };
const seen = {};
const began = Date.now();

function show(report, line) {
  console.log(`${report.ok ? 'passed' : 'FAILED'}  seed ${String(report.seed).padEnd(10)}  ${line}`);
  if (report.ok) return;
  total.failed++;
  console.log(formatReport(report));
}

async function runSuite(adapter) {
  const job = JSON.stringify({ adapter, options: { runs: RUNS, seed: randomInt(2 ** 31) } });
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [SUITE, job]);
  process.stderr.write(stderr);
  return JSON.parse(stdout);
}

async function runSuites() {
  while (total.failed === 0 && (total.modelled < target || total.suites < cases.length)) {
    const turn = total.suites++;
    // Five is prime to the number of cases, so every one gets both.
    const durability = turn % 5 === 4 ? 'disk' : 'os';
    const report = await runSuite({ ...cases[turn % cases.length], durability });
    const count = (pattern) =>
      report.results.filter(({ rule }) => pattern.test(rule)).reduce((sum, each) => sum + each.statements, 0);
    const concurrent = count(/^histories$/);
    const modelled = report.statements - concurrent - count(/^openqm/);
    total.concurrent += concurrent;
    total.modelled += modelled;
    for (const result of report.results)
      for (const [what, times] of Object.entries(result.seen)) seen[what] = (seen[what] ?? 0) + times;
    show(report, `${modelled} modelled, ${concurrent} concurrent: ${report.adapter}, ${report.dialect}, ${durability}`);
  }
}

const values = checkValues({ runs: 500 });
show(values, `${values.statements} cases: ${values.adapter}`);
await Promise.all(Array.from({ length: AT_ONCE }, runSuites));

console.log(
  `Seen: ${Object.entries(seen)
    .map(([what, times]) => `${what} ${times}`)
    .join(', ')}`,
);
console.log(
  `${total.suites} suites of ${RUNS} runs, ${total.modelled} modelled and ${total.concurrent} concurrent statements, ` +
    `${total.failed} failed, in ${Math.round((Date.now() - began) / 1000)} s`,
);
process.exitCode = total.failed > 0 ? 1 : 0;
