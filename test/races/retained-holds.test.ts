// A thread releases a retained hold, which writes no entry, and is then blocked.
import { expect, test } from 'vitest';
import { retainedHold, twoProcesses } from './slices.js';

test('the first waiter gets the lock', async () => {
  const { holder, first, pass } = await retainedHold();
  await pass(0);
  holder.release('A');
  await pass(1);
  expect(first.status).toBe('waiting');
  await pass(5);
  expect(first.status).toBe('granted');
});

test('also if another joined the queue before it heard of the slice', async () => {
  const { one, other, pass } = await twoProcesses();
  const holder = one.session();
  holder.ask('A');
  const first = other.session().ask('A');
  holder.release('A');
  holder.ask('A');
  const { locks } = other;
  // As in a third process, whose request does not make the first waiter's thread look.
  const { onWoken } = locks;
  locks.onWoken = () => {};
  other.session().ask('A');
  locks.onWoken = onWoken;
  holder.release('A');
  await pass(6);
  expect(first.status).toBe('granted');
});

test('the second gets it if the first gives up', async () => {
  const { other, holder, abort, pass } = await retainedHold();
  const second = other.session().ask('A');
  holder.release('A');
  abort();
  await pass(6);
  expect(second.status).toBe('granted');
});

test('and so does one that comes when the queue is empty', async () => {
  const { other, holder, abort, pass } = await retainedHold();
  holder.release('A');
  abort();
  const late = other.session().ask('A');
  await pass(6);
  expect(late.status).toBe('granted');
});

test('a request for the file lock is granted when the only hold in the file was released', async () => {
  const { other, holder, abort, pass } = await retainedHold();
  holder.release('A');
  abort();
  const whole = other.session().ask('');
  await pass(6);
  expect(whole.status).toBe('granted');
});
