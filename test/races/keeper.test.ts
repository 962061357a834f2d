import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { Context } from '../../build/embedded/context.js';
import { Latch } from '../../build/shared/latch.js';
import { OPENER_SLOT, Signals } from '../../build/shared/signals.js';
import { tempDatabase, tempFile, tempFolder, untilLocks } from '../support/database.js';
import { openByHand, replaceDisk, soon, systemError } from './support.js';

const ACTOR = new URL('./actor.mjs', import.meta.url);
const onLinux = test.runIf(process.platform === 'linux');

function startProcess(...parameters: string[]) {
  const child = fork(ACTOR, parameters, { execArgv: [], env: { ...process.env, UV_THREADPOOL_SIZE: '1' } });
  const exited = once(child, 'exit');
  const kill = async () => {
    child.kill('SIGKILL');
    await exited;
  };
  onTestFinished(kill);
  return { kill, says: async () => (await soon(once(child, 'message')))[0] };
}

async function startThread(...workerData: unknown[]) {
  const worker = new Worker(ACTOR, { workerData, execArgv: [] });
  onTestFinished(async () => void (await worker.terminate()));
  const [message] = await once(worker, 'message');
  return { worker, message };
}

onLinux("the dead are buried while the application has Node's thread pool blocked", async () => {
  const { db, path } = await tempFile({ type: 'hashed' });
  const fifo = join(tempFolder(), 'fifo');
  execFileSync('mkfifo', [fifo]);
  const holders = ['A', 'B'].map((id) => startProcess('holder', path, id));
  await Promise.all(holders.map((holder) => holder.says()));
  const waiter = startProcess('waiterWithNoThreadPool', path, fifo, 'A', 'B');
  await untilLocks(db, 'waiting', 2);
  await db.close();
  for (const [index, id] of ['A', 'B'].entries()) {
    const granted = waiter.says();
    await holders[index].kill();
    expect(await granted).toBe(id);
  }
});

onLinux('a thread does not wait for a latch that the opening thread died with', async () => {
  const { worker, message: shared } = await startThread('opener', join(tempFolder(), 'db'));
  const { handle } = shared;
  await worker.terminate();
  const words = new Int32Array(handle.locks.undo);
  words[0] = 0;
  new Latch(words, 0, OPENER_SLOT, () => {}).acquire();
  // A thread that is blocked on the latch cannot see its socket close, so this one has none.
  const survivor = new Context(handle, OPENER_SLOT + 1);
  onTestFinished(() => survivor.close(new Error('the test is over')));
  expect(() => survivor.locks.inspect(() => {})).toThrow(/the database is closed/);
  expect(new Signals(handle.signals).stopped).toBe(true);
});

test('close just after the end of the only other thread waits until the database is closed', async () => {
  const { db, path } = await tempDatabase();
  const shared = db.share();
  const { worker } = await startThread('attached', shared);
  // While the keeper sleeps on this latch, the news of the thread's end and of the close both reach it.
  const words = new Int32Array(shared.handle.store.memory.undo);
  const latch = new Latch(words, 0, OPENER_SLOT, () => {});
  latch.acquire();
  while (!(Atomics.load(words, 0) & 1)) await setImmediate();
  await worker.terminate();
  const closed = db.close();
  await setImmediate();
  latch.release();
  await closed;
  expect(readdirSync(join(path, 'locks')).filter((name) => name.endsWith('.member'))).toEqual([]);
});

test('a keeper that could not watch its bell tries again', async () => {
  const restore = replaceDisk('watch', () => {
    throw systemError('EMFILE');
  });
  const { keeper } = await openByHand();
  expect(keeper.membership.hasBell).toBe(false);
  restore();
  await keeper.tend();
  expect(keeper.membership.hasBell).toBe(true);
});
