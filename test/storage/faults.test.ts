// READU_EVERY_STEP=1 also fails each step every time that the workload takes it, which takes minutes.
import { describe, expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { type Image, quickFolder, replaceDisk, restoreImage } from './support/images.js';
import { openByHand } from './support/open.mjs';
import { SEED, seeded } from './support/random.mjs';
import { SimulatedDisk, type Step } from './support/simulated-disk.js';
import { openStock, readEach } from './support/stock.js';
import { type Durability, expectAllowed, reopen, Workload } from './support/workload.js';

const EVERY_TIME = process.env.READU_EVERY_STEP === '1';
const TIMEOUT = EVERY_TIME ? 3_600_000 : 600_000;

function machine() {
  replaceDisk({});
  const root = quickFolder();
  const random = seeded(SEED);
  const start = (image: Image = new Map()) => {
    restoreImage(root, image);
    return new SimulatedDisk(root, image, random);
  };
  return { path: `${root}/db`, random, start };
}

/** A step is a kind of call on a kind of file from one place in the engine, which is told by the nearest callers. */
function nameOf({ call, path }: Step): string {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 14;
  const stack = new Error().stack;
  Error.stackTraceLimit = stackTraceLimit;
  const callers = stack.match(/(?<=\/dist\/\w+\/)(?!disk\.js)[\w-]+\.js:\d+/g) ?? [];
  return `${call} in ${path.split('/')[2] ?? 'the root'} from ${callers.slice(0, 3).join(' < ')}`;
}

async function labelled(label: string, check: () => Promise<void>): Promise<void> {
  try {
    await check();
  } catch (error) {
    error.message = `READU_SEED=${SEED}, ${label}: ${error.message}`;
  }
}

/** Plays once for each step that `applies`, with that step failing. Gives the codes that statements threw. */
async function failEachStep(durability: Durability, code: string, applies: (step: Step) => boolean, play) {
  const { path, random, start } = machine();
  const counts = new Map<string, number>();
  start().onStep = (step) => {
    if (applies(step)) counts.set(nameOf(step), (counts.get(nameOf(step)) ?? 0) + 1);
  };
  await play(new Workload(path, durability, SEED));
  const targets = [...counts].flatMap(([name, count]) =>
    (EVERY_TIME ? [...Array(count).keys()] : [random(count)]).map((time) => ({ name, time })),
  );

  const reported = new Set<string>();
  let injected = 0;
  for (const { name, time } of targets) {
    const workload = new Workload(path, durability, SEED);
    const simulated = start();
    let times = 0;
    simulated.onStep = (step) => {
      if (times > time || !name.startsWith(`${step.call} `) || nameOf(step) !== name || times++ < time)
        return undefined;
      workload.hasMetFault = true;
      return code;
    };
    await labelled(`${code} at time ${time} of ${name}`, async () => {
      await play(workload);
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
  test('a power cut at any step, and another during the recovery, keeps the promises', async () => {
    const { path, random, start } = machine();
    const workload = new Workload(path, durability, SEED);
    const cuts = [];
    const first = start();
    first.onStep = (step) => {
      if (step.changes) cuts.push({ name: nameOf(step), image: first.afterCut(), outlook: workload.outlook() });
    };
    await workload.run(EVERY_TIME ? 4 : 2);
    expect(workload.errors).toEqual([]);
    for (const part of ['compaction', 'snapshot', 'directory-files', 'file-admin']) {
      expect(cuts.map(({ name }) => name).join()).toContain(`${part}.js`);
    }

    for (const [number, { name, image, outlook }] of cuts.entries()) {
      await labelled(`cut ${number}, before ${name}`, async () => {
        const second = start(image);
        let steps = 0;
        let again = image;
        second.onStep = (step) => {
          if (step.changes && step.path.startsWith('/db/log') && random(++steps) === 0) again = second.afterCut();
        };
        expectAllowed(await reopen(path, () => (second.onStep = () => undefined)), outlook, durability === 'os');
        if (!EVERY_TIME && random(3) > 0) return;
        start(again);
        expectAllowed(await reopen(path), outlook, durability === 'os');
      });
    }
  });

  test.each(['ENOSPC', 'EIO'])('%s at any step fails cleanly, and loses nothing in a later power cut', async (code) => {
    const applies = (step: Step) => code === 'EIO' || step.needsSpace;
    const reported = await failEachStep(durability, code, applies, (workload) => workload.run(2));
    expect(reported).toEqual(expect.arrayContaining(['FLUSH_FAILED', code === 'EIO' ? 'IO_ERROR' : 'DISK_FULL']));
  });
});

test('EIO in the log of one of two processes costs the other nothing', { timeout: TIMEOUT }, async () => {
  const applies = ({ path, call }: Step) => path.endsWith('.log') && ['read', 'write', 'flush'].includes(call);
  const reported = await failEachStep('disk', 'EIO', applies, (workload) => workload.runInCompany());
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

test('EIO at any step of the recovery from a power cut leaves it to be done again', { timeout: TIMEOUT }, async () => {
  const { path, random, start } = machine();
  const workload = new Workload(path, 'disk', SEED);
  const cuts = [];
  const first = start();
  first.onStep = ({ call, path: file }) => {
    if (call === 'flush' && file.endsWith('.log')) cuts.push({ image: first.afterCut(), outlook: workload.outlook() });
  };
  await workload.run(2);
  const tried = new Set<string>();
  for (const { image, outlook } of cuts) {
    for (let name = 'none yet'; name; ) {
      const simulated = start(image);
      name = '';
      simulated.onStep = (step) => {
        if (name || !step.changes || !step.path.match(/^\/db\/(log|files)/) || tried.has(nameOf(step)))
          return undefined;
        name = nameOf(step);
        tried.add(name);
        return 'EIO';
      };
      const opened = await openByHand(path).catch(
        (error) => void expect(error.code).toMatch(/^(IO_ERROR|FLUSH_FAILED|DISK_FULL)$/),
      );
      simulated.onStep = () => undefined;
      await opened?.db.close();
      if (!name) break;
      await labelled(name, async () => {
        if (random(2)) expectAllowed(await reopen(path), outlook, false);
        start(simulated.afterCut());
        expectAllowed(await reopen(path), outlook, false);
      });
    }
  }
  for (const call of ['truncate in log', 'unlink in log', 'rename in files']) expect([...tried].join()).toContain(call);
});
