import type { Locked } from '../engine/engine.js';
import { describeValue, errorCode, ReaduError, toReaduError } from '../errors.js';
import { DynArray } from '../records/dyn-array.js';
import { Claim } from './claim.js';
import { currentCallers, enterContext, leaveContext } from './context.js';
import { nextTurn, turnIsDue } from './fairness.js';
import { type Handle, refusal } from './handle.js';
import { acquire } from './locking.js';
import { checkOptions, LOCK_RULES, LOCKED_WRITE_RULES, type LockOptions, type WriteOptions } from './options.js';
import type { Form, Statements } from './statements.js';
import { KEEP, REMOVE } from './verdicts.js';
import { Work } from './work.js';

export type Change = (record: never, state: { readonly found: boolean }) => unknown;

const FOUND = Object.freeze({ found: true });
const MISSING = Object.freeze({ found: false });

/** READU, then WRITE of what `change` returns. */
export function update(handle: Handle, id: unknown, change: Change, options: LockOptions | undefined): Promise<object> {
  const work = new Work(handle.session, currentCallers(), true);
  return work.watch(handle.session.busyWith(runUpdate(handle, work, id, change, options)), options);
}

export async function runUpdate(
  handle: Handle,
  work: Work,
  rawId: unknown,
  change: Change,
  options: LockOptions | undefined,
): Promise<object> {
  const { session, file, codec } = handle;
  let id: string | undefined;
  let claim: Claim | undefined;
  let inCallback = false;
  try {
    id = handle.checkId(rawId);
    checkOptions(options, LOCK_RULES);
    if (typeof change !== 'function') {
      throw new ReaduError('INVALID_ARGUMENT', `update needs a function, not ${describeValue(change)}`);
    }
    const encoding = codec.encoding(options?.encoding);
    claim = new Claim(work, file, id, 'exclusive', true, options);
    let answer = acquire(handle, claim);
    if (answer instanceof Promise) answer = await answer;
    if (answer.status === 'granted' && claim.lock && work.begunIn && !work.transaction) {
      // Its transaction ended without awaiting it, and the commit may change the record and release the lock.
      await work.committing?.outcome();
      answer = await acquire(handle, claim);
    }
    if (answer.status === 'locked') {
      await letGo(claim);
      return await refusal(answer);
    }
    handle.checkOpen();
    let stored = session.get(work, file, id, answer);
    if (stored instanceof Promise) stored = await stored;
    work.checkNotRolledBack();
    const current = stored ? codec.decode(stored, encoding) : codec.empty();

    let next: unknown;
    inCallback = true;
    work.hasCalled = true;
    claim.isCalling = true;
    try {
      next = enterContext(work.callersWith(claim), () => change(current as never, stored ? FOUND : MISSING));
      if (next instanceof Promise) next = await next;
    } finally {
      claim.isCalling = false;
      claim.stopWaiting();
      leaveContext();
    }
    inCallback = false;

    if (work.committing) await work.committing.outcome();
    handle.checkOpen();
    work.checkNotRolledBack();
    if (session.ledger.find(file, id) !== claim.lock || claim.lock?.mode !== 'exclusive') {
      throw new ReaduError('LOCK_LOST', 'this session let go of the lock while the update callback ran');
    }
    if (next === KEEP) {
      await letGo(claim);
      // The callback may have changed the object that it was given.
      return { status: 'ok', record: stored ? codec.decode(stored, encoding) : codec.empty() };
    }
    const content = next === REMOVE ? undefined : codec.encode(next, encoding);
    const written = session.write(work, { file, id, content }, false);
    if (written) await written;
    if (next === REMOVE) return { status: 'ok', record: codec.empty() };
    return { status: 'ok', record: Array.isArray(next) ? DynArray.from(next) : next };
  } catch (error) {
    const asksAgain = claim && errorCode(error) === 'DEADLOCK' && isBystander(claim);
    if (claim) await letGo(claim);
    if (asksAgain) return await runUpdate(handle, work, id, change, { ...options, timeout: claim?.timeout });
    throw inCallback ? error : toReaduError(error, file.name, id);
  } finally {
    if (claim) session.turns.leave(claim);
    if (turnIsDue()) await nextTurn();
  }
}

/** A write that takes the update lock first, and owns it as an update does. With no form, it deletes. */
export async function runLockedWrite(
  handle: Statements,
  work: Work,
  rawId: unknown,
  form: Form | undefined,
  data: unknown,
  field: unknown,
  options: (LockOptions & WriteOptions) | undefined,
): Promise<Locked | undefined> {
  const { session, file } = handle;
  let id: string | undefined;
  let claim: Claim | undefined;
  try {
    id = handle.checkId(rawId);
    checkOptions(options, LOCKED_WRITE_RULES);
    const write = handle.toWrite(id, form, data, field, options);
    claim = new Claim(work, file, id, 'exclusive', false, options);
    const answer = await acquire(handle, claim);
    if (answer.status === 'locked') {
      await letGo(claim);
      return await refusal(answer);
    }
    handle.checkOpen();
    await session.write(work, write, false);
    return undefined;
  } catch (error) {
    if (claim) await letGo(claim);
    throw toReaduError(error, file.name, id);
  } finally {
    if (claim) session.turns.leave(claim);
    if (turnIsDue()) await nextTurn();
  }
}

/**
 * Whether a request that the engine refused was in the cycle only because a callback's request stood behind it in the
 * session's line. That one asks next, and is the right victim.
 */
function isBystander({ session, work, lock, line }: Claim): boolean {
  if (lock || work.callers || session.transaction || !line?.neededBy) return false;
  const isAwaited = [...line.neededBy].some((waiter) =>
    [...(waiter.neededBy ?? [])].some((each) => each.neededBy?.size),
  );
  return isAwaited && session.ledger.all().every((held) => held.update || held.keepers);
}

/** While it has its turn, any lock of the session on the record is its own. A rollback has taken both already. */
async function letGo(claim: Claim): Promise<void> {
  const { session, work, file, id } = claim;
  if (claim.lock && work.committing) await work.committing.outcome();
  const held = claim.lock && !claim.ended && !session.closed && session.ledger.find(file, id);
  if (held) await session.release(work, [held]);
  session.turns.leave(claim);
}
