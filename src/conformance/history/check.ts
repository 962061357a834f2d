// Judges a concurrent history. A statement takes effect at some unknown time between its call and its return, so
// each check uses only what is certain.
import { type Claim, claimOf, conflict } from '../model/blockers.js';
import { keyOf } from '../model/state.js';
import { isRead, isWrite, keepsLock, modeOf, statement } from '../statements.js';
import { type HistoryEvent, versionOf } from './events.js';
import { FIRST_RECORD } from './workload.js';

/** A listing that was taken between `from` and `to` showed the worker as waiting. */
export interface Sighting {
  readonly worker: number;
  readonly from: number;
  readonly to: number;
}

export interface History {
  /** Each worker's are in order. Every write is an increment of what was read under a lock. */
  readonly events: readonly HistoryEvent[];
  readonly sightings?: readonly Sighting[];
}

export interface Anomaly {
  readonly kind: 'error' | 'overlap' | 'lost update' | 'torn read' | 'stale read' | 'starvation';
  readonly message: string;
  readonly events: readonly HistoryEvent[];
}

/** A time in which a lock was certainly held. */
interface Tenure extends Claim {
  readonly grant: HistoryEvent;
  readonly from: number;
  to: number;
  /** The session had no other lock when it asked, and so no right to go ahead of the queue. */
  readonly newcomer: boolean;
}

/** The writes of one statement or transaction, which take effect together or not at all. */
interface Commit {
  readonly writes: HistoryEvent[];
  fate: 'acknowledged' | 'unknown' | 'undone';
}

interface Facts {
  readonly tenures: Tenure[];
  readonly commits: Commit[];
  readonly lockedReads: HistoryEvent[];
}

/** Rule 10 allows 2 ms. The rest is for a store whose clock is not ours. */
const OVERTAKING_MS = 5;
/** How long after its call a waiter that no listing showed is taken to be in the queue. */
const ARRIVAL_MS = 3000;

/** Gives the first anomaly of each kind. */
export function checkHistory({ events, sightings = [] }: History): Anomaly[] {
  const facts: Facts = { tenures: [], commits: [], lockedReads: [] };
  const byWorker = new Map<number, HistoryEvent[]>(events.map((event) => [event.worker, []]));
  for (const event of events) byWorker.get(event.worker)?.push(event);
  for (const own of byWorker.values()) gather(own, facts);
  facts.tenures.sort((one, other) => one.from - other.from);

  const reads = events.filter(
    (event) => isRead(event.op) && (event.outcome === 'found' || event.outcome === 'missing'),
  );
  const seen = new Set(reads.map(contentOf));
  const effective = facts.commits
    .filter(
      ({ fate, writes }) =>
        fate === 'acknowledged' || (fate === 'unknown' && writes.some((write) => seen.has(contentOf(write)))),
    )
    .flatMap((commit) => commit.writes);
  return [
    findError(events),
    findOverlap(facts.tenures),
    findLostUpdate(effective),
    findTornRead(reads, effective),
    findStaleRead(facts.lockedReads, effective),
    findStarvation(facts.tenures, sightings),
  ].filter((anomaly) => anomaly !== undefined);
}

function gather(events: readonly HistoryEvent[], facts: Facts): void {
  let held: Tenure[] = [];
  let transaction: Commit | undefined;
  for (const event of events) {
    const { op, called, returned = called, outcome } = event;
    const claim = claimOf(statement(op, event));
    const ending = op === 'commit' || op === 'rollback';
    const releases = op === 'release' || op === 'fileunlock' || (isWrite(op) && !keepsLock(op));
    for (const tenure of held) tenure.to = called;
    if (ending || op === 'releaseAll') held = [];
    else if (releases && !transaction) held = held.filter((tenure) => keyOf(tenure) !== keyOf(claim));
    for (const tenure of held) tenure.to = returned;

    if (modeOf(op) && (outcome === 'found' || outcome === 'missing' || outcome === 'ok')) {
      const tenure = { ...claim, grant: event, from: returned, to: returned, newcomer: held.length === 0 };
      held.push(tenure);
      facts.tenures.push(tenure);
    }
    const covered = held.some((tenure) => conflict(tenure, { ...claim, mode: 'exclusive' }));
    if (isRead(op) && outcome === 'found' && covered) facts.lockedReads.push(event);

    const fate = outcome === 'ok' ? 'acknowledged' : outcome ? 'undone' : 'unknown';
    if (op === 'begin') transaction = { writes: [], fate: 'undone' };
    if (isWrite(op) && transaction) transaction.writes.push(event);
    else if (isWrite(op)) facts.commits.push({ writes: [event], fate });
    if (op === 'commit' && transaction) facts.commits.push({ ...transaction, fate });
    if (ending) transaction = undefined;
  }
}

function contentOf(event: HistoryEvent): string {
  return `${keyOf(event)} ${event.version?.count} ${event.version?.checksum}`;
}

const countOf = (event: HistoryEvent | undefined): number => event?.version?.count ?? 0;

function findError(events: readonly HistoryEvent[]): Anomaly | undefined {
  const fine = ['ok', 'found', 'missing', 'locked', undefined];
  const event = events.find(
    ({ outcome, wait }) => !fine.includes(outcome) && (outcome !== 'DEADLOCK' || wait === false),
  );
  return event && { kind: 'error', message: `a statement failed: ${event.message ?? event.outcome}`, events: [event] };
}

function findOverlap(tenures: readonly Tenure[]): Anomaly | undefined {
  let open: Tenure[] = [];
  for (const tenure of tenures) {
    open = open.filter((other) => other.to > tenure.from);
    const rival = open.find((other) => other.grant.worker !== tenure.grant.worker && conflict(other, tenure));
    if (rival)
      return {
        kind: 'overlap',
        message: 'two conflicting locks were held at once',
        events: [rival.grant, tenure.grant],
      };
    open.push(tenure);
  }
  return undefined;
}

function findLostUpdate(writes: readonly HistoryEvent[]): Anomaly | undefined {
  const byCount = new Map<string, HistoryEvent>();
  for (const write of writes) {
    const key = `${keyOf(write)} ${countOf(write)}`;
    const twin = byCount.get(key);
    if (twin)
      return { kind: 'lost update', message: 'two updates were made to the same version', events: [twin, write] };
    byCount.set(key, write);
  }
  return undefined;
}

function findTornRead(reads: readonly HistoryEvent[], writes: readonly HistoryEvent[]): Anomaly | undefined {
  const written = new Set(writes.map(contentOf));
  const first = versionOf(FIRST_RECORD).checksum;
  const read = reads.find((each) => each.version?.checksum !== first && !written.has(contentOf(each)));
  return read && { kind: 'torn read', message: 'a read gave what no write had committed', events: [read] };
}

/** A writer has the lock when it calls, so whoever reads under a lock later has to see that write. */
function findStaleRead(reads: readonly HistoryEvent[], writes: readonly HistoryEvent[]): Anomaly | undefined {
  const timeOf = (event: HistoryEvent): number => (isWrite(event.op) ? event.called : Number(event.returned));
  const latest = new Map<string, HistoryEvent>();
  for (const event of [...reads, ...writes].sort((one, other) => timeOf(one) - timeOf(other))) {
    const write = latest.get(keyOf(event));
    if (isWrite(event.op)) {
      if (countOf(event) > countOf(write)) latest.set(keyOf(event), event);
    } else if (write && countOf(event) < countOf(write)) {
      return { kind: 'stale read', message: 'a read under a lock missed an earlier write', events: [write, event] };
    }
  }
  return undefined;
}

function findStarvation(tenures: readonly Tenure[], sightings: readonly Sighting[]): Anomaly | undefined {
  for (const [index, waiter] of tenures.entries()) {
    const { worker, called } = waiter.grant;
    if (waiter.from - called < OVERTAKING_MS) continue;
    const sighting = sightings.find((each) => each.worker === worker && each.from > called && each.to < waiter.from);
    const senior = (sighting?.to ?? called + ARRIVAL_MS) + OVERTAKING_MS;
    for (let at = index - 1; at >= 0 && tenures[at].from > senior; at--) {
      const other = tenures[at];
      const isDue = (tenure: Tenure): boolean => !tenure.newcomer || tenure.grant.called <= senior;
      if (isDue(other) || !conflict(other, waiter) || isTakenAgain(tenures, at, isDue)) continue;
      return { kind: 'starvation', message: 'a newcomer overtook a waiter', events: [waiter.grant, other.grant] };
    }
  }
  return undefined;
}

/** Whether its session asked so soon after a grant of the same record that was its due that rule 10 lets it go first. */
function isTakenAgain(tenures: readonly Tenure[], index: number, isDue: (tenure: Tenure) => boolean): boolean {
  const { grant, file, id } = tenures[index];
  for (let at = index - 1; at >= 0 && tenures[at].from + OVERTAKING_MS >= grant.called; at--) {
    const earlier = tenures[at];
    if (earlier.grant.worker === grant.worker && earlier.file === file && earlier.id === id && isDue(earlier))
      return true;
  }
  return false;
}
