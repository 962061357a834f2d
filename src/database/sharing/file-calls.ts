// Finds a session for each call on one `db.file` handle, and the file as it is now.
import { onDeadline } from '../../engine/deadline.js';
import type { WaitOptions } from '../../engine/engine.js';
import { abortedError, errorCode, toReaduError } from '../../errors.js';
import { clock } from '../../os/clock.js';
import { type Callers, currentCallers } from '../context.js';
import { fairly } from '../fairness.js';
import { type Opened, openFile } from '../handle.js';
import { checkOptions, type Rules } from '../options.js';
import type { SessionState } from '../session-state.js';
import { Statements } from '../statements.js';
import { rolledBackError } from '../transaction.js';
import { Work } from '../work.js';
import { Awaiting, isNested } from './awaiting.js';
import type { Lane } from './lanes.js';
import { Routes } from './routes.js';
import type { Sharing } from './sharing.js';

/** What a statement may throw, before it has changed anything, if the file has been deleted and made again. */
const SIGNS_OF_AGE = new Set(['FILE_NOT_FOUND', 'INVALID_ID', 'INVALID_RECORD', 'UNSUPPORTED', 'ENCODING']);

export interface Call<Result, Options extends WaitOptions = WaitOptions> {
  /** What it locks: nothing, the record `id`, or the whole file. */
  readonly locks: 'nothing' | 'record' | 'file';
  readonly id?: unknown;
  readonly options?: Options | undefined;
  /** For its options, which are checked before it queues. */
  readonly rules?: Rules;
  /** `options` are the call's own, less the time that it has waited. */
  run(handle: Statements, work: Work, options: Options | undefined): Promise<Result>;
}

export class FileCalls {
  private opened: Opened | undefined;
  private readonly opening = new WeakMap<SessionState, Promise<Opened>>();
  private readonly routes: Routes;

  constructor(
    readonly sharing: Sharing,
    readonly name: string,
  ) {
    this.routes = new Routes(sharing.lanes);
  }

  start<Result, Options extends WaitOptions>(call: Call<Result, Options>): Promise<Result> {
    const callers = currentCallers();
    if (!callers) return this.atOnce(call) ?? this.alone(call, undefined, undefined);
    const awaiting = new Awaiting();
    const transaction = this.sharing.transactionOf(callers);
    if (!transaction) return awaiting.watch(this.alone(call, callers, awaiting));
    if (!transaction.isCalling) {
      const late = fairly(async () => {
        if (transaction.state === 'committing') await transaction.outcome();
        if (transaction.state === 'rolledBack' && call.locks !== 'nothing') {
          throw toReaduError(rolledBackError(), this.name);
        }
        return this.alone(call, callers, awaiting);
      });
      return awaiting.watch(late);
    }
    const joined = this.runOn(transaction.session, call, call.options, callers, awaiting);
    return call.locks === 'nothing' ? joined : transaction.attempt.join(joined, awaiting);
  }

  /** The short way, for a call on one record that has nothing to wait for before it asks for its lock. */
  private atOnce<Result, Options extends WaitOptions>(call: Call<Result, Options>): Promise<Result> | undefined {
    const { opened, routes } = this;
    const route = opened && call.locks === 'record' ? routes.tryEnter(call.id) : undefined;
    if (!opened || !route?.lane) return undefined;
    const { session } = route.lane;
    const work = new Work(session, undefined, true);
    return call.run(new Statements(session, opened.file, opened.codec), work, call.options).then(
      (result) => {
        routes.leave(route);
        return result;
      },
      (error: unknown) =>
        this.recover(error, work, opened, false)
          .then(() => this.runOn(session, call, call.options, undefined, undefined))
          .finally(() => routes.leave(route)),
    );
  }

  /** Outside any transaction. */
  private async alone<Result, Options extends WaitOptions>(
    call: Call<Result, Options>,
    callers: Callers | undefined,
    awaiting: Awaiting | undefined,
  ): Promise<Result> {
    const { lanes, ownSessions } = this.sharing;
    const { options, locks } = call;
    const nested = isNested(callers);
    if (options !== undefined && call.rules) this.check(options, call.rules);
    const began = options?.timeout ? clock.now() : 0;
    if (locks === 'file') {
      const session = await this.borrow(ownSessions.take('db.file', nested, options?.signal));
      try {
        return await this.runOn(session, call, lessTimeSince(began, options), callers, awaiting);
      } finally {
        await ownSessions.give(session);
      }
    }
    // A call from a callback stays on that callback's lane, so no depth of them can use the lanes up.
    const inherited = nested ? this.laneOfCaller(callers) : undefined;
    const route = locks === 'record' && !nested ? this.routes.enter(call.id) : undefined;
    let lane = route ? route.lane : inherited ? lanes.join(inherited) : lanes.tryTake(locks === 'nothing');
    try {
      if (route && !lane) lane = await this.borrow(unlessAborted(route.ready, options?.signal));
      lane ??= await this.borrow(lanes.take(nested, options?.signal));
      return await this.runOn(lane.session, call, lessTimeSince(began, options), callers, awaiting);
    } finally {
      if (route) this.routes.leave(route);
      else if (lane) lanes.give(lane);
    }
  }

  private check(options: unknown, rules: Rules): void {
    try {
      checkOptions(options, rules);
    } catch (error) {
      throw toReaduError(error, this.name);
    }
  }

  private borrow<Loan>(loan: Promise<Loan>): Promise<Loan> {
    return loan.catch((error: unknown) => fairly(() => Promise.reject(toReaduError(error, this.name))));
  }

  private laneOfCaller(callers: Callers): Lane | undefined {
    const { lanes } = this.sharing;
    const caller = callers.findLast((each) => each.isCalling && lanes.laneOf(each.session));
    return caller && lanes.laneOf(caller.session);
  }

  private async runOn<Result, Options extends WaitOptions>(
    session: SessionState,
    call: Call<Result, Options>,
    options: Options | undefined,
    callers: Callers | undefined,
    awaiting: Awaiting | undefined,
  ): Promise<Result> {
    const nested = isNested(callers);
    for (;;) {
      const opened = this.opened ?? (await this.open(session));
      const work = new Work(session, callers, call.locks === 'record');
      awaiting?.attach(work);
      try {
        return await call.run(new Statements(session, opened.file, opened.codec), work, options);
      } catch (error) {
        await this.recover(error, work, opened, nested);
      } finally {
        work.end();
      }
    }
  }

  /** Throws the error again, unless the call has changed nothing and may now fare better. */
  private async recover(error: unknown, work: Work, opened: Opened, nested: boolean): Promise<void> {
    const code = work.hasCalled ? '' : (errorCode(error) ?? '');
    // A call that has no lock and no caller is in a cycle only by its place in a queue, which it has now given up.
    if (code === 'DEADLOCK' && !nested) return;
    if (!SIGNS_OF_AGE.has(code) || (await this.open(work.session)).file.key === opened.file.key) throw error;
  }

  /** The calls on one session share the answer, and so keep their order. */
  private open(session: SessionState): Promise<Opened> {
    let opening = this.opening.get(session);
    if (!opening) {
      opening = fairly(async () => {
        session.checkOpen();
        this.opened = await openFile(session, this.name, undefined);
        return this.opened;
      }).finally(() => this.opening.delete(session));
      this.opening.set(session, opening);
    }
    return opening;
  }
}

function lessTimeSince<Options extends WaitOptions>(began: number, options: Options | undefined): Options | undefined {
  if (!options?.timeout) return options;
  return { ...options, timeout: Math.max(0, options.timeout - (clock.now() - began)) };
}

function unlessAborted<Result>(pending: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  return new Promise((resolve, reject) => {
    const disarm = onDeadline({ signal }, 0, reject);
    pending.then(resolve, reject).finally(disarm);
    if (signal?.aborted) reject(abortedError(signal));
  });
}
