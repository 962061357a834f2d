// `db.transaction`: a transaction on a session of its own, which is run again if it loses a deadlock.
import { onDeadline } from '../../engine/deadline.js';
import { describeValue, errorCode, ReaduError, toReaduError } from '../../errors.js';
import { sleep } from '../../os/clock.js';
import { randomWord } from '../../os/machine.js';
import { type Callers, currentCallers } from '../context.js';
import { fairly } from '../fairness.js';
import { checkOptions, TRANSACTION_RULES, type TransactionOptions } from '../options.js';
import { Session } from '../session.js';
import type { SessionState } from '../session-state.js';
import { transact } from '../transact.js';
import { rolledBackError, Transaction } from '../transaction.js';
import { Work } from '../work.js';
import { Attempt } from './attempt.js';
import { Awaiting, isNested } from './awaiting.js';
import { Precedence } from './precedence.js';
import type { Sharing } from './sharing.js';

type Callback = (tx: Session<boolean>) => unknown;

const LONGEST_PAUSE_MS = 32;
/** A rollback does not release the locks of the callback that a transaction runs in, so such a cycle may never end. */
const NESTED_RETRIES = 10;

export function transaction(sharing: Sharing, callback: Callback, options?: TransactionOptions): Promise<unknown> {
  const callers = currentCallers();
  const outer = sharing.transactionOf(callers);
  const awaiting = new Awaiting();
  const call = fairly(async () => {
    sharing.checkOpen();
    if (typeof callback !== 'function') {
      throw new ReaduError('INVALID_ARGUMENT', `transaction needs a function, not ${describeValue(callback)}`);
    }
    checkOptions(options, TRANSACTION_RULES);
    if (options?.signal?.aborted) throw abortedBy(options.signal);
    if (outer?.isCalling) return runWithin(outer.attempt, callback, options?.signal);
    if (outer?.state === 'committing') await outer.outcome();
    if (outer?.state === 'rolledBack') throw rolledBackError();
    const session = await sharing.ownSessions.take(options?.label, isNested(callers), options?.signal);
    return new Retrying(sharing, session, callers, awaiting).run(callback, options ?? {});
  });
  if (outer?.isCalling) return outer.attempt.join(call, awaiting);
  return callers ? awaiting.watch(call) : call;
}

function abortedBy(signal: AbortSignal): ReaduError {
  return new ReaduError('ABORTED', 'the transaction was aborted, so nothing was written', { cause: signal.reason });
}

function onAbort(signal: AbortSignal | undefined, action: (error: ReaduError) => void): () => void {
  return onDeadline({ signal }, 0, () => signal && action(abortedBy(signal)));
}

/** A transaction inside another is part of it. Its writes cannot be undone alone, so its failure is the whole one's. */
async function runWithin(attempt: Attempt, callback: Callback, signal: AbortSignal | undefined): Promise<unknown> {
  const disarm = onAbort(signal, (error) => attempt.fail(error));
  try {
    return await callback(attempt.tx);
  } catch (cause) {
    attempt.fail(new ReaduError('ABORTED', 'a transaction inside this one failed, so nothing was written', { cause }));
    throw cause;
  } finally {
    disarm();
  }
}

/** The attempts of one call. They share a session, and with it a place in the pool and at the turnstile. */
class Retrying {
  private readonly tx: Session<boolean>;
  private readonly precedence: Precedence;
  private attempt: Attempt | undefined;

  constructor(
    private readonly sharing: Sharing,
    private readonly session: SessionState,
    private readonly callers: Callers | undefined,
    private readonly awaiting: Awaiting,
  ) {
    this.tx = new Session(session, () => {});
    this.precedence = new Precedence(session.engine);
    const { closedError } = session;
    session.closedError = () => (isLeftOver(session) ? rolledBackError() : closedError());
  }

  async run(callback: Callback, { retries, signal }: TransactionOptions): Promise<unknown> {
    let disarm = (): void => {};
    // An abort does not wait for a callback that is busy with something else.
    const aborted = new Promise<{ error: unknown }>((resolve) => {
      disarm = onAbort(signal, (error) => {
        this.attempt?.fail(error);
        // It ends a wait at the turnstile, or a commit's wait for a file lock.
        if (!this.session.transaction?.isCalling) this.session.close().catch(() => {});
        resolve({ error });
      });
    });
    try {
      for (let losses = 0; ; losses++) {
        const outcome = await this.tryOnce(callback, losses, signal);
        if ('result' in outcome) return outcome.result;
        const { attempt } = this;
        const ended = attempt?.failure ? attempt.errorAfter(outcome.error).then((error) => ({ error })) : outcome;
        const { error } = await Promise.race([aborted, ended]);
        const limit = retries ?? (isNested(this.callers) ? NESTED_RETRIES : Infinity);
        if (!attempt?.isVictim || losses >= limit || signal?.aborted) throw error;
        await sleep(((randomWord() >>> 0) / 2 ** 32) * Math.min(2 ** (losses + 1), LONGEST_PAUSE_MS));
      }
    } finally {
      disarm();
      this.precedence.end();
      await this.sharing.ownSessions.give(this.session);
    }
  }

  private async tryOnce(
    callback: Callback,
    losses: number,
    signal: AbortSignal | undefined,
  ): Promise<{ result: unknown } | { error: unknown }> {
    const { session, callers } = this;
    this.attempt = undefined;
    try {
      session.checkOpen();
      await this.precedence.awaitTurn(losses, isNested(callers));
      session.checkOpen();
      if (signal?.aborted) throw abortedBy(signal);
    } catch (error) {
      return { error: toReaduError(error) };
    }
    const attempt = new Attempt(this.sharing, this.tx);
    const work = new Work(session, callers, false);
    this.attempt = attempt;
    this.awaiting.attach(work);
    try {
      return { result: await transact(work, () => attempt.run(callback), attempt) };
    } catch (error) {
      // The commit of a write that took no lock can wait for a file lock.
      attempt.isVictim ||= attempt.isComplete && errorCode(error) === 'DEADLOCK';
      return { error };
    } finally {
      work.end();
    }
  }
}

/** Whether the code that is running was started by a transaction of this session that was rolled back. */
function isLeftOver(session: SessionState): boolean {
  return (currentCallers() ?? []).some(
    (caller) => caller instanceof Transaction && caller.session === session && caller.state === 'rolledBack',
  );
}
