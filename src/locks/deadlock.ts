// The waits-for graph. Its vertices are waiters, because one session can wait for several locks at once.
import { Claim, Flag, Lock, Session, Table, Waiter } from './layout.js';
import type { Nodes } from './nodes.js';

/** The waiters of a cycle through `start`, each waiting for the next, or undefined if there is none. */
export function findCycle(nodes: Nodes, start: number): number[] | undefined {
  const session = nodes.get(start + Claim.session);
  // Nobody can be waiting for a session that has nothing but its place at the back of a queue.
  const isLast = !nodes.next(nodes.get(start + Waiter.queuedAt) + Lock.queue, Claim.inLock, start);
  if (isLast && !nodes.get(session + Session.holds) && nodes.get(start + Claim.inSession) === start) return undefined;

  const reachedFrom = new Map<number, number>();
  const expanded = new Set<number>();
  const frontier = [start];
  for (const waiter of frontier) {
    const reach = (next: number): void => {
      if (reachedFrom.has(next)) return;
      reachedFrom.set(next, waiter);
      frontier.push(next);
    };
    const waitFor = (claim: number): void => {
      const owner = nodes.get(claim + Claim.session);
      if (owner === nodes.get(waiter + Claim.session) || nodes.has(claim, Flag.transient) || expanded.has(owner))
        return;
      expanded.add(owner);
      for (const next of nodes.list(owner + Session.waiters, Claim.inSession)) reach(next);
    };
    const queue = nodes.get(waiter + Waiter.queuedAt);
    (nodes.isFileLock(queue) ? followFileQueue : followRecordQueue)(nodes, waiter, reach, waitFor);
    if (reachedFrom.has(start)) return tracePath(reachedFrom, start);
  }
  return undefined;
}

/** `reach` is for a waiter that must be served first; `waitFor` for a claim that its session must give up. */
type Edge = (node: number) => void;

function followRecordQueue(nodes: Nodes, waiter: number, reach: Edge, waitFor: Edge): void {
  const lock = nodes.get(waiter + Claim.lock);
  const list = lock + Lock.queue;
  const conflicts = (claim: number): boolean => nodes.has(waiter, Flag.exclusive) || nodes.has(claim, Flag.exclusive);
  for (const hold of nodes.list(nodes.fileLockOf(waiter) + Lock.holders, Claim.inLock)) waitFor(hold);
  if (nodes.conflictingHold(lock, nodes.get(waiter + Claim.session), nodes.get(waiter + Claim.flags))) {
    for (const hold of nodes.list(lock + Lock.holders, Claim.inLock)) waitFor(hold);
  }
  // The nearest exclusive waiter ahead, or a reader ahead of a reader, already waits for all that is further on.
  for (
    let ahead = nodes.previous(list, Claim.inLock, waiter);
    ahead;
    ahead = nodes.previous(list, Claim.inLock, ahead)
  ) {
    reach(ahead);
    if (!conflicts(ahead)) break;
    waitFor(ahead);
    if (nodes.has(ahead, Flag.exclusive)) break;
  }
}

function followFileQueue(nodes: Nodes, waiter: number, reach: Edge, waitFor: Edge): void {
  const fileLock = nodes.fileLockOf(waiter);
  const list = fileLock + Lock.queue;
  for (const hold of nodes.list(fileLock + Lock.holders, Claim.inLock)) waitFor(hold);
  if (nodes.get(waiter + Claim.lock) === fileLock) {
    for (const session of nodes.list(Table.sessions, Session.inTable)) {
      const hold = nodes.get(session + Session.waiters) && nodes.holdInFile(session, fileLock, Flag.transient);
      if (hold) waitFor(hold);
    }
  }
  if (mayYetPass(nodes, waiter)) return;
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
 * Whether a waiter in a file's queue may be served before the requests for the file lock that are ahead of it. It will
 * be once its session has a lock in the file, so only the session's foremost request there is sure to wait for them.
 */
function mayYetPass(nodes: Nodes, waiter: number): boolean {
  const fileLock = nodes.fileLockOf(waiter);
  const session = nodes.get(waiter + Claim.session);
  if (nodes.has(waiter, Flag.writePass) || nodes.holdInFile(session, fileLock, Flag.writePass)) return true;
  const own = nodes
    .list(session + Session.waiters, Claim.inSession)
    .filter((each) => nodes.fileLockOf(each) === fileLock && !nodes.has(each, Flag.writePass));
  if (own.length === 1) return false;
  const wantsFile = (each: number): boolean => nodes.get(each + Claim.lock) === fileLock;
  if (own.some((each) => nodes.get(each + Waiter.queuedAt) !== fileLock || wantsFile(each) !== wantsFile(waiter))) {
    return true;
  }
  return own[0] !== waiter;
}

function tracePath(reachedFrom: Map<number, number>, start: number): number[] {
  const path: number[] = [];
  for (let waiter = reachedFrom.get(start); waiter && waiter !== start; waiter = reachedFrom.get(waiter)) {
    path.push(waiter);
  }
  return [start, ...path.reverse()];
}

/**
 * The sessions that fill the table, if someone waits for room and every one of them is itself waiting. With no cycle
 * among the locks, each of those waits leads to a wait for room, so none can end.
 */
export function findRoomDeadlock(nodes: Nodes): number[] | undefined {
  if (!nodes.get(Table.waitersForRoom)) return undefined;
  const holders: number[] = [];
  const free = nodes.find(Table.sessions, Session.inTable, (session) => {
    const holdWhere = (matches: (hold: number) => boolean): number =>
      nodes.find(session + Session.holds, Claim.inSession, (hold) => !nodes.has(hold, Flag.hidden) && matches(hold));
    if (!holdWhere(() => true)) return false;
    holders.push(session);
    return !nodes.get(session + Session.waiters) || holdWhere((hold) => nodes.has(hold, Flag.transient)) !== 0;
  });
  return free || holders.length === 0 ? undefined : holders;
}
