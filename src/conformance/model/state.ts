import type { Dialect, Setup } from '../adapter.js';
import type { Answer, FileName, Mode, Statement } from '../statements.js';

export interface Config extends Setup {
  readonly dialect: Dialect;
}

export interface Hold {
  readonly port: number;
  readonly file: FileName;
  /** Null for the file lock. */
  readonly id: string | null;
  /** The file variable that it was taken through, unless that has been closed. */
  handle: number | undefined;
  mode: Mode;
  /** Taken inside the transaction under way. */
  taken?: boolean | undefined;
  /** What that transaction last asked for the lock. */
  fate?: 'written' | 'released' | 'kept' | undefined;
}

export interface Request {
  readonly port: number;
  readonly statement: Statement;
}

/** One way that the store may be. */
export interface State {
  /** By {@link keyOf}. */
  records: Record<string, string | undefined>;
  holds: Hold[];
  /** The statements that have not ended, in arrival order. */
  queue: Request[];
  /** By port: the writes of its open transaction. */
  transactions: Record<number, readonly Statement[] | undefined>;
  /** By port: the right answers to a statement that has ended, until the store gives one. */
  answers: Record<number, readonly Answer[] | undefined>;
}

export function keyOf({ file, id }: { file: FileName; id: string | null }): string {
  return `${file}:${id}`;
}

export function copy(state: State): State {
  return {
    records: { ...state.records },
    holds: state.holds.map((hold) => ({ ...hold })),
    queue: [...state.queue],
    transactions: { ...state.transactions },
    answers: { ...state.answers },
  };
}

export function same(one: State, other: State): boolean {
  const sameQueue = one.queue.length === other.queue.length && one.queue.every((each, at) => each === other.queue[at]);
  return sameQueue && JSON.stringify(one) === JSON.stringify(other);
}

/** The id that a statement locks or unlocks. */
export function targetOf({ op, id }: Statement): string | null {
  return op === 'filelock' || op === 'fileunlock' ? null : id;
}

export function holdOf(state: State, port: number, file: FileName, id: string | null): Hold | undefined {
  return state.holds.find((hold) => hold.port === port && hold.file === file && hold.id === id);
}

/** The lock that a request's own session already has on its target. */
export function ownHold(state: State, { port, statement }: Request): Hold | undefined {
  return holdOf(state, port, statement.file, targetOf(statement));
}
