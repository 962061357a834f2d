import { describe, expect, test } from 'vitest';
import { EVERY_TIME, labelled, machine, nameOf, TIMEOUT } from './support/machine.js';
import { openByHand } from './support/open.mjs';
import { SEED } from './support/random.mjs';
import { expectAllowed, reopen, Workload } from './support/workload.js';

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
  for (const call of ['rename in log', 'makeEmptyFolder in log', 'rename in files'])
    expect([...tried].join()).toContain(call);
});
