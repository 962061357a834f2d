// A transaction from its beginning to its commit or rollback.
import { ReaduError, toReaduError } from '../errors.js';
import type { Claim } from './claim.js';
import { enterContext, leaveContext, leaveContextOnceCollected } from './context.js';
import type { Attempt } from './sharing/attempt.js';
import { rolledBackError, Transaction } from './transaction.js';
import { scheduleSurvey } from './wait-graph.js';
import { Work } from './work.js';

export async function transact<Result>(
  work: Work,
  body: () => Result | Promise<Result>,
  attempt?: Attempt,
): Promise<Result> {
  const { session } = work;
  work.checkNotRolledBack();
  if (session.transaction) throw new ReaduError('TRANSACTION_ACTIVE', 'this session is already in a transaction');
  const transaction = new Transaction(session, attempt);
  session.transaction = transaction;
  if (work.callers) work.need(transaction);
  // The session's locks are now the transaction's, and no longer depend on the updates that wait.
  for (const errand of session.queued) errand.startAfresh();
  const callers = work.callersWith(transaction);
  const own = new Work(session, callers, false);
  const aborted: Claim[] = [];
  try {
    const result = await enterContext(callers, body);
    if (attempt?.failure) throw attempt.failure.error;
    await commit(transaction, own, aborted);
    return result as Result;
  } catch (error) {
    const bodyFailed = transaction.state === 'open';
    await rollBack(transaction, own, aborted);
    throw bodyFailed ? error : toReaduError(error);
  } finally {
    // A grant can cross with its abort, and is given back before anyone hears that the transaction has ended.
    if (aborted.length > 0) await Promise.allSettled(aborted.map((claim) => claim.answer));
    finish(transaction);
  }
}

async function commit(transaction: Transaction, work: Work, aborted: Claim[]): Promise<void> {
  const { session } = transaction;
  transaction.state = 'committing';
  transaction.stopWaiting();
  session.checkOpen();
  for (const claim of [...transaction.claims]) {
    // Nothing would release such a lock. An update releases its own, and goes on by itself.
    if (claim.work.isUpdate || claim.work.origin !== transaction) continue;
    aborted.push(claim);
    claim.abort(new ReaduError('ABORTED', 'the transaction in which this statement began ended without awaiting it'));
  }
  if (session.stillHeld([...transaction.borrowed]).length < transaction.borrowed.size) {
    throw new ReaduError('LOCK_LOST', 'the update whose lock this transaction used has ended, so nothing was written');
  }
  const changes = transaction.writes.changes();
  const release = session
    .stillHeld(transaction.releasedByCommit())
    .filter(({ update }) => !update || work.actsFor(update));
  const plan = session.plan(work, changes, changes, release);
  const touched = session.stillHeld(transaction.touched()).filter((lock) => work.mayUse(lock));
  const relied = [...new Set([...plan.relied, ...touched])];
  if (plan.watcher) transaction.need(work);
  await session.track(session.engine.commit({ ...plan, relied }), relied);
  transaction.noteCommitted(release);
  for (const { lock, isCalling } of transaction.claims) {
    if (lock && isCalling && !session.closed) session.engine.setTransient(lock.file, lock.id, true);
  }
}

async function rollBack(transaction: Transaction, work: Work, aborted: Claim[]): Promise<void> {
  const { session } = transaction;
  transaction.state = 'rolledBack';
  transaction.stopWaiting();
  const locks = new Set(transaction.releasedByRollback());
  for (const claim of [...transaction.claims]) claim.abort(rolledBackError());
  for (const claim of [...transaction.claims]) {
    if (claim.work.isUpdate && claim.lock) {
      // Its callback may run on for long, and nobody should wait for that.
      locks.add(claim.lock);
      session.turns.leave(claim);
    } else {
      aborted.push(claim);
    }
  }
  const free = session.stillHeld([...locks]).filter(({ update }) => !update || work.actsFor(update));
  if (!session.closed) await session.unlock(free);
}

function finish(transaction: Transaction): void {
  const { session, neededBy } = transaction;
  session.transaction = undefined;
  transaction.end();
  session.turns.wake(transaction, neededBy);
  scheduleSurvey();
  if (transaction.isRecognised) leaveContextOnceCollected(transaction);
  else leaveContext();
}
