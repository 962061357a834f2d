// The waits-for graph. Its vertices are waiters, because one session can wait for several locks at once.
import { Dependants } from './dependants.js';
import { Claim, Flag, Hold, Lock, SERIAL, Session, Table, Waiter } from './layout.js';
import type { Nodes } from './nodes.js';
import { type Edge, followRecordQueue, isCovered, isRepeat } from './record-edges.js';
import { holdsTiedTo, waitersTiedTo } from './ties.js';

/** The steps of the search backwards for each waiter that the search forwards visits. They take about as long. */
const STEPS_BACK = 4;

/**
 * The waiters of a cycle through `start`, each waiting for the next, or undefined if there is none. It searches both ways
 * at once, so it costs by the lesser of what `start` depends on and what depends on `start`. With `isOnlyChange`, it is
 * new, and the graph has no cycle without it.
 */
export function findCycle(nodes: Nodes, start: number, isOnlyChange = false): number[] | undefined {
  if (isOnlyChange && isRepeat(nodes, start)) return undefined;
  const dependants = new Dependants(nodes, [start]);
  if (dependants.clears(start) || (isOnlyChange && isCovered(nodes, start))) return undefined;

  // Forks can keep each other stuck, so each counts as stuck until one of its ways is found not to lead to `start`.
  const search: Search = { nodes, goal: start, dependants, forks: new Map(), passable: new Set() };
  const isStuck = (waiter: number): boolean => waiter === start || findPath(search, waiter) !== undefined;
  for (;;) {
    const known = search.passable.size;
    search.forks.clear();
    const cycle = findPath(search, start);
    if (!cycle) return undefined;
    for (const [request, openers] of search.forks) {
      if (!openers.every(isStuck) || !findPath(search, request, true)) search.passable.add(request);
    }
    if (search.passable.size === known) return cycle;
  }
}

/** The session's first waiter that is in a cycle, or 0. */
export function findVictim(nodes: Nodes, session: number): number {
  const waiters = nodes.list(session + Session.waiters, Claim.inSession);
  const dependants = new Dependants(nodes, waiters);
  return waiters.find((waiter) => !dependants.clears(waiter) && findCycle(nodes, waiter)) ?? 0;
}

interface Search {
  readonly nodes: Nodes;
  readonly goal: number;
  readonly dependants: Dependants;
  /**
   * The requests in a file's queue that have more than one way on: their turn, or the grant of any of their openers, which
   * are their session's waits in the queues of that file's records.
   */
  readonly forks: Map<number, number[]>;
  /** The forks with a way that does not depend on the goal. */
  readonly passable: Set<number>;
}

/** The waiters from `start` on, each waiting for the next and the last for the goal. `inTurn` leaves out its openers. */
function findPath(search: Search, start: number, inTurn = false): number[] | undefined {
  const { nodes, goal, dependants } = search;
  const reachedFrom = new Map<number, number>();
  const expanded = new Set<number>();
  /** For each lock whose holds were followed, the session whose own hold was left out. */
  const followedFor = new Map<number, number>();
  const frontier = [start];
  for (const [index, waiter] of frontier.entries()) {
    dependants.advance(STEPS_BACK);
    if (dependants.clears(goal)) return undefined;
    const reach = (next: number): void => {
      if (reachedFrom.has(next)) return;
      reachedFrom.set(next, waiter);
      frontier.push(next);
    };
    const waitFor = (claim: number): void => {
      const owner = nodes.get(claim + Claim.session);
      if (owner === nodes.get(waiter + Claim.session)) return;
      const isHold = !nodes.get(claim + SERIAL);
      if (isHold && nodes.get(claim + Hold.ties)) for (const next of waitersTiedTo(nodes, claim)) reach(next);
      if (nodes.has(claim, Flag.transient) || expanded.has(owner)) return;
      expanded.add(owner);
      for (const next of nodes.list(owner + Session.waiters, Claim.inSession)) {
        if (!nodes.has(next, Flag.apart)) reach(next);
      }
    };
    const waitForHolders = (lock: number): void => {
      const leftOut = followedFor.get(lock);
      if (!leftOut) followedFor.set(lock, nodes.get(waiter + Claim.session));
      for (const hold of leftOut ? [nodes.holdOf(lock, leftOut)] : dependants.holdsOf(lock)) if (hold) waitFor(hold);
    };
    const queue = nodes.get(waiter + Waiter.queuedAt);
    waitForHolders(nodes.fileLockOf(waiter));
    if (nodes.conflictingHold(queue, nodes.get(waiter + Claim.session), nodes.get(waiter + Claim.flags)))
      waitForHolders(queue);
    if (nodes.isFileLock(queue)) followFileQueue(search, waiter, reach, waitFor);
    else followRecordQueue(nodes, waiter, reach, waitFor);
    if (!(inTurn && index === 0) && !search.passable.has(waiter)) search.forks.get(waiter)?.forEach(reach);
    if (reachedFrom.has(goal)) return tracePath(reachedFrom, start, goal);
  }
  return undefined;
}

function followFileQueue(search: Search, waiter: number, reach: Edge, waitFor: Edge): void {
  const { nodes } = search;
  const fileLock = nodes.fileLockOf(waiter);
  const list = fileLock + Lock.queue;
  if (!nodes.get(fileLock + Lock.wanted)) return;
  if (nodes.get(waiter + Claim.lock) === fileLock) {
    for (const session of nodes.list(Table.sessions, Session.inTable)) {
      const hold = nodes.get(session + Session.waiters) && nodes.holdInFile(session, fileLock, Flag.transient);
      if (hold) waitFor(hold);
    }
    for (const other of nodes.list(Table.waiters, Waiter.inTable)) {
      for (const hold of holdsTiedTo(nodes, other)) if (nodes.fileLockOf(hold) === fileLock) waitFor(hold);
    }
  }
  const foremost = foremostRequest(search, waiter);
  if (foremost !== waiter) {
    if (foremost) reach(foremost);
    return;
  }
  for (
    let ahead = nodes.previous(list, Claim.inLock, waiter);
    ahead;
    ahead = nodes.previous(list, Claim.inLock, ahead)
  ) {
    if (nodes.get(ahead + Claim.lock) !== fileLock) continue;
    reach(ahead);
    waitFor(ahead);
  }
}

/**
 * A waiter in a file's queue passes the requests for the file lock ahead of it once its session has a lock in the file.
 * So only the session's foremost request there waits for them, and the others for that one. It is 0 if the session has
 * such a lock, or may get one from a record's queue. It notes the forks.
 */
function foremostRequest({ nodes, forks, passable }: Search, waiter: number): number {
  if (passable.has(waiter)) return 0;
  const fileLock = nodes.fileLockOf(waiter);
  const session = nodes.get(waiter + Claim.session);
  if (nodes.has(waiter, Flag.writePass) || nodes.holdInFile(session, fileLock, Flag.writePass)) return 0;
  const own = nodes
    .list(session + Session.waiters, Claim.inSession)
    .filter((each) => nodes.fileLockOf(each) === fileLock && !nodes.has(each, Flag.writePass));
  const isHeldBack = (each: number): boolean => nodes.get(each + Waiter.queuedAt) === fileLock;
  const wantsFile = (each: number): boolean => nodes.get(each + Claim.lock) === fileLock;
  if (own.length === 1) return waiter;
  if (own.some((each) => isHeldBack(each) && wantsFile(each) !== wantsFile(waiter))) return 0;
  const requests = new Set(own);
  const foremost = nodes.find(fileLock + Lock.queue, Claim.inLock, (each) => requests.has(each));
  const openers = foremost === waiter ? own.filter((each) => !isHeldBack(each)) : [];
  if (openers.length > 0) forks.set(waiter, openers);
  return foremost;
}

function tracePath(reachedFrom: Map<number, number>, start: number, goal: number): number[] {
  const path: number[] = [];
  for (let waiter = reachedFrom.get(goal); waiter && waiter !== start; waiter = reachedFrom.get(waiter)) {
    path.push(waiter);
  }
  return [start, ...path.reverse()];
}

/**
 * The sessions that fill the table, if someone waits for room and each of their holds depends on a wait. With no cycle
 * among the locks, each of those waits leads to a wait for room, so none can end.
 */
export function findRoomDeadlock(nodes: Nodes): number[] | undefined {
  if (!nodes.get(Table.waitersForRoom)) return undefined;
  const holdWhere = (session: number, matches: (hold: number) => boolean): number =>
    nodes.find(session + Session.holds, Claim.inSession, (hold) => !nodes.has(hold, Flag.hidden) && matches(hold));
  const canMakeRoom = (session: number): boolean => {
    const waits = nodes.find(session + Session.waiters, Claim.inSession, (waiter) => !nodes.has(waiter, Flag.apart));
    return (
      holdWhere(session, (hold) => !nodes.get(hold + Hold.ties) && (!waits || nodes.has(hold, Flag.transient))) !== 0
    );
  };
  if (!nodes.get(Table.roomMaker)) nodes.memory.set(Table.roomMaker, nodes.get(Table.sessions));
  // The list is circular, so any of its nodes will do for a head.
  const maker = nodes.find(Table.roomMaker, Session.inTable, canMakeRoom);
  nodes.memory.set(Table.roomMaker, maker);
  if (maker) return undefined;
  const holders = nodes.list(Table.sessions, Session.inTable).filter((session) => holdWhere(session, () => true));
  return holders.length > 0 ? holders : undefined;
}
