import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'vitest';
import { OPENER_SLOT } from '../../build/shared/signals.js';
import { FILE_TYPES } from '../support/database.js';
import { count, stopCounting, tallies } from './support/counting.js';
import { processState } from './support/host.js';
import { LONG, OK, test } from './support/site.js';
import { until } from './support/until.js';

const KINDS = FILE_TYPES.flatMap((type) => [[type, 'thread'] as const, [type, 'process'] as const]);

test.for(KINDS)(
  'a waiter on a %s file goes on when the %s that holds the lock is killed',
  async ([type, kind], { site }) => {
    site.type = type;
    const [holder, waiter] = [await (await site[kind]()).party('holder'), await (await site.here()).party('waiter')];
    await count(holder, 'holder', 3);
    await holder.file.readu('COUNT');
    const counting = count(waiter, 'waiter', 1);
    await site.waiting(waiter);
    await holder.host.kill();
    await counting;
    expect(await tallies(waiter)).toEqual({ holder: 3, waiter: 1 });
    await site.shows();
  },
);

/** Answers once it has been round, and then goes on for ever. Most of that time it is inside the table's latch. */
const loopTightly = ({ file }, withWrites) =>
  new Promise((started, failed) => {
    const loop = async () => {
      for (let round = 0; ; round++) {
        const id = round % 64 ? `own ${round % 7}` : 'COUNT';
        if (withWrites && id === 'COUNT') await file.write(id, (await file.readu(id)).record);
        else await file.recordlocku(id).then(() => file.release(id));
        if (round === 1) started();
      }
    };
    loop().catch(failed);
  });

test.for(FILE_TYPES)(
  'workers are terminated in a tight lock-and-release loop, 70 times on a %s file, while others carry on',
  LONG,
  async (type, { site }) => {
    site.type = type;
    const here = await site.here();
    // Beforehand, or the survivors would spend most of their work beside workers that are only loading.
    const victims = await site.startThreads(70);
    const survivors = [await (await site.thread()).party('survivor')];
    const counts = [count(survivors[0], 'survivors')];
    const terminateOne = async (round: number) => {
      const victim = await (await site.thread(here, victims[round])).party('victim');
      await victim.run(loopTightly, round % 2 === 1);
      await setTimeout(round % 4);
      await victim.host.kill();
    };
    for (let round = 0; round < 70; round += 2) {
      // From here on, every change goes through the journal.
      if (round === 36) {
        survivors.push(await (await site.process()).party('survivor'));
        counts.push(count(survivors[1], 'survivors'));
      }
      await Promise.all([terminateOne(round), terminateOne(round + 1)]);
    }
    await Promise.all(survivors.map(stopCounting));
    const [inThread, inProcess] = await Promise.all(counts);
    expect(Math.min(inThread, inProcess)).toBeGreaterThan(0);
    expect(await tallies(survivors[0])).toEqual({ survivors: inThread + inProcess });

    await Promise.all(survivors.map((party) => party.host.kill()));
    await until(() => site.census(), { members: 1, attachedSlots: [] });
    const [newcomer, local] = [await (await site.thread()).party('newcomer'), await here.party('local')];
    expect([newcomer.port, local.port]).toEqual([1, 2]);
    expect((await site.census()).attachedSlots).toEqual([OPENER_SLOT + 1]);
  },
);

test('300 clients in 100 processes that are SIGKILLed at work leak no port, member or file', LONG, async ({ site }) => {
  const survivor = await (await site.here()).party('survivor');
  const counting = count(survivor, 'survivor');
  let highestPort = 0;
  const killInTurn = async () => {
    for (let round = 0; round < 25; round++) {
      const host = await site.process();
      const [holder, waiter, counter] = await Promise.all(['a', 'b', 'c'].map((label) => host.party(label)));
      highestPort = Math.max(highestPort, holder.port, waiter.port, counter.port);
      await holder.file.readu(`held by ${host.pid}`);
      void waiter.file.readl(`held by ${host.pid}`);
      await counter.run(loopTightly, true);
      await host.kill();
    }
  };
  await Promise.all([1, 2, 3, 4].map(killInTurn));
  await stopCounting(survivor);
  const total = await counting;
  expect(await tallies(survivor)).toEqual({ survivor: total });
  expect(highestPort).toBeLessThan(50);
  await until(() => site.census(), { members: 1, attachedSlots: [] });
  await until(() => ['.member', '.lease', '.journal'].map((suffix) => site.lockFiles(suffix).length), [1, 1, 1]);
  expect(readdirSync(join(site.path, 'locks')).filter((name) => name !== 'idle')).toHaveLength(3);
  expect((await (await site.here()).party('newcomer')).port).toBe(2);
});

test('a killed holder that stays a zombie is known to be dead', async ({ site, skip }) => {
  skip(process.platform !== 'linux', 'zombies are read from /proc');
  // The shell turns into a `sleep`, which never reaps its child.
  const host = await site.process(['sh', '-c', '"$@" & exec sleep 600', 'sh']);
  const pid = await host.run(() => process.pid);
  const [holder, waiter] = [await host.party('holder'), await (await site.here()).party('waiter')];
  await holder.file.readu('A');
  const waiting = waiter.file.recordlocku('A');
  await site.waiting(waiter);
  process.kill(pid, 'SIGKILL');
  expect(await waiting).toEqual(OK);
  expect(processState(pid)).toBe('Z');
});
