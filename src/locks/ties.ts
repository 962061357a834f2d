// Ties: the edges of the waits-for graph that only a waiter's own thread knows of. See Deadlocks in README.md.
import { Hold, Tie, Waiter } from './layout.js';
import type { Nodes } from './nodes.js';

export function addTie(nodes: Nodes, hold: number, waiter: number): void {
  const tie = nodes.heap.allocate(Tie.size);
  nodes.memory.set(tie + Tie.hold, hold);
  nodes.memory.set(tie + Tie.waiter, waiter);
  nodes.insert(hold + Hold.ties, Tie.inHold, tie);
  nodes.insert(waiter + Waiter.ties, Tie.inWaiter, tie);
}

/** `list` is the `ties` word of a hold or of a waiter. */
export function dropTies(nodes: Nodes, list: number): void {
  for (let tie = nodes.get(list); tie; tie = nodes.get(list)) {
    nodes.remove(nodes.get(tie + Tie.hold) + Hold.ties, Tie.inHold, tie);
    nodes.remove(nodes.get(tie + Tie.waiter) + Waiter.ties, Tie.inWaiter, tie);
    nodes.heap.free(tie, Tie.size);
  }
}

export function waitersTiedTo(nodes: Nodes, hold: number): number[] {
  return nodes.list(hold + Hold.ties, Tie.inHold).map((tie) => nodes.get(tie + Tie.waiter));
}

export function holdsTiedTo(nodes: Nodes, waiter: number): number[] {
  return nodes.list(waiter + Waiter.ties, Tie.inWaiter).map((tie) => nodes.get(tie + Tie.hold));
}
