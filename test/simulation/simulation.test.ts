import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { bundle } from './bundle.mjs';
import { PLANTED, seedsFor } from './planted.mjs';
import { Runner, range } from './runner.mjs';

const SEEDS = 100;
const MOST_SEEDS_TO_CATCH = 1000;

let sound: Runner;
beforeAll(async () => {
  sound = new Runner(await bundle());
});
afterAll(() => sound.close());

async function startWith(edits: object[], watchdogMs?: number): Promise<Runner> {
  const runner = new Runner(await bundle(edits), watchdogMs);
  onTestFinished(async () => void (await runner.close()));
  return runner;
}

test(`${SEEDS} seeds pass every check`, async () => {
  const results = await sound.run(range(1, SEEDS));
  const failures = results
    .filter(({ failure }) => failure)
    .map(({ seed, failure }) => `node test/soak/simulation.mjs --replay ${seed}: ${failure.message}`);
  expect(failures).toEqual([]);
  const seen = results.flatMap(({ counts }) => Object.keys(counts));
  for (const fault of ['kill', 'long stop', 'power cut', 'torn write']) expect(seen).toContain(`fault: ${fault}`);
});

test('a seed gives the same run, whatever ran before it and whether or not it is traced', async () => {
  const seeds = range(1, 12);
  const fresh = await (await startWith([])).run(seeds, true);
  const again = (await sound.run(seeds.toReversed(), true)).reverse();
  expect(again.map(({ lines }) => lines.join('\n'))).toEqual(fresh.map(({ lines }) => lines.join('\n')));
  expect(await sound.run(seeds)).toEqual(fresh.map((result) => ({ ...result, lines: undefined })));
  expect(new Set(fresh.map(({ lines }) => lines.slice(1).join())).size).toBe(seeds.length);
});

describe('a planted fault is caught', () => {
  test.each(Object.entries(PLANTED))('%s', async (_, planted) => {
    const faulty = await startWith(planted.edits);
    for (const seed of seedsFor(planted, MOST_SEEDS_TO_CATCH)) {
      const [{ failure }] = await faulty.run([seed]);
      if (failure?.check !== planted.check) continue;
      const [control] = await sound.run([seed]);
      return expect(control.failure, `seed ${seed} fails without the planted fault`).toBeUndefined();
    }
    expect.fail(`the check "${planted.check}" never failed`);
  });

  test('a loop that makes no system call', async () => {
    const edit = { file: 'src/embedded/keeper/keeper.ts', from: 'run(): void {', to: '$& for (;;);' };
    const [{ failure }] = await (await startWith([edit], 500)).run([1]);
    expect(failure).toEqual({ check: 'progress', message: 'a thread spins' });
  });

  test('or its edit is refused, if the source has moved on', async () => {
    const edit = { file: 'src/locks/membership.ts', from: 'no such text', to: '' };
    await expect(bundle([edit])).rejects.toThrow('src/locks/membership.ts no longer has no such text');
  });
});
