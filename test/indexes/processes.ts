// Indexes under several processes, on any engine.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { fill } from '../query/support.js';
import { SEED } from '../storage/support/random.mjs';

const DICTIONARY = {
  LEFT: ['D', 1, '', '', '10L'],
  RIGHT: ['D', 2, '', '', '10R'],
  SUM: ['I', 'LEFT + RIGHT', '', '', '10R'],
  'AS.LEFT': ['I', 'LEFT', '', '', '10L'],
  'AS.RIGHT': ['I', 'RIGHT', '', '', '10R'],
  'AS.SUM': ['I', 'SUM', '', '', '10R'],
};

/** Gives what has them all do one job at once. */
async function startActors(location: string, count: number) {
  const start = async (_, number: number) => {
    const child = fork(new URL('./actor.mjs', import.meta.url), [location, `${SEED + number}`], { silent: true });
    let errors = '';
    child.stderr?.on('data', (data) => {
      errors += data;
    });
    const ended = once(child, 'exit');
    onTestFinished(async () => {
      if (child.connected) child.disconnect();
      await ended;
    });
    const answer = async () => (await Promise.race([once(child, 'message'), ended.then(() => expect.fail(errors))]))[0];
    await answer();
    return (job: string, amount: number) => {
      child.send({ job, amount });
      return answer();
    };
  };
  const actors = await Promise.all(Array.from({ length: count }, start));
  return (job: string, amount: number) => Promise.all(actors.map((ask) => ask(job, amount)));
}

export function describeProcesses(provide, steps: number): void {
  test('the indexed answer equals the scan, whatever other processes do', { timeout: 600_000 }, async () => {
    const { db, location } = await provide();
    await fill(db, 'DICT F', DICTIONARY);
    await fill(db, 'F', Object.fromEntries(Array.from({ length: 10 }, (_, n) => [`STAYS${n}`, ['', 1000]])));
    for (const name of ['LEFT', 'RIGHT']) await db.createIndex('F', name);
    const scale = process.env.READU_EVERY_STEP === '1' ? 10 : 1;
    const tallies = await (await startActors(location, 3))('wander', steps * scale);
    expect(tallies.reduce((sum, { index }) => sum + index, 0)).toBeGreaterThan(steps / 10);
    expect((await db.verify()).problems).toEqual([]);
  });

  test('of many writers that race for a unique key, one wins', async () => {
    const { db, location } = await provide();
    await db.createIndex('F', 'F1', { unique: true });
    const keys = Math.ceil(steps / 4);
    const won = await (await startActors(location, 3))('race', keys);
    expect(won.flat().sort((one, other) => one - other)).toEqual(Array.from({ length: keys }, (_, key) => key));
    expect([await db.file('F').count(), (await db.verify()).problems]).toEqual([keys, []]);
  });
}
