import { clearTimeout, setTimeout } from 'node:timers';
import { describeValue, ReaduError, toReaduError } from '../errors.js';
import { DynArray } from '../records/dyn-array.js';
import { nextTurn, turnIsDue } from './fairness.js';
import { type Handle, NO_OPTIONS, refusal, toRequest } from './handle.js';
import { checkOptions, LOCK_RULES, type LockOptions } from './options.js';
import { UpdateQueue } from './update-queue.js';

/**
 * How long an `update` callback may run before its lock counts towards a deadlock. It is counted in ticks, so that time
 * in which the thread was blocked or stopped, and the callback had no chance to finish, is one tick at most.
 */
const TRANSIENT_TICKS = 5;
const TICK_MS = 100;

/** READU, then WRITE of what `change` returns. */
export async function update(
  handle: Handle,
  rawId: unknown,
  change: (record: never) => unknown,
  options: LockOptions | undefined,
): Promise<object> {
  const { session, file, codec } = handle;
  let id: string | undefined;
  const transaction = session.activeTransaction;
  let key: string | undefined;
  let transient = false;
  let locked = false;
  let inCallback = false;
  try {
    id = handle.checkId(rawId);
    checkOptions(options, LOCK_RULES);
    if (typeof change !== 'function') {
      throw new ReaduError('INVALID_ARGUMENT', `update needs a function, not ${describeValue(change)}`);
    }
    const encoding = codec.encoding(options?.encoding);
    const wanted = UpdateQueue.keyOf(file, id);
    let remaining = session.updates.enter(wanted, file, options ?? NO_OPTIONS);
    if (remaining instanceof Promise) remaining = await remaining;
    if (!remaining) return await refusal({ status: 'locked', port: session.engine.port });
    key = wanted;
    handle.checkOpen();
    while (session.writesUnder(file, id)) await handle.awaitOwnWrites(id);
    transaction?.checkNotRolledBack();

    transient = !session.activeTransaction;
    let answer = session.lock(file, id, 'exclusive', toRequest(remaining, transient));
    if (answer instanceof Promise) answer = await answer;
    if (answer.status === 'locked') return await refusal(answer);
    locked = true;
    handle.checkOpen();
    transaction?.checkNotRolledBack();
    let stored = session.get(file, id, answer);
    if (stored instanceof Promise) stored = await stored;
    const current = stored ? codec.decode(stored, encoding) : codec.empty();
    const held = session.ledger.find(file, id);

    inCallback = true;
    let next = call(handle, key, change, current);
    if (isThenable(next)) next = await whileHeld(handle, id, next);
    inCallback = false;

    handle.checkOpen();
    transaction?.checkNotRolledBack();
    if (session.ledger.find(file, id) !== held || held?.mode !== 'exclusive') {
      throw new ReaduError('LOCK_LOST', 'this session let go of the lock while the update callback ran');
    }
    const written = session.write({ file, id, content: codec.encode(next, encoding) }, false);
    if (written) await written;
    locked = false;
    if (turnIsDue()) await nextTurn();
    return { status: 'ok', record: Array.isArray(next) ? DynArray.from(next) : next };
  } catch (error) {
    if (locked && id) await session.restore(file, id);
    throw inCallback ? error : toReaduError(error, file.name, id);
  } finally {
    // A transaction that began meanwhile keeps the lock, which then no longer ends by itself.
    if (transient && id && session.activeTransaction) void harden(handle, id);
    if (key) session.updates.leave(key);
  }
}

function call(handle: Handle, key: string, change: (record: never) => unknown, current: object): unknown {
  const { updates } = handle.session;
  const outer = updates.calling;
  updates.calling = key;
  try {
    return change(current as never);
  } finally {
    updates.calling = outer;
  }
}

/** A callback that takes long may be waiting for another lock, so from then on its own can be part of a cycle. */
async function whileHeld(handle: Handle, id: string, pending: PromiseLike<unknown>): Promise<unknown> {
  let ticks = 0;
  const timer = setTimeout(() => {
    if (++ticks < TRANSIENT_TICKS) timer.refresh();
    else void harden(handle, id);
  }, TICK_MS).unref();
  try {
    return await pending;
  } finally {
    clearTimeout(timer);
  }
}

async function harden(handle: Handle, id: string): Promise<void> {
  try {
    await handle.session.engine.harden(handle.file, id);
  } catch {
    // If hardening fails, so will the commit that follows, and that is where it is reported.
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}
