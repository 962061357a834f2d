// Runs one scenario on the store and on the model, a step at a time.
import { clock, sleep } from '../os/clock.js';
import type { ListedLock } from './adapter.js';
import { describeAnswer, describeChoices } from './basic.js';
import { claimOf } from './model/blockers.js';
import { recordSeenBy } from './model/effects.js';
import type { Model } from './model/model.js';
import { keyOf, type State } from './model/state.js';
import type { Ports } from './ports.js';
import { Silence, Violation } from './report.js';
import { execute, missingMethod, type Stage } from './stage.js';
import { type Answer, modeOf, type Statement, sharedPart, statement } from './statements.js';
import { type Step, situationsOf, type Vocabulary } from './steps.js';

/** Rule 10 lets a session take a record again for 2 ms. The next step comes later, so the order is certain. */
const OVERTAKING_MS = 2.5;
/** With no listing, a statement that has been silent this long is taken to wait. */
const QUIET_MS = 50;
/** A write need not be listed. It has no place in the queue to be sure of, so a short silence will do. */
const QUIET_WRITE_MS = 5;
/** Rule 13. */
const DEATH_MS = 1000;

interface Call {
  readonly statement: Statement;
  readonly began: number;
  /** When it was first known to wait. */
  queued?: number;
  answer?: Answer;
  ended?: number;
}

export class Driver {
  private readonly calls = new Map<number, Call>();
  private wake = (): void => {};

  constructor(
    private readonly stage: Stage,
    private readonly ports: Ports,
    private readonly vocabulary: Vocabulary,
    private model: Model,
  ) {}

  async run(steps: readonly Step[]): Promise<void> {
    for (const step of steps) await this.take(step);
    // Every waiter has to get its turn once the others let go.
    while (this.calls.size > 0) {
      const { holds, transactions } = this.model.settled()[0];
      const { port } = holds.find((hold) => !this.calls.has(hold.port)) as State['holds'][0];
      const release = statement(transactions[port] ? 'rollback' : 'releaseAll');
      await this.send(port, release, this.model.submit(port, release));
      await this.settle();
    }
  }

  /** Does nothing for a step that makes no sense at this point, so that any part of a scenario is a scenario. */
  private async take(step: Step): Promise<void> {
    const { port, op, ...parts } = step;
    const before = this.model;
    if (op === 'abort') this.abort(step);
    else if (op === 'close' || op === 'kill') await this.end(step);
    else if (op !== 'unlock') await this.submit(this.freePort(port), { ...parts, op });
    if (this.model !== before) await this.settle();
  }

  /** The statement of a port that waits goes to the next that does not. There is one, or they would be deadlocked. */
  private freePort(port: number): number {
    return this.calls.has(port) ? this.freePort((port % this.vocabulary.ports) + 1) : port;
  }

  /** A version that is drawn at random would seldom be the right one, so `field` chooses among likely ones. */
  private withExpected(port: number, drawn: Statement): Statement {
    if (!drawn.op.endsWith('if')) return drawn;
    const [state] = this.model.states;
    const stored = state.records[keyOf(drawn)];
    const seen = sharedPart(drawn.op) ? stored : recordSeenBy(state, { port, statement: drawn });
    return { ...drawn, expected: [seen ?? null, stored ?? null, null, drawn.data][drawn.field - 1] };
  }

  private async submit(port: number, drawn: Statement): Promise<void> {
    const next = this.withExpected(port, drawn);
    const inTransaction = this.model.states[0].transactions[port] !== undefined;
    if (inTransaction ? next.op === 'begin' : next.op === 'commit' || next.op === 'rollback') return;
    const after = this.model.submit(port, next);
    if (situationsOf(this.model, after, port, next).some((each) => !this.vocabulary.situations?.includes(each))) return;
    if (!this.stage.has('waits') && after.expectations(port).includes('waits')) return;
    await this.send(port, next, after);
  }

  private async send(port: number, next: Statement, after: Model): Promise<void> {
    const session = await this.ports.session(port);
    const call: Call = { statement: next, began: clock.now() };
    this.model = after;
    this.calls.set(port, call);
    this.ports.transcript.add({ ...next, port });
    this.stage.tally.statements++;
    void execute(session, next).then((answer) => {
      call.answer = answer;
      call.ended = clock.now();
      this.wake();
    });
  }

  private abort(step: Step): void {
    const session = this.ports.sessions.get(step.port);
    if (!session || !modeOf(this.calls.get(step.port)?.statement.op ?? '')) return;
    this.ports.transcript.add(step);
    this.model = this.model.abort(step.port);
    if (!session.abort) missingMethod('abort', 'abort');
    session.abort();
  }

  private async end(step: Step): Promise<void> {
    const { port, op } = step;
    const session = this.ports.sessions.get(port);
    if (!session) return;
    this.ports.transcript.add(step);
    this.stage.tally.see(op);
    this.model = this.model.end(port);
    this.calls.delete(port);
    const ending = op === 'close' ? session.close() : (session.kill?.() ?? missingMethod('kill', 'kill'));
    this.ports.sessions.delete(port);
    await this.stage.inTime(ending, `the end of port ${port}`);
    if (op === 'close') return;
    if (!this.stage.has('listing')) return await sleep(DEATH_MS);
    const deadline = clock.now() + this.stage.statementPatience;
    while ((await this.listing()).some((lock) => lock.port === session.port)) {
      if (clock.now() > deadline) throw new Silence(`port ${port} is dead, and its locks are still there`);
      await sleep(2);
    }
  }

  /** Waits until every answer that is due has come, and every other statement is known to wait. */
  private async settle(): Promise<void> {
    const deadline = clock.now() + this.stage.statementPatience;
    for (;;) {
      // Read first: if this thread was held up, answers that came meanwhile still count.
      const late = clock.now() > deadline;
      if (late) await sleep(10);
      this.collect();
      const settled = this.model.settled();
      const doubt = settled.length > 0 ? await this.doubt(settled) : this.overdue();
      if ([...this.calls.values()].some((call) => call.answer)) continue;
      if (!doubt) return;
      if (late) throw new Silence(doubt);
      await this.nextAnswer(settled.length > 0 ? 1 : 20);
    }
  }

  private collect(): void {
    for (const [port, call] of this.calls) {
      if (!call.answer) continue;
      const answer = this.ports.renumber(call.answer);
      this.calls.delete(port);
      this.ports.transcript.note(port, answer);
      this.stage.tally.see(answer.status === 'error' ? answer.code : answer.status);
      const after = this.model.observe(port, answer);
      if (!after) {
        const expected = describeChoices(this.model.expectations(port));
        throw new Violation(`port ${port} got ${describeAnswer(answer)}, and the rules call for ${expected}`);
      }
      this.model = after;
      const { wait } = call.statement;
      // Timers count whole milliseconds, and may round down.
      if (answer.status === 'locked' && typeof wait === 'number' && Number(call.ended) - call.began < wait - 1) {
        throw new Violation(`port ${port} gave up before its ${wait} ms had passed`);
      }
    }
  }

  private overdue(): string {
    const [port] = Object.keys(this.model.states[0].answers).map(Number);
    return `port ${port} got no answer, and the rules call for ${describeChoices(this.model.expectations(port))}`;
  }

  /** Why the next step cannot come yet, if there is a reason. */
  private async doubt(settled: State[]): Promise<string | undefined> {
    const unsure = [...this.calls].filter(([, call]) => call.queued === undefined);
    const wanted = this.stage.has('listing') && (unsure.length > 0 || this.vocabulary.listing);
    const listed = wanted
      ? (await this.listing()).map((lock) => ({ ...lock, port: this.ports.numberOf(lock.port) }))
      : undefined;
    for (const [port, call] of unsure) {
      const quiet = modeOf(call.statement.op) ? (listed ? Infinity : QUIET_MS) : QUIET_WRITE_MS;
      const isListed = listed?.some((lock) => lock.port === port && lock.state === 'waiting');
      if (call.answer || (!isListed && clock.now() - call.began < quiet)) {
        return `port ${port} got no answer, and is not listed as waiting`;
      }
      call.queued = clock.now();
      this.ports.transcript.note(port, 'waits');
      this.stage.tally.see('waits');
      while (clock.now() - call.queued < OVERTAKING_MS) await sleep(1);
    }
    if (!listed || !this.vocabulary.listing) return undefined;
    const actual = describeLocks(listed);
    const expected = settled.map((state) => describeLocks(locksIn(state)));
    return expected.includes(actual) ? undefined : `the listing has ${actual}, and the rules call for ${expected[0]}`;
  }

  private listing(): Promise<ListedLock[]> {
    return this.stage.inTime(this.ports.store.locks?.() ?? missingMethod('listing', 'locks'), 'the listing');
  }

  private nextAnswer(limit: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = clock.after(limit, resolve);
      this.wake = () => {
        timer.close();
        resolve();
      };
    });
  }
}

function locksIn({ holds, queue }: State): ListedLock[] {
  return [
    ...holds.map((hold) => ({ ...hold, state: 'held' })),
    ...queue.map(({ port, statement }) => ({ ...claimOf(statement), port, state: 'waiting' })),
  ] as ListedLock[];
}

function describeLocks(locks: readonly ListedLock[]): string {
  const rows = locks.map(
    ({ port, state, mode, file, id }) => `port ${port} ${state} ${mode} ${file} ${id ?? '(file)'}`,
  );
  return `[${rows.sort().join('; ')}]`;
}
