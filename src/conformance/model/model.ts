// The reference model. The rules allow more than one course of events, so it keeps every state that the store may
// be in, and the store's answers narrow them down. It shares no code with the product.
import { type Answer, matches, modeOf, type Statement, sharedPart } from '../statements.js';
import { blockersOf, reachedFrom, stuckWaiters } from './blockers.js';
import { endTransaction, perform } from './effects.js';
import { performShared } from './shared.js';
import { type Config, copy, type Request, type State, same } from './state.js';

export class Model {
  private constructor(
    readonly config: Config,
    /** In each of them, every statement that has not ended has a right to go on waiting. */
    readonly states: readonly State[],
  ) {}

  static start(config: Config, records: State['records']): Model {
    return new Model(config, [{ records, holds: [], queue: [], transactions: {}, answers: {} }]);
  }

  submit(port: number, statement: Statement): Model {
    const shared = sharedPart(statement.op);
    return this.change((state) => {
      if (shared) state.answers[port] = performShared(this.config, state, statement, shared);
      else state.queue.push({ port, statement });
    });
  }

  abort(port: number): Model {
    return this.change((state) => {
      const request = state.queue.find((each) => each.port === port);
      if (request) finish(state, request, [{ status: 'error', code: 'ABORTED' }]);
    });
  }

  /** Rule 13. */
  end(port: number): Model {
    return this.change((state) => {
      state.holds = state.holds.filter((hold) => hold.port !== port);
      state.queue = state.queue.filter((request) => request.port !== port);
      delete state.transactions[port];
      delete state.answers[port];
    });
  }

  /** Keeps the states in which `answer` is right, or gives undefined if there are none. */
  observe(port: number, answer: Answer): Model | undefined {
    const states = this.states
      .filter((state) => state.answers[port]?.some((expected) => matches(expected, answer)))
      .map(copy);
    for (const state of states) delete state.answers[port];
    return states.length > 0 ? new Model(this.config, states) : undefined;
  }

  /** The states in which the store owes no answer. */
  settled(): State[] {
    return this.states.filter((state) => Object.keys(state.answers).length === 0);
  }

  /** What may become of a port's statement. */
  expectations(port: number): (Answer | 'waits')[] {
    return this.states.flatMap((state): readonly (Answer | 'waits')[] => state.answers[port] ?? ['waits']);
  }

  private change(apply: (state: State) => void): Model {
    const reachable = this.states.map(copy);
    reachable.forEach(apply);
    // The loop also visits the states that it adds.
    for (const state of reachable) {
      for (const next of state.queue.flatMap((request) => endings(this.config, state, request))) {
        if (!reachable.some((known) => same(known, next))) reachable.push(next);
      }
    }
    return new Model(
      this.config,
      reachable.filter((state) => canRest(this.config, state)),
    );
  }
}

/** The states that follow if this request is the next to end. */
function endings(config: Config, state: State, request: Request): State[] {
  const { port, statement } = request;
  const { must, may, full } = blockersOf(config, state, request);
  const next: State[] = [];
  const end = (answers: (after: State) => Answer[]): void => {
    const after = copy(state);
    finish(after, request, answers(after));
    next.push(after);
  };
  if (must.length === 0 && !full) end((after) => perform(config, after, request));
  if (must.length === 0 && may.length === 0 && !full) return next;

  const reached = reachedFrom(config, state, request);
  if (!waitsForever(statement)) {
    const blockers = must.length + may.length > 0 ? [...reached].filter((other) => other !== port) : [];
    end(() => [...blockers, ...(full ? [0] : [])].map((blocker) => ({ status: 'locked', port: blocker })));
  }
  if (!reached.has(port)) return next;
  // A statement with a LOCKED clause never waits, so it closes no cycle.
  const waiting = {
    ...state,
    queue: state.queue.filter((each) => each.statement.wait !== false || waitsForever(each.statement)),
  };
  if (stuckWaiters(config, waiting, 'all').includes(request)) {
    const tableIsFull = state.holds.length >= (config.maxLocks ?? Infinity);
    end((after) => {
      if (statement.op === 'commit') endTransaction(after, port, 'rollback');
      return ['DEADLOCK', ...(tableIsFull ? ['LOCK_TABLE_FULL'] : [])].map((code) => ({ status: 'error', code }));
    });
  }
  return next;
}

function finish(state: State, request: Request, answers: Answer[]): void {
  state.queue = state.queue.filter((each) => each !== request);
  state.answers[request.port] = answers;
}

/** A write has no LOCKED clause. */
function waitsForever({ op, wait }: Statement): boolean {
  return wait === true || !modeOf(op);
}

function canRest(config: Config, state: State): boolean {
  const blocked = (request: Request): boolean => {
    const { must, may, full } = blockersOf(config, state, request);
    return waitsForever(request.statement) && (full || must.length + may.length > 0);
  };
  return state.queue.every(blocked) && stuckWaiters(config, state, 'fewest').length === 0;
}
