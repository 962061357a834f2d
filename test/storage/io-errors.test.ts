import { describe, expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { EVERY_TIME, kindOf, labelled, machine, nameOf, TIMEOUT } from './support/machine.js';
import { SEED } from './support/random.mjs';
import type { Step } from './support/simulated-disk.js';
import { openStock, readEach } from './support/stock.js';
import { type Durability, expectAllowed, reopen, Workload } from './support/workload.js';

/**
 * Plays the `acts` once for each step that `applies`, with that step failing. Gives the codes that statements threw.
 * The acts before the one with that step meet no fault, so they are played once and their outcome is put back.
 */
async function failEachStep(durability: Durability, code: string, applies: (step: Step) => boolean, acts) {
  const { path, random, start, remember } = machine();
  const counts = new Map<string, number>();
  const faultless = { simulated: start(), workload: new Workload(path, durability, SEED) };
  faultless.simulated.onStep = (step) => {
    if (!applies(step)) return;
    const name = nameOf(step);
    counts.set(name, (counts.get(name) ?? 0) + 1);
  };
  const openings = [];
  for (const act of acts) {
    openings.push({ resume: remember(faultless.simulated), model: faultless.workload.copy(), taken: new Map(counts) });
    await act(faultless.workload);
  }
  const targets = [...counts].flatMap(([name, count]) =>
    (EVERY_TIME ? [...Array(count).keys()] : [random(count)]).map((time) => ({ name, time })),
  );

  const reported = new Set<string>();
  let injected = 0;
  for (const { name, time } of targets) {
    const first = openings.findLastIndex(({ taken }) => (taken.get(name) ?? 0) <= time);
    const { resume, model, taken } = openings[first];
    const workload: Workload = model.copy();
    const simulated = resume();
    let times = taken.get(name) ?? 0;
    simulated.onStep = (step) => {
      if (times > time || !name.startsWith(kindOf(step)) || nameOf(step) !== name || times++ < time) return undefined;
      workload.hasMetFault = true;
      return code;
    };
    await labelled(`${code} at time ${time} of ${name}`, async () => {
      for (const act of acts.slice(first)) await act(workload);
      simulated.onStep = () => undefined;
      if (random(2)) expectAllowed(await reopen(path), workload.outlook(), false);
      start(simulated.afterCut());
      expectAllowed(await reopen(path), workload.outlook(), durability === 'os');
    });
    for (const error of workload.errors) reported.add(error.code);
    injected += Number(workload.hasMetFault);
  }
  // A few steps are taken by the clock, and so not in every run.
  expect(injected).toBeGreaterThan(targets.length / 2);
  return [...reported];
}

describe.each(['disk', 'os'] as const)("durability '%s'", { timeout: TIMEOUT }, (durability) => {
  test.each(['ENOSPC', 'EIO'])('%s at any step fails cleanly, and loses nothing in a later power cut', async (code) => {
    const applies = (step: Step) => code === 'EIO' || step.needsSpace;
    const sitting = (workload: Workload) => workload.run(1);
    const reported = await failEachStep(durability, code, applies, [sitting, sitting]);
    expect(reported).toEqual(expect.arrayContaining(['FLUSH_FAILED', code === 'EIO' ? 'IO_ERROR' : 'DISK_FULL']));
  });
});

test('EIO in the log of one of two processes costs the other nothing', { timeout: TIMEOUT }, async () => {
  const applies = ({ path, call }: Step) => path.endsWith('.log') && ['read', 'write', 'flush'].includes(call);
  const reported = await failEachStep('disk', 'EIO', applies, [(workload) => workload.runInCompany()]);
  expect(reported).toEqual(expect.arrayContaining(['FLUSH_FAILED', 'IO_ERROR']));
});

describe('beside another process', () => {
  async function twoProcesses() {
    const { path, start } = machine();
    const simulated = start();
    const one = await openStock(path);
    one.keeper.run();
    const other = await openStock(path);
    other.keeper.run();
    const failNext = (call: string, after = call) => {
      let armed = false;
      simulated.onStep = (step) => {
        if (!step.path.endsWith('.log')) return undefined;
        armed ||= step.call === after;
        if (!armed || step.call !== call) return undefined;
        simulated.onStep = () => undefined;
        return 'EIO';
      };
    };
    const close = async () => void (await Promise.all([one.db.close(), other.db.close()]));
    return { path, start, simulated, one: one.file, other: other.file, failNext, close };
  }

  test('a write that cannot be read back says that its fate is unknown', async () => {
    const { one, other, failNext, close } = await twoProcesses();
    failNext('read', 'write');
    await expectError(one.write('id', ['made']), 'COMMIT_UNKNOWN', /may or may not/);
    for (const file of [one, other]) expect(await readEach(file, ['id'])).toEqual({ id: 'made' });
    await close();
  });

  test("a failed flush leaves no hole before the other's acknowledged writes", async () => {
    const { path, start, simulated, one, other, failNext, close } = await twoProcesses();
    failNext('flush');
    await expectError(one.write('unknown', ['.'.repeat(1000)]), 'FLUSH_FAILED');
    await other.write('id', ['acknowledged']);
    const image = simulated.afterCut();
    await close();
    start(image);
    expect(await reopen(path)).toMatchObject({ 'STOCK/id': 'acknowledged' });
  });
});
