// What the table keeps of slices. README.md has the rule, and stranding.ts and retention.ts the threads' part.
import { Claim, Flag, Lock, SERIAL, Session, SLICE_MICROS, Table, Waiter } from './layout.js';
import type { Nodes } from './nodes.js';

/** Whether a session whose slice is so many microseconds old may have the lock ahead of its queue. */
export function mayPassOver(nodes: Nodes, lock: number, age: number): boolean {
  if (nodes.get(lock + Lock.holders) || nodes.isFileLock(lock) || nodes.get(Table.waitersForRoom)) return false;
  return age < SLICE_MICROS;
}

/** Notes, in the first waiter, whose slice has left it and when that began. */
export function noteSlice(nodes: Nodes, head: number, session: number, seconds: number, micros: number): void {
  nodes.memory.set(head + Waiter.leftBy, nodes.get(session + SERIAL));
  nodes.memory.set(head + Waiter.sliceSeconds, seconds);
  nodes.memory.set(head + Waiter.sliceMicros, micros);
}

/** In milliseconds, by the clock of the session that left this waiter. */
export function sliceEnd(nodes: Nodes, head: number): number {
  return nodes.get(head + Waiter.sliceSeconds) * 1000 + (nodes.get(head + Waiter.sliceMicros) + SLICE_MICROS) / 1000;
}

/** Whether its holder may release it with no entry, which only a waiter that watches would notice. */
export function isRetained(nodes: Nodes, lock: number): boolean {
  const hold = nodes.get(lock + Lock.holders);
  return hold !== 0 && nodes.get(nodes.get(hold + Claim.session) + Session.retained) === hold;
}

/** Whether the lock that the session retains is as locked without it, since a request for an update lock is next. */
export function goesToWriter(nodes: Nodes, session: number): boolean {
  const head = nodes.get(nodes.get(nodes.get(session + Session.retained) + Claim.lock) + Lock.queue);
  return head !== 0 && nodes.has(head, Flag.exclusive);
}

/** With a `hold` of 0, the session retains none. */
export function setRetained(nodes: Nodes, session: number, hold: number): void {
  if (nodes.get(session + Session.retained)) nodes.remove(Table.retaining, Session.inRetaining, session);
  nodes.memory.set(session + Session.retained, hold);
  if (!hold) return;
  nodes.memory.add(session + Session.retentions, 1);
  nodes.insert(Table.retaining, Session.inRetaining, session);
}
