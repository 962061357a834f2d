import { fileURLToPath } from 'node:url';
import { describe, expect } from 'vitest';
import { keepKeepersThread } from '../support/database.js';
import { type Host, type Party, ThreadHost } from './support/host.js';
import { found, OK, PLACEMENTS, type Site, shows, test } from './support/site.js';

keepKeepersThread();

const TASKS = fileURLToPath(new URL('./support/pool-tasks.mjs', import.meta.url));

/** Gives the milliseconds from the holder's end to the waiter's answer. */
async function handOver(site: Site, host: Host, end: (holder: Party) => unknown): Promise<number> {
  const [holder, waiter] = [await host.party('holder'), await (await site.here()).party('waiter')];
  await holder.file.readl('B');
  await holder.file.readu('A');
  await holder.file.writeu('A', ['last words']);
  await holder.file.filelock();
  const waiting = waiter.file.readu('A');
  await site.waiting(waiter);
  const began = performance.now();
  void end(holder);
  expect(await waiting).toEqual(found('last words'));
  const elapsed = performance.now() - began;
  await site.shows('waiter holds X A');
  await waiter.session.close();
  return elapsed;
}

const exit = (holder: Party) => holder.run(() => process.exit());
const kill = (holder: Party) => holder.host.kill();

describe.each(PLACEMENTS)('in %s', (placement) => {
  test('rule 13: closing a session releases its locks and ends its waits', async ({ site }) => {
    const [host] = await site.place(placement, 1);
    await handOver(site, host, (holder) => holder.session.close());

    const [holder, leaver] = [await (await site.here()).party('holder'), await host.party('leaver')];
    await holder.file.readu('A');
    const waiting = leaver.file.readu('A');
    await site.waiting(leaver);
    await leaver.session.close();
    await expect(waiting).rejects.toMatchObject({ code: 'CLOSED' });
    await site.shows('holder holds X A');
  });

  test.for(['return', 'throw', 'abort'])("rule 13: a pool task's %s releases its locks", async (how, { site }) => {
    const [host] = await site.place(placement, 1);
    const waiter = await (await site.here()).party('waiter');
    const task = host.run(
      async (own, filename, how) => {
        const pool = await own.readu.createPool(own.db, { filename, threads: 1 });
        own.controller = new AbortController();
        return await pool.run(how, { name: 'holdThenEnd', signal: own.controller.signal }).then(
          () => 'return',
          (error) => (error.message === 'the task failed' ? 'throw' : error.code === 'ABORTED' ? 'abort' : error.stack),
        );
      },
      TASKS,
      how,
    );
    await expect.poll(() => site.locks(), { timeout: 40_000, interval: 5 }).toMatchObject([{ id: 'A' }]);
    const waiting = waiter.file.recordlocku('A');
    await site.waiting(waiter);
    await (how === 'abort' ? host.run(({ controller }) => controller.abort()) : waiter.file.write('END', ['']));
    expect(await task).toBe(how);
    await waiting;
    await site.shows('waiter holds X A');
  });
});

test.for([
  ['worker.terminate()', 'thread', kill],
  ['process.exit() in a worker', 'thread', exit],
  ['process.exit()', 'process', exit],
  ['SIGKILL', 'process', kill],
  ['db.close() in another process', 'process', (holder: Party) => holder.db.close()],
] as const)('rule 13: within a second of %s, a waiter has the lock', async ([, kind, end], { site }) => {
  // The best of three, so that a machine that is busy for a moment does not fail it.
  let best = Number.POSITIVE_INFINITY;
  for (let tries = 0; tries < 3 && best >= 1000; tries++) best = await handOver(site, await site[kind](), end);
  expect(best).toBeLessThan(1000);
});

test.for(['thread', 'process'] as const)('rule 13: a waiter whose %s dies leaves the queue', async (kind, { site }) => {
  const here = await site.here();
  const [holder, doomed, behind] = [
    await here.party('a'),
    await (await site[kind]()).party('b'),
    await here.party('c'),
  ];
  await holder.file.readl('A');
  void doomed.file.readu('A');
  await site.waiting(doomed);
  const waiting = behind.file.readl('A');
  await site.waiting(behind);
  await doomed.host.kill();
  await waiting;
  await site.shows('a holds S A', 'c holds S A');
});

test("rule 13: a dead worker's locks go while the thread that opened the database is blocked", async ({ site }) => {
  const opener = await site.open(new ThreadHost());
  const [holder, waiter] = [await (await site.thread(opener)).party('a'), await (await site.thread(opener)).party('b')];
  await holder.file.readu('A');
  const waiting = waiter.file.recordlocku('A');
  await shows(opener, 'a holds X A', 'b wants X A');
  const gate = new Int32Array(new SharedArrayBuffer(4));
  void opener.run((_, gate) => Atomics.wait(gate, 0, 0), gate);
  await holder.host.kill();
  expect(await waiting).toEqual(OK);
});
