// The waits-for graph backwards. It takes more edges than deadlock.ts does and never fewer, so it can only rule a cycle out.
import { Claim, Flag, Lock, Session, Table, Waiter } from './layout.js';
import type { Nodes } from './nodes.js';
import { holdsTiedTo } from './ties.js';

/** Enough for a session with a few locks, and a few others that wait for those. */
const STEPS_A_START = 32;

/** A search, made in steps, for all that may depend on some waiters of one session. */
export class Dependants {
  private readonly waiters = new Set<number>();
  /** By their locks. */
  private readonly holds = new Map<number, number[]>();
  private readonly steps: Iterator<void>;
  private isComplete = false;
  /** A session by itself is in no cycle. */
  private leavesSession = false;

  constructor(
    private readonly nodes: Nodes,
    private readonly starts: readonly number[],
  ) {
    this.steps = this.search();
    this.advance(STEPS_A_START * starts.length);
  }

  advance(steps: number): void {
    for (let left = steps; left > 0 && !this.isComplete; left--) this.isComplete = this.steps.next().done === true;
  }

  /** Whether one of the starts is by now known to be in no cycle. */
  clears(start: number): boolean {
    return this.isComplete && !(this.leavesSession && this.waiters.has(start));
  }

  /** The holds of a lock that may depend on a start. */
  holdsOf(lock: number): readonly number[] {
    return this.isComplete ? (this.holds.get(lock) ?? []) : this.nodes.list(lock + Lock.holders, Claim.inLock);
  }

  private *search(): Generator<void> {
    const { nodes } = this;
    const sessions = new Set<number>();
    const withOpeners = new Set<number>();
    for (const waiters of [this.starts, this.waiters]) {
      for (const waiter of waiters) {
        yield this.reach(this.behind(waiter));
        if (nodes.get(waiter + Waiter.ties))
          for (const hold of holdsTiedTo(nodes, waiter)) yield* this.followHold(hold);
        const session = nodes.get(waiter + Claim.session);
        if (this.mayOpen(waiter) && !withOpeners.has(session)) {
          withOpeners.add(session);
          yield* this.followOpener(session);
        }
        if (nodes.has(waiter, Flag.apart) || sessions.has(session)) continue;
        sessions.add(session);
        yield* this.followSession(session);
      }
    }
  }

  /** Whether its grant would take its session's other requests past one for the file lock. */
  private mayOpen(waiter: number): boolean {
    const { nodes } = this;
    const fileLock = nodes.fileLockOf(waiter);
    return nodes.get(fileLock + Lock.wanted) > 0 && nodes.get(waiter + Waiter.queuedAt) !== fileLock;
  }

  private *followOpener(session: number): Generator<void> {
    const { nodes } = this;
    const waiters = session + Session.waiters;
    for (let waiter = nodes.get(waiters); waiter; waiter = nodes.next(waiters, Claim.inSession, waiter)) {
      yield this.reach(nodes.isFileLock(nodes.get(waiter + Waiter.queuedAt)) ? waiter : 0);
    }
  }

  private *followSession(session: number): Generator<void> {
    const { nodes } = this;
    const [holds, waiters] = [session + Session.holds, session + Session.waiters];
    for (let hold = nodes.get(holds); hold; hold = nodes.next(holds, Claim.inSession, hold)) {
      if (nodes.has(hold, Flag.transient)) yield;
      else yield* this.followHold(hold);
    }
    for (let waiter = nodes.get(waiters); waiter; waiter = nodes.next(waiters, Claim.inSession, waiter)) {
      yield this.reach(this.behind(waiter));
    }
  }

  private *followHold(hold: number): Generator<void> {
    const { nodes } = this;
    const lock = nodes.get(hold + Claim.lock);
    const fileLock = nodes.fileLockOf(hold);
    const session = nodes.get(hold + Claim.session);
    this.noteSessionOf(hold);
    const known = this.holds.get(lock);
    if (known) known.push(hold);
    else this.holds.set(lock, [hold]);
    if (lock === fileLock) {
      for (let each = nodes.get(Table.waiters); each; each = nodes.next(Table.waiters, Waiter.inTable, each)) {
        yield this.reach(nodes.fileLockOf(each) === lock && nodes.get(each + Claim.session) !== session ? each : 0);
      }
      return;
    }
    for (const queue of nodes.get(fileLock + Lock.wanted) ? [lock, fileLock] : [lock]) {
      let first = nodes.get(queue + Lock.queue);
      for (; first && nodes.get(first + Claim.session) === session; first = this.behind(first)) yield;
      yield this.reach(first);
    }
  }

  /** The rest of the queue is reached through it. */
  private behind(waiter: number): number {
    return this.nodes.next(this.nodes.get(waiter + Waiter.queuedAt) + Lock.queue, Claim.inLock, waiter);
  }

  private reach(waiter: number): void {
    if (!waiter) return;
    this.waiters.add(waiter);
    this.noteSessionOf(waiter);
  }

  private noteSessionOf(claim: number): void {
    this.leavesSession ||= this.nodes.get(claim + Claim.session) !== this.nodes.get(this.starts[0] + Claim.session);
  }
}
