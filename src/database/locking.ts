// Taking a lock: first the turn among the session's own tasks, then the engine.
import type { Granted, Locked, MaybePromise } from '../engine/engine.js';
import { abortedError, errorCode } from '../errors.js';
import type { Claim } from './claim.js';
import type { Handle } from './handle.js';
import type { HeldLock } from './ledger.js';

type Answer = Granted | Locked;

/** An update's claim keeps its turn afterwards, whatever the answer, and its caller must make it leave. */
export function acquire(handle: Handle, claim: Claim): MaybePromise<Answer> {
  const { session, work } = claim;
  work.checkNotRolledBack();
  if (claim.signal?.aborted) throw abortedError(claim.signal);
  const turn = claim.line ? true : session.turns.enter(claim);
  if (turn === false) return lockedHere(claim);
  if (turn === true && work.isUpdate) session.turns.seat(claim);
  const mayAsk = turn === true && !session.writesUnder(claim.file, claim.id);
  const answer = mayAsk ? ask(claim) : askLater(handle, claim, turn);
  if (!(answer instanceof Promise)) return answer;
  if (turn === true) session.turns.seat(claim);
  const settled = work.isUpdate ? answer : answer.finally(() => session.turns.leave(claim));
  claim.answer = settled;
  return settled;
}

/** Puts a lock back as it was before a statement that was granted it and then failed. */
export async function restore({ session, work, lock, before }: Claim): Promise<void> {
  if (!lock || session.closed || session.stillHeld([lock]).length === 0) return;
  if (work.isRolledBack) return before || lock.update ? undefined : session.unlock([lock]);
  if (!before) return session.release(work, [lock]);
  if (before === 'exclusive' || lock.mode === 'shared' || work.transaction || !work.mayUse(lock)) return;
  lock.mode = 'shared';
  await session.engine.downgrade(lock.file, lock.id);
}

function lockedHere({ session }: Claim): Locked {
  return { status: 'locked', port: session.engine.port };
}

async function askLater(handle: Handle, claim: Claim, turn: MaybePromise<boolean>): Promise<Answer> {
  const { session, file, id } = claim;
  if (turn !== true && !(await turn)) return lockedHere(claim);
  // The session's writes under this lock may change the record and release it.
  for (let writes = session.writesUnder(file, id); writes; writes = session.writesUnder(file, id)) {
    await Promise.allSettled(writes);
  }
  handle.checkOpen();
  return await ask(claim);
}

function ask(claim: Claim): MaybePromise<Answer> {
  const { session, work, file, id } = claim;
  const { engine } = session;
  if (claim.failure) throw claim.failure;
  if (claim.signal?.aborted) throw abortedError(claim.signal);
  if (work.callers || work.isUpdate) claim.transient = work.isOutside || isUnderOutsideUpdate(claim);
  const answer = work.transaction?.attempt ? askForAttempt(claim) : engine.lock(file, id, claim.mode, claim);
  if (!(answer instanceof Promise)) return answer.status === 'locked' ? answer : noteGrant(claim, answer);
  return answer.then((settled) => {
    if (settled.status === 'locked') return settled;
    session.checkOpen();
    if (claim.failure) return giveBack(claim, settled);
    // Another task of this session may have released or downgraded the lock since it was granted.
    return engine.holds?.(file, id, settled.mode) === false ? ask(claim) : noteGrant(claim, settled);
  });
}

/** `db.transaction` hears of a deadlock from here, since its callback may wrap the error or swallow it. */
function askForAttempt(claim: Claim): MaybePromise<Answer> {
  const attempt = claim.work.transaction?.attempt;
  const report = (error: unknown): never => {
    if (errorCode(error) === 'DEADLOCK') attempt?.lose(error, claim);
    throw error;
  };
  try {
    const answer = claim.session.engine.lock(claim.file, claim.id, claim.mode, claim);
    return answer instanceof Promise ? answer.catch(report) : answer;
  } catch (error) {
    return report(error);
  }
}

/** A transaction inside an update's callback may ask for that update's record, which still ends with the update. */
function isUnderOutsideUpdate({ session, file, id }: Claim): boolean {
  return session.ledger.find(file, id)?.update?.work.isOutside === true;
}

/** For a grant that crossed with the abort of its request. */
async function giveBack(claim: Claim, grant: Granted): Promise<never> {
  const { session, file, id } = claim;
  const held = session.ledger.find(file, id);
  if (!held) await session.engine.unlock([{ file, id }]);
  else if (held.mode === 'shared' && grant.mode === 'exclusive') await session.engine.downgrade(file, id);
  throw claim.failure;
}

function noteGrant(claim: Claim, grant: Granted): MaybePromise<Granted> {
  const { session, work, file, id } = claim;
  const { transaction } = work;
  const earlier = session.ledger.find(file, id);
  const lock = earlier ?? session.ledger.add(file, id, grant.mode);
  claim.lock = lock;
  claim.before = earlier?.mode;
  lock.mode = grant.mode;
  if (earlier) transaction?.noteRetaken(lock, file);
  else transaction?.noteTaken(lock);
  work.origin?.forgetDropped(claim);
  if (work.isUpdate) lock.update = claim;
  else if (claim.transient) noteKeepers(claim, lock);
  if (work.isUpdate && earlier && claim.transient) session.engine.setTransient(file, id, true);
  if (claim.mode === grant.mode || !session.dialect.readlDowngrades || transaction) return grant;
  lock.mode = claim.mode;
  const downgraded = session.engine.downgrade(file, id);
  return downgraded ? downgraded.then(() => grant) : grant;
}

function noteKeepers({ session, work }: Claim, lock: HeldLock): void {
  if (lock.update) return;
  for (const update of work.updates()) update.keep(lock);
  session.hardenIfLeftOver(lock);
}
