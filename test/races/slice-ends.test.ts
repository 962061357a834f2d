// What a thread that is blocked or stopped in its slice leaves to the others.
import { expect, test, vi } from 'vitest';
import { Kind } from '../../build/locks/operation.js';
import { clock } from '../../build/os/clock.js';
import { FILE, retainedHold, twoProcesses } from './slices.js';
import { replaceDisk } from './support.js';

test('a wait that is woken twice and must ask again leaves nothing behind when it is aborted', async () => {
  const { one, other, time, pass } = await twoProcesses();
  const [holder, waiter] = [one.session(), other.session()];
  const controller = new AbortController();
  holder.ask('A');
  waiter.ask('A', { signal: controller.signal });
  // It is nudged, is granted the lock, and loses that to db.unlock, all before its thread looks.
  holder.release('A');
  time.now += 3;
  one.locks.serveStranded();
  one.locks.inspect(() => one.locks.submit(Kind.revoke, waiter.owner.node, waiter.owner.serial, FILE, 0, 'A'));
  holder.ask('A');
  await pass(0);
  controller.abort();
  holder.release('A', false);
  expect(other.locks.inspect(() => other.locks.claims())).toEqual([]);
});

test('so does one whose wake-up is read while every wait is looked at', async () => {
  const { one, other } = await twoProcesses();
  const [holder, waiter] = [one.session(), other.session()];
  const controller = new AbortController();
  holder.ask('A');
  waiter.ask('A', { signal: controller.signal });
  holder.release('A', false);
  one.locks.inspect(() => one.locks.submit(Kind.revoke, waiter.owner.node, waiter.owner.serial, FILE, 0, 'A'));
  holder.ask('A');
  other.waits.review(other.waits.all);
  controller.abort();
  holder.release('A', false);
  expect(other.locks.inspect(() => other.locks.claims())).toEqual([]);
});

test('a waiter is served after a lazy release whose entry lands when its watch of the slice has ended', async () => {
  const { one, other, pass } = await twoProcesses();
  const [holder, waiter] = [one.session(), other.session()];
  holder.ask('A');
  const first = waiter.ask('A');
  holder.release('A');
  holder.ask('A');
  // Any other use of the table ends the retention, so the next release is an entry.
  holder.ask('B');
  const restore = replaceDisk('write', (write, ...parameters) => {
    restore();
    void pass(6);
    return write(...parameters);
  });
  holder.release('A');
  await pass(6);
  expect(first.status).toBe('granted');
});

test.for([1, 2])(
  'a thread that is paused after reading %i of the clock in a release gains no time',
  async (reading) => {
    const { one, other, time, pass } = await twoProcesses();
    const [waiter, holder] = [one.session(), other.session()];
    waiter.ask('A');
    const awaited = holder.ask('A');
    waiter.release('A', false);
    waiter.ask('A');
    await pass(1);
    expect(awaited.status).toBe('granted');
    let readings = 0;
    vi.mocked(clock.now).mockImplementation(() => {
      const { now } = time;
      if (++readings === reading) time.now += 30;
      return now;
    });
    holder.release('A');
    expect(readings).toBeGreaterThanOrEqual(reading);
    expect(holder.ask('A', { wait: false }).status).toBe('locked');
  },
);

test('a request that does not wait is not refused for ever by a hold that was released', async () => {
  const { other, holder, abort, pass } = await retainedHold();
  holder.release('A');
  abort();
  const prober = other.session();
  prober.ask('A', { wait: false });
  await pass(6);
  expect(prober.ask('A', { wait: false }).status).toBe('granted');
});

test('a thread that goes on to the same id in another file serves the waiter that it left', async () => {
  const { one, other } = await twoProcesses();
  const [holder, waiter] = [one.session(), other.session()];
  holder.ask('A');
  waiter.ask('A');
  holder.release('A');
  one.waits.request(holder.owner, FILE + 1, 'A', 1, {});
  expect(other.locks.lockState(waiter.owner, FILE, 'A')).toEqual({ state: 2 });
});
