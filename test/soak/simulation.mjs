// Runs the seeded simulation on every core; see docs/simulation.md.
// Usage: simulation.mjs [seeds] [first seed], or simulation.mjs --replay SEED
import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { bundle } from '../simulation/bundle.mjs';
import { EXPECTED } from '../simulation/coverage.mjs';
import { Runner, range } from '../simulation/runner.mjs';

const BATCH = 100;
const REPORT_EVERY_MS = 30_000;
const MOST_SHOWN = 20;

function wholeNumber(text, what, least) {
  const number = Number(text);
  assert.ok(
    Number.isInteger(number) && number >= least && number < 2 ** 31,
    `${what} must be a whole number, ${least} or more`,
  );
  return number;
}

async function replay(code, seed) {
  const runner = new Runner(code);
  const [{ lines, failure }] = await runner.run([seed], true);
  await runner.close();
  console.log(lines.join('\n'));
  console.log(`Seed ${seed} ${failure ? `fails the check "${failure.check}"` : 'passes'}.`);
  return !failure;
}

async function soak(code, count, first, threads) {
  const began = Date.now();
  const totals = new Map(EXPECTED.map((kind) => [kind, 0]));
  let [handedOut, done, failed, steps, reportedAt] = [0, 0, 0, 0, began];
  const report = () => {
    reportedAt = Date.now();
    console.log(
      `${done} of ${count} seeds in ${Math.round((reportedAt - began) / 1000)} s: ${steps} steps, ${failed} failed`,
    );
  };
  const tally = ({ seed, failure, counts, steps: taken }) => {
    done++;
    steps += taken;
    for (const [kind, times] of Object.entries(counts)) totals.set(kind, (totals.get(kind) ?? 0) + times);
    if (!failure || ++failed > MOST_SHOWN) return;
    console.log(`Seed ${seed} fails "${failure.check}": ${failure.message.split('\n')[0]}`);
    console.log(`  node test/soak/simulation.mjs --replay ${seed}`);
  };
  const work = async () => {
    const runner = new Runner(code);
    while (handedOut < count) {
      const seeds = range(first + handedOut, Math.min(BATCH, count - handedOut));
      handedOut += seeds.length;
      for (const result of await runner.run(seeds)) tally(result);
      if (Date.now() - reportedAt > REPORT_EVERY_MS) report();
    }
    await runner.close();
  };
  await Promise.all(Array.from({ length: Math.min(threads, Math.ceil(count / BATCH)) }, work));

  for (const kind of [...totals.keys()].sort()) console.log(`${String(totals.get(kind)).padStart(9)}  ${kind}`);
  report();
  const { user, system } = process.cpuUsage();
  console.log(`${((user + system) / 1000 / count).toFixed(1)} ms of CPU a seed`);
  const missing = EXPECTED.filter((kind) => totals.get(kind) === 0);
  if (missing.length > 0) console.log(`These seeds prove too little, since none had: ${missing.join('; ')}`);
  return failed === 0 && missing.length === 0;
}

const options = { replay: { type: 'string' }, threads: { type: 'string' } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const count = wholeNumber(positionals[0] ?? 100_000, 'the number of seeds', 1);
const first = wholeNumber(values.replay ?? positionals[1] ?? 1, 'a seed', 0);
const threads = wholeNumber(values.threads ?? availableParallelism(), 'the number of threads', 1);
const code = await bundle();
const passed = await (values.replay === undefined ? soak(code, count, first, threads) : replay(code, first));
process.exitCode = passed ? 0 : 1;
