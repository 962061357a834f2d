// What a waiter in a record's queue depends on, and when a new one adds nothing to the waits-for graph.
import { Claim, Flag, Hold, Lock, SERIAL, Session, Waiter } from './layout.js';
import type { Nodes } from './nodes.js';

/** How many of its session's latest waits a new one is compared with. */
const WAITS_COMPARED = 16;

/** `reach` is for a waiter that must be served first; `waitFor` for a claim that its session must give up. */
export type Edge = (node: number) => void;

export function followRecordQueue(nodes: Nodes, waiter: number, reach: Edge, waitFor: Edge): void {
  const lock = nodes.get(waiter + Claim.lock);
  const session = nodes.get(waiter + Claim.session);
  const previous = (claim: number): number => nodes.previous(lock + Lock.queue, Claim.inLock, claim);
  const isExclusive = (claim: number): boolean => nodes.has(claim, Flag.exclusive);
  for (let ahead = previous(waiter); ahead; ahead = previous(ahead)) {
    const owner = nodes.get(ahead + Claim.session);
    const followsOwn = (claim: number): boolean =>
      previous(claim) !== 0 && nodes.get(previous(claim) + Claim.session) === owner;
    if (owner === session) {
      // A session's shared requests are granted with its first, whatever stands between them.
      if (!isExclusive(waiter) && isExclusive(ahead) && followsOwn(ahead)) continue;
    } else if (nodes.holdOf(lock, owner)) {
      // An upgrade has its place only for as long as its hold lasts.
      waitFor(nodes.holdOf(lock, owner));
      continue;
    } else {
      const together = [ahead];
      while (followsOwn(ahead)) {
        ahead = previous(ahead);
        together.push(ahead);
      }
      // The first is granted with all that it satisfies, as one hold. The rest are then upgrades of that.
      const granted = isExclusive(ahead) ? together : together.filter((each) => !isExclusive(each));
      if (isExclusive(waiter) || together.some(isExclusive)) granted.forEach(waitFor);
    }
    reach(ahead);
    // The nearest exclusive waiter ahead, or a reader ahead of a reader, already waits for all that is further on.
    if (isExclusive(ahead) || !isExclusive(waiter)) break;
  }
}

/** A new waiter directly behind the same request of its session has that one's edges, and so closes no cycle. */
export function isRepeat(nodes: Nodes, waiter: number): boolean {
  const ahead = nodes.previous(nodes.get(waiter + Waiter.queuedAt) + Lock.queue, Claim.inLock, waiter);
  const isSame = (field: number): boolean => nodes.get(ahead + field) === nodes.get(waiter + field);
  return ahead !== 0 && isSame(Claim.session) && isSame(Claim.lock) && isSame(Claim.flags);
}

/**
 * Whether a new waiter, which overtook nobody, depends only on sessions that its own already waits for. All that
 * depends on it depends on those earlier waits too, so any cycle through it would have been there before.
 */
export function isCovered(nodes: Nodes, waiter: number): boolean {
  const session = nodes.get(waiter + Claim.session);
  const earlier = (each: number): number => nodes.previous(session + Session.waiters, Claim.inSession, each);
  if (!earlier(waiter) || !awaitsOnlyRecord(nodes, waiter)) return false;

  const { sessions, waiters, hasTies } = edgesOf(nodes, waiter);
  if (hasTies || waiters.some((ahead) => nodes.has(ahead, Flag.apart))) return false;
  const uncovered = new Set([...sessions, ...waiters.map((ahead) => nodes.get(ahead + Claim.session))]);
  let other = earlier(waiter);
  for (let left = WAITS_COMPARED; other && left > 0 && uncovered.size > 0; left--, other = earlier(other)) {
    if (nodes.has(other, Flag.apart) || !awaitsOnlyRecord(nodes, other)) continue;
    for (const awaited of edgesOf(nodes, other).sessions) uncovered.delete(awaited);
  }
  return uncovered.size === 0;
}

function awaitsOnlyRecord(nodes: Nodes, waiter: number): boolean {
  const fileLock = nodes.fileLockOf(waiter);
  return !nodes.get(fileLock + Lock.holders) && !nodes.get(fileLock + Lock.queue);
}

interface Edges {
  /** The other sessions that have waits, on all of which it depends, but for those that are apart. */
  readonly sessions: number[];
  /** Those that must be served before it. */
  readonly waiters: number[];
  hasTies: boolean;
}

function edgesOf(nodes: Nodes, waiter: number): Edges {
  const lock = nodes.get(waiter + Claim.lock);
  const session = nodes.get(waiter + Claim.session);
  const edges: Edges = { sessions: [], waiters: [], hasTies: false };
  const waitFor = (claim: number): void => {
    const owner = nodes.get(claim + Claim.session);
    if (owner === session) return;
    if (!nodes.get(claim + SERIAL) && nodes.get(claim + Hold.ties)) edges.hasTies = true;
    if (!nodes.has(claim, Flag.transient) && nodes.get(owner + Session.waiters)) edges.sessions.push(owner);
  };
  if (nodes.conflictingHold(lock, session, nodes.get(waiter + Claim.flags)))
    nodes.list(lock + Lock.holders, Claim.inLock).forEach(waitFor);
  followRecordQueue(nodes, waiter, (ahead) => edges.waiters.push(ahead), waitFor);
  return edges;
}
