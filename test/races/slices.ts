// Processes that stand in the test's thread, with a clock that moves only when the test moves it.
import { setImmediate } from 'node:timers/promises';
import { onTestFinished, vi } from 'vitest';
import { Flag } from '../../build/locks/layout.js';
import { clock } from '../../build/os/clock.js';
import { openByHand } from './support.js';

export const FILE = 7;

/** No keeper makes a round, and no thread that has released a lock gets to its next idle turn. */
export async function twoProcesses() {
  const first = await openByHand();
  const second = await openByHand(first.path, () => first.keeper.tend());
  const [one, other] = [first, second].map(({ keeper }) => processOf(keeper.context));
  const timers = new Set<() => void>();
  const time = { now: Math.ceil(clock.now()) };
  onTestFinished(() => void vi.restoreAllMocks());
  vi.spyOn(clock, 'now').mockImplementation(() => time.now);
  vi.spyOn(clock, 'after').mockImplementation((_, action) => {
    const fire = () => timers.delete(fire) && action();
    const timer = { ref: () => timer, unref: () => timer, refresh: () => timer, close: () => void timers.delete(fire) };
    timers.add(fire);
    return timer;
  });
  vi.spyOn(clock, 'soon').mockImplementation(() => {});
  // How long the opening took must not decide when each process next looks for its member file.
  for (const { locks } of [one, other]) locks.inspect(() => locks.confirmMembership(true));

  /** Lets the other process hear its bell, and then so many milliseconds pass. */
  const pass = async (ms: number) => {
    other.waits.answerRing();
    for (let left = ms; left > 0; left--) {
      time.now++;
      for (const fire of [...timers]) fire();
    }
    await setImmediate();
  };
  return { one, other, time, pass };
}

function processOf({ locks, waits }) {
  const session = () => {
    const owner = locks.createOwner(undefined, false);
    const ask = (id: string, options = {}) => {
      const request = { status: 'waiting' };
      const note = (answer) => Object.assign(request, { status: answer.status ?? answer.code });
      const answer = waits.request(owner, FILE, id, Flag.exclusive, options);
      if (answer instanceof Promise) answer.then(note, note);
      else note(answer);
      return request;
    };
    return { owner, ask, release: (id: string, lazy = true) => locks.release(owner, FILE, id, lazy) };
  };
  return { locks, waits, session };
}

/** A hold of `A` that was taken again ahead of a waiter, which `abort` ends. */
export async function retainedHold() {
  const world = await twoProcesses();
  const [holder, waiter] = [world.one.session(), world.other.session()];
  const controller = new AbortController();
  holder.ask('A');
  const first = waiter.ask('A', { signal: controller.signal });
  holder.release('A');
  holder.ask('A');
  return { ...world, holder, first, abort: () => controller.abort() };
}
