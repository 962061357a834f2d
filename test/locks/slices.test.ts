// Rule 10's slices. Each open stands for a process, and the clock moves only when the test says.
import { setImmediate } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { Local, Standing } from '../../build/locks/layout.js';
import { CONFIRMATION_MS } from '../../build/locks/members.js';
import { clock } from '../../build/os/clock.js';
import { openProcess } from '../recovery-races/support.js';
import { expectError } from '../support/database.js';
import { until } from './support/until.js';

const NO_WAIT = { wait: false } as const;

/** `mine` has A, and `theirs`, of another process, waits for it. */
async function contest() {
  const first = await openProcess();
  const mine = await first.file('F');
  const second = await openProcess(first.path);
  const theirs = await second.file('F');
  const { locks } = first.context;
  const { words } = locks.memory;
  await until(async () => words[Local.standing] === Standing.together);
  let now = clock.now();
  vi.spyOn(clock, 'now').mockImplementation(() => now);
  // A slice also ends when its process is due to look for its member file, so that is put off as far as can be.
  locks.inspect(() => locks.confirmMembership(true));
  // The keepers serve whoever is left at each round. Here the sessions' own threads must.
  for (const { keeper } of [first, second]) vi.spyOn(keeper.context.locks, 'serveStranded').mockReturnValue(false);
  // Only the test ends a slice.
  const idle = vi.spyOn(locks.stranding, 'serveLeft').mockImplementation(() => {});
  await mine.readu('A');
  const waiter = { hasIt: false, granted: theirs.readu('A') };
  waiter.granted.then(
    () => (waiter.hasIt = true),
    () => {},
  );
  const pass = (ms: number) => (now += ms);
  const entries = () => words[Local.sequence];
  const timePassesUntil = (isDone: () => boolean) => until(async () => pass(0.5) > 0 && isDone());
  const addOne = async () => {
    const { record } = await mine.readu('A', NO_WAIT);
    await mine.write('A', [record.number(1) + 1]);
  };
  await mine.write('A', [1]);
  return { first, second, mine, theirs, waiter, pass, entries, idle, timePassesUntil, addOne };
}

test('a session takes a record again ahead of a waiter for 2 ms, and no longer', async () => {
  const { second, mine, waiter, pass, addOne } = await contest();
  for (let count = 0; count < 3; count++) {
    pass(0.6);
    await addOne();
  }
  pass(0.3);
  expect(await mine.readu('A', NO_WAIT)).toEqual({ status: 'locked', port: second.session.port });
  expect((await waiter.granted).record.get(1)).toBe('4');
});

test('a process that may have been expelled by now does not take up an idle hold, even in its slice', async () => {
  const { first, second, mine, waiter, addOne } = await contest();
  await addOne();
  first.context.locks.memory.words[Local.confirmedAt] -= CONFIRMATION_MS;
  expect(await mine.readu('A', NO_WAIT)).toEqual({ status: 'locked', port: second.session.port });
  expect((await waiter.granted).record.get(1)).toBe('2');
});

test('no other session passes the waiter', async () => {
  const { first, second } = await contest();
  const other = await (await first.db.session()).open('F');
  expect(await other.readu('A', NO_WAIT)).toEqual({ status: 'locked', port: second.session.port });
});

test('the slice of a session that waited begins when it hears of its grant', async () => {
  const { first, second, mine, theirs, waiter, pass } = await contest();
  vi.spyOn(second.context.locks.stranding, 'serveLeft').mockImplementation(() => {});
  pass(2);
  mine.readu('A').catch(() => {});
  pass(50);
  await waiter.granted;
  pass(1);
  await theirs.release('A');
  expect((await theirs.readu('A', NO_WAIT)).status).toBe('found');
  pass(1.1);
  await theirs.release('A');
  expect(await theirs.readu('A', NO_WAIT)).toEqual({ status: 'locked', port: first.session.port });
});

test('a loop on the record writes nothing to the journal, and still sees an unlocked write', async () => {
  const { second, mine, entries, addOne } = await contest();
  await addOne();
  const before = entries();
  await addOne();
  await (await (await second.db.session()).open('F')).write('A', [100]);
  await addOne();
  expect([entries(), (await mine.read('A')).record.get(1)]).toEqual([before, '101']);
});

describe.each([
  ['has released it once', 0],
  ['is looping on it', 3],
])('the waiter gets the record of a session that %s', (_, loops) => {
  async function afterLoops() {
    const contested = await contest();
    for (let count = 0; count < loops; count++) await contested.addOne();
    return contested;
  }

  test('when that thread is blocked or stopped from then on', async () => {
    const { waiter, timePassesUntil } = await afterLoops();
    await timePassesUntil(() => waiter.hasIt);
    expect((await waiter.granted).record.get(1)).toBe(String(1 + loops));
  });

  test('at once when that thread goes idle', async () => {
    const { mine, waiter, idle, addOne } = await afterLoops();
    await addOne();
    idle.mockRestore();
    await mine.read('A');
    await setImmediate();
    await addOne();
    await waiter.granted;
  });

  test('at once when that thread goes on to another record', async () => {
    const { mine, waiter, idle } = await afterLoops();
    idle.mockRestore();
    await mine.readu('B');
    expect((await mine.recordlocked('A')).state).toBe(-2);
    await waiter.granted;
  });
});

test('a record that was taken again is kept however long its holder takes', async () => {
  const { second, mine, waiter, pass, addOne } = await contest();
  await addOne();
  await mine.readu('A');
  for (let looks = 0; looks < 3; looks++) {
    pass(5);
    second.context.locks.serveStranded();
  }
  expect([waiter.hasIt, await mine.recordlocked('A')]).toEqual([false, { state: 2 }]);
  await mine.write('A', ['last']);
  expect((await waiter.granted).record.get(1)).toBe('last');
});

test("a hold that is left idle is found by a keeper's round once nobody waits", async () => {
  const { second, theirs, timePassesUntil, addOne } = await contest();
  await addOne();
  await theirs.close();
  second.keeper.context.locks.serveStranded.mockRestore();
  const { locks } = second.context;
  await timePassesUntil(() => locks.inspect(() => locks.claims()).length === 0);
  expect(await second.db.locks()).toEqual([]);
});

describe('a record that was released by a thread that is blocked since, and that nobody waits for,', () => {
  async function abandoned() {
    const contested = await contest();
    const { second, theirs, pass, addOne, timePassesUntil } = contested;
    await addOne();
    await theirs.close();
    pass(1000);
    // The thread that asks has never seen the hold.
    second.context.locks.retainer.watch.sightings.clear();
    const answerOf = async (question: Promise<unknown>) => {
      let isAnswered = false;
      question.finally(() => (isAnswered = true)).catch(() => {});
      await timePassesUntil(() => isAnswered);
      return await question;
    };
    return { ...contested, file: await second.session.open('F'), answerOf };
  }

  test.for([
    ['READU', ({ file }) => file.readu('A', NO_WAIT), { status: 'found' }],
    ['READL', ({ file }) => file.readl('A', NO_WAIT), { status: 'found' }],
    ['a short wait', ({ file }) => file.readu('A', { timeout: 0.1 }), { status: 'found' }],
    ['FILELOCK', ({ file }) => file.filelock(NO_WAIT), { status: 'ok' }],
    ['RECORDLOCKED', ({ file }) => file.recordlocked('A'), { state: 0 }],
    ['the listing', ({ second }) => second.db.locks(), []],
    ['deleteFile', ({ second }) => second.db.deleteFile('F').then(() => second.db.listFiles()), []],
  ])('is free to %s', async ([, ask, expected]) => {
    const scene = await abandoned();
    expect(await scene.answerOf(ask(scene))).toMatchObject(expected);
  });

  test.for(['file', 'session'])('is not taken by a request whose %s is closed while it looks again', async (what) => {
    const { second, file, answerOf } = await abandoned();
    const request = expectError(file.readu('A', NO_WAIT), 'CLOSED');
    await answerOf(Promise.all([request, (what === 'file' ? file : second.session).close()]));
    expect(await answerOf(second.db.locks())).toEqual([]);
  });

  test("shows nobody's lock as its own to a session that is closed while it looks again", async () => {
    const { second, answerOf } = await abandoned();
    await second.db.createFile('G');
    const [holder, asker] = [await (await second.db.session()).open('G'), await second.session.open('G')];
    await holder.readu('K');
    const question = expectError(asker.recordlocked('K'), 'CLOSED');
    await holder.release('K');
    await second.session.close();
    await (await (await second.db.session()).open('G')).readu('K');
    await answerOf(question);
  });

  test('gets nobody the lock of a file that is deleted while they look again', async () => {
    const { second, answerOf } = await abandoned();
    await second.db.createFile('G');
    const [holder, asker] = [await (await second.db.session()).open('G'), await second.session.open('G')];
    await holder.readu('K');
    const request = expectError(asker.filelock(NO_WAIT), 'FILE_NOT_FOUND');
    await holder.release('K');
    await second.db.deleteFile('G');
    await answerOf(request);
    expect(await answerOf(second.db.locks())).toEqual([]);
  });
});

test('db.unlock waits out the slice, so the record never has two holders', async () => {
  const { first, second, mine, waiter, pass, timePassesUntil, addOne } = await contest();
  await addOne();
  const unlocked = second.db.unlock({ port: first.session.port });
  for (let turns = 0; turns < 20; turns++) await setImmediate();
  pass(0.1);
  const again = await mine.readu('A', NO_WAIT);
  const { locks } = second.context;
  const holders = locks.inspect(() => locks.claims()).filter(({ state }) => state === 'held');
  expect(holders.map(({ port }) => port)).toEqual([again.status === 'found' ? first.session.port : again.port]);
  if (again.status === 'found') await expectError(mine.write('A', ['late']), 'LOCK_LOST');
  await timePassesUntil(() => waiter.hasIt);
  await unlocked;
});
