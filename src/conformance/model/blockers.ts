// Who waits for whom. Where the rules leave a choice, a request may wait but need not.
import { type FileName, isWrite, type Mode, modeOf, type Statement } from '../statements.js';
import { type Config, holdOf, ownHold, type Request, type State, targetOf } from './state.js';

export interface Blockers {
  /** The ports that the request has to wait for. */
  readonly must: number[];
  /** The ports that it is allowed to wait for. */
  readonly may: number[];
  /** It needs a new lock, and the table is full. */
  readonly full: boolean;
}

export interface Claim {
  readonly file: FileName;
  readonly id: string | null;
  readonly mode: Mode | undefined;
}

/** Rules 2, 5 and 9. */
export function conflict(one: Claim, other: Claim): boolean {
  if (one.file !== other.file || !one.mode || !other.mode) return false;
  if (one.id === null || other.id === null) return true;
  return one.id === other.id && (one.mode === 'exclusive' || other.mode === 'exclusive');
}

export function claimOf(statement: Statement): Claim {
  return { file: statement.file, id: targetOf(statement), mode: modeOf(statement.op) };
}

export function blockersOf(config: Config, state: State, request: Request): Blockers {
  const claim = claimOf(request.statement);
  if (!claim.mode) return writeBlockers(config, state, request);
  const { port } = request;
  const must = state.holds.filter((hold) => hold.port !== port && conflict(hold, claim)).map((hold) => hold.port);
  const may: number[] = [];
  const held = ownHold(state, request);
  // Rule 6: a holder does not queue. Nor does the holder of the file lock, whom the whole queue waits for.
  if (!held && !holdOf(state, port, claim.file, null)) {
    for (const other of state.queue) {
      const order = other === request ? undefined : precedence(config, state, other, request);
      if (order) (order === 'must' ? must : may).push(other.port);
    }
  }
  return { must, may, full: !held && state.holds.length >= (config.maxLocks ?? Infinity) };
}

/** Rule 10: whether the waiter `other` is served before `request`. */
function precedence(config: Config, state: State, other: Request, request: Request): 'must' | 'may' | undefined {
  const theirs = claimOf(other.statement);
  const ours = claimOf(request.statement);
  if (ours.id === null && guardedFiles(config, state, other).includes(ours.file)) return 'may';
  if (!conflict(theirs, ours)) return undefined;
  const inFile = ({ port }: Request): boolean =>
    state.holds.some((hold) => hold.port === port && hold.file === ours.file);
  const earlier = state.queue.indexOf(other) < state.queue.indexOf(request);
  const fileLockWaits = state.queue.some(
    ({ statement }) => statement.op === 'filelock' && statement.file === ours.file,
  );

  // A file lock and the sessions that already have locks in the file can only wait for each other in vain, so a
  // store may let those sessions go first. Nor do the rules order the waiters for room in a full table.
  if (config.maxLocks !== undefined) return earlier || inFile(other) ? 'may' : undefined;
  if (ownHold(state, other) && ours.id !== null) return 'must';
  if (!earlier) return fileLockWaits && inFile(other) ? 'may' : undefined;
  return fileLockWaits && inFile(request) ? 'may' : 'must';
}

/** In jBASE, the files in which a write or commit has no lock, and so has to wait out a file lock. */
function guardedFiles(config: Config, state: State, { port, statement }: Request): FileName[] {
  if (config.dialect !== 'jbase' || config.mustLock) return [];
  const buffered = state.transactions[port];
  const direct = isWrite(statement.op) && !buffered ? [statement] : [];
  const writes = statement.op === 'commit' ? (buffered ?? []) : direct;
  return writes.filter(({ file, id }) => !holdOf(state, port, file, id)).map(({ file }) => file);
}

function writeBlockers(config: Config, state: State, request: Request): Blockers {
  const files = guardedFiles(config, state, request);
  const must = state.holds
    .filter((hold) => hold.id === null && hold.port !== request.port && files.includes(hold.file))
    .map((hold) => hold.port);
  return { must, may: [], full: false };
}

/** Every port that a request waits for, directly or through other waiters. Its own is among them in a cycle. */
export function reachedFrom(config: Config, state: State, request: Request): Set<number> {
  const reached = new Set<number>();
  const visit = (waiter: Request): void => {
    const { must, may, full } = blockersOf(config, state, waiter);
    const owners = full && must.length === 0 ? state.holds.map((hold) => hold.port) : [];
    for (const port of [...must, ...may, ...owners]) {
      if (reached.has(port)) continue;
      reached.add(port);
      const next = state.queue.find((other) => other.port === port);
      if (next) visit(next);
    }
  };
  visit(request);
  return reached;
}

/**
 * The waiters that no running session can set free (rules 11 and 12). `choices` says whether a store is taken to
 * wait for all those it may wait for, or for as few as it can.
 */
export function stuckWaiters(config: Config, state: State, choices: 'all' | 'fewest'): Request[] {
  let stuck = state.queue;
  const ends = (port: number): boolean => !stuck.some((waiter) => waiter.port === port);
  const canEnd = (waiter: Request): boolean => {
    const { must, may, full } = blockersOf(config, state, waiter);
    if (choices === 'all' && !may.every(ends)) return false;
    // A commit may wait for its files one at a time, and so find a cycle through the second only later.
    if (must.length > 0)
      return choices === 'fewest' && waiter.statement.op === 'commit' ? must.some(ends) : must.every(ends);
    if (full) return state.holds.some((hold) => ends(hold.port));
    return may.length === 0 || may.some(ends);
  };
  for (let free = stuck.find(canEnd); free; free = stuck.find(canEnd)) stuck = stuck.filter((each) => each !== free);
  return stuck;
}
