// The waiters that only a full table stops, oldest first.
import { Claim, Flag, SERIAL, Table, Waiter } from './layout.js';
import type { Nodes } from './nodes.js';

export function setNeedsRoom(nodes: Nodes, waiter: number, needsRoom: boolean): void {
  if (nodes.has(waiter, Flag.needsRoom) === needsRoom) return;
  const { memory } = nodes;
  memory.set(waiter + Claim.flags, nodes.get(waiter + Claim.flags) ^ Flag.needsRoom);
  if (needsRoom) {
    const most = nodes.get(Table.waitersForRoom) && nodes.get(Table.mostRoom);
    memory.set(Table.mostRoom, Math.max(most, nodes.get(waiter + Waiter.maxLocks)));
    nodes.insert(Table.needingRoom, Waiter.inNeedingRoom, waiter, firstYounger(nodes, waiter));
  } else {
    nodes.remove(Table.needingRoom, Waiter.inNeedingRoom, waiter);
  }
  memory.add(Table.waitersForRoom, needsRoom ? 1 : -1);
}

/** The oldest for which there is room now. Each has its own process's `maxLocks`. */
export function nextWithRoom(nodes: Nodes): number {
  const holds = nodes.get(Table.holds);
  if (holds >= nodes.get(Table.mostRoom)) return 0;
  return nodes.find(Table.needingRoom, Waiter.inNeedingRoom, (waiter) => holds < nodes.get(waiter + Waiter.maxLocks));
}

/** It looks from both ends, since a waiter is either new or has been long in another queue. */
function firstYounger(nodes: Nodes, waiter: number): number {
  const isYounger = (other: number): boolean => ((nodes.get(other + SERIAL) - nodes.get(waiter + SERIAL)) | 0) > 0;
  let front = nodes.get(Table.needingRoom);
  for (let back = front; front && !isYounger(front); front = nodes.get(front + Waiter.inNeedingRoom)) {
    back = nodes.get(back + Waiter.inNeedingRoom + 1);
    if (!isYounger(back)) return nodes.next(Table.needingRoom, Waiter.inNeedingRoom, back);
  }
  return front;
}
