// The server finds cycles too, but only after deadlock_timeout, without names, and among the waits in its queues. So a
// session also looks before it joins a queue, and again when the server tells it of a cycle.
//
// Only the waits of a session whose backend is queued count. One that is looking is not queued, so two that look at
// once do not see each other, and no cycle has two victims. What they missed is found from the queue: see lookout.ts.
import { describeRecord, ReaduError } from '../../errors.js';
import { type Blocker, blockersOf } from './blockers.js';
import { Kind, keyOf } from './keys.js';
import type { LockTable, Party, Want } from './lock-table.js';

interface Step {
  readonly waiter: Party;
  readonly want: Want;
  readonly blocker: Blocker;
}

const NOBODY: ReadonlySet<number> = new Set();

const isQueued = (party: Party): boolean => party.queued !== undefined;

/**
 * The error for the cycle that the session with this port would close by waiting for `want`, if there is one.
 * The waits of the ports in `unqueued` count too.
 */
export function findDeadlock(table: LockTable, port: number, want: Want, unqueued = NOBODY): ReaduError | undefined {
  return findCycle(table, port, want, (party) => isQueued(party) || unqueued.has(party.port));
}

/**
 * The same for a session that is queued already. All who are in the cycle may be looking, so it is the victim only if
 * it is the last to have queued of those with a lock to give up. The table must have no focus.
 */
export function findDeadlockClosedBy(table: LockTable, port: number, want: Want): ReaduError | undefined {
  const since = table.party(port)?.queued?.since;
  if (since === undefined) return undefined;
  const lasting = table.holds().filter(({ party, number }) => !party.held.has(keyOf(Kind.transient, number)));
  const holders = new Set(lasting.map(({ party }) => party));
  return findCycle(table, port, want, (party) => {
    // A session with several waits looks for itself between its turns.
    if (!party.queued || party.wants.length > 1) return false;
    return !holders.has(party) || (party.queued.since - since || party.port - port) < 0;
  });
}

function findCycle(
  table: LockTable,
  port: number,
  want: Want,
  waitsCount: (party: Party) => boolean,
): ReaduError | undefined {
  const victim = table.party(port);
  const cycle = victim && findChain(table, victim, [want], new Set([port]), waitsCount);
  return cycle && new ReaduError('DEADLOCK', `deadlock: ${cycle.map(describe).join('; ')}`);
}

/** Whether the session with this port waits for one of `goals`, directly or through others. */
export function leadsTo(table: LockTable, port: number, goals: ReadonlySet<number>): boolean {
  const waiter = table.party(port);
  return Boolean(waiter && findChain(table, waiter, waiter.wants, goals, isQueued));
}

function findChain(
  table: LockTable,
  start: Party,
  firstWants: readonly Want[],
  goals: ReadonlySet<number>,
  waitsCount: (party: Party) => boolean,
): Step[] | undefined {
  const seen = new Set<Party>();
  const search = (waiter: Party, wants: readonly Want[]): Step[] | undefined => {
    seen.add(waiter);
    for (const want of wants) {
      for (const blocker of blockersOf(table, waiter, want).filter(staysInTheWay)) {
        const { party } = blocker;
        const goesOn = waitsCount(party) && !seen.has(party);
        const rest = goals.has(party.port) ? [] : goesOn && search(party, party.wants);
        if (rest) return [{ waiter, want, blocker }, ...rest];
      }
    }
    return undefined;
  };
  return search(start, firstWants);
}

/** A transient lock ends by itself, and a session with several waits gives up its place in each queue in turn. */
function staysInTheWay({ party, number, holds }: Blocker): boolean {
  return holds ? !party.held.has(keyOf(Kind.transient, number)) : party.wants.length === 1;
}

function describe({ waiter, want, blocker }: Step): string {
  const relation = blocker.holds ? 'held by' : 'behind';
  return `port ${waiter.port} waits for ${describeRecord(want.name, want.id)}, ${relation} port ${blocker.party.port}`;
}
