// Who gets a lock, and when. README.md beside this file gives the rules and the argument for them.

import type { GuardedMemory } from '../shared/guarded-memory.js';
import { Claim, Flag, Hold, Lock, OVERTAKE_MICROS, SERIAL, SerialOf, Session, Table, Waiter } from './layout.js';
import type { Nodes } from './nodes.js';
import { dropTies, waitersTiedTo } from './ties.js';

const HOLD_FLAGS = Flag.exclusive | Flag.transient | Flag.hidden | Flag.writePass;

/** Longer queues are never overtaken, which bounds the work of checking every waiter's age. */
const LONGEST_OVERTAKEN_QUEUE = 16;

/** What a lazy release did about the waiters of other threads: left them, served them, or found none. */
export type Release = 'stranded' | 'handedOver' | 'done';

export class Queues {
  /** The time of the operation being applied. The table has no clock of its own, so that its copies stay equal. */
  seconds = 0;
  micros = 0;
  /** Pairs of a session and the serial of its waiter that is waiting no more. */
  readonly woken: number[] = [];
  /** Pairs of a waiter and its serial, for waiters that may now be in a cycle. */
  readonly suspects: number[] = [];
  /** Locks whose queue may be able to move, or which may be unused. They are not freed before `settle`. */
  private readonly touched = new Set<number>();
  private readonly memory: GuardedMemory;

  constructor(private readonly nodes: Nodes) {
    this.memory = nodes.memory;
  }

  begin(seconds: number, micros: number): void {
    this.seconds = seconds;
    this.micros = micros;
    if (this.woken.length > 0) this.woken.length = 0;
    if (this.suspects.length > 0) this.suspects.length = 0;
    if (this.touched.size > 0) this.touched.clear();
  }

  /** Grants a request that need not look at any queue, and gives the hold; otherwise 0. */
  grantAtOnce(lock: number, session: number, flags: number, maxLocks: number): number {
    const { nodes } = this;
    const fileLock = nodes.get(lock + Lock.fileLock);
    const own = nodes.holdOf(lock, session);
    if (own && (nodes.has(own, Flag.exclusive) || !(flags & Flag.exclusive)))
      return this.grant(lock, session, flags, own);
    if (lock === fileLock || nodes.get(fileLock + Lock.holders) || nodes.get(fileLock + Lock.queue)) return 0;
    if (nodes.conflictingHold(lock, session, flags) || !(own || this.hasRoom(flags, maxLocks))) return 0;
    if (!own && nodes.get(lock + Lock.queue)) {
      if (!this.mayOvertake(lock)) return 0;
      // Readers that a lazy release left can share with this one, and with a holder they no longer look stranded.
      if (!(flags & Flag.exclusive)) this.touched.add(lock);
    }
    return this.grant(lock, session, flags, own);
  }

  enqueue(lock: number, session: number, flags: number, maxLocks: number): number {
    const { nodes, memory } = this;
    const fileLock = nodes.get(lock + Lock.fileLock);
    if (lock === fileLock) this.serveRecordsOf(fileLock);
    const waiter = nodes.allocateWithSerial(Waiter.size, SerialOf.waiter);
    this.fillClaim(waiter, lock, session, flags & (HOLD_FLAGS | Flag.apart));
    memory.set(waiter + Waiter.ties, 0);
    memory.set(waiter + Waiter.maxLocks, maxLocks);
    memory.add(lock + Lock.wanted, 1);
    const heldBack = nodes.get(fileLock + Lock.holders) || nodes.get(fileLock + Lock.queue);
    this.place(waiter, heldBack ? fileLock : lock);
    nodes.insert(session + Session.waiters, Claim.inSession, waiter);
    nodes.insert(Table.waiters, Waiter.inTable, waiter);
    return waiter;
  }

  /** Takes a waiter out of the table. Its thread finds out whether it has the lock, and asks again if not. */
  dismiss(waiter: number): void {
    const { nodes } = this;
    const session = nodes.get(waiter + Claim.session);
    const lock = nodes.get(waiter + Claim.lock);
    this.woken.push(session, nodes.get(waiter + SERIAL));
    this.unplace(waiter);
    this.setNeedsRoom(waiter, false);
    nodes.remove(session + Session.waiters, Claim.inSession, waiter);
    nodes.remove(Table.waiters, Waiter.inTable, waiter);
    this.memory.add(lock + Lock.wanted, -1);
    this.touched.add(lock);
    dropTies(nodes, waiter + Waiter.ties);
    nodes.free(waiter, Waiter.size);
    // The session's other requests may have counted on this one to take them past a request for the file lock.
    if (nodes.get(nodes.get(lock + Lock.fileLock) + Lock.queue)) this.suspectWaitersOf(session);
  }

  /** With `lazy`, young waiters of other threads may be left waiting on a free lock. */
  release(hold: number, lazy: boolean): Release {
    const { nodes, memory } = this;
    const lock = nodes.get(hold + Claim.lock);
    const session = nodes.get(hold + Claim.session);
    const fileLock = nodes.get(lock + Lock.fileLock);
    const flags = nodes.get(hold + Claim.flags);
    nodes.remove(lock + Lock.holders, Claim.inLock, hold);
    nodes.remove(session + Session.holds, Claim.inSession, hold);
    this.count(fileLock, flags, -1);
    dropTies(nodes, hold + Hold.ties);
    nodes.free(hold, Hold.size);
    if (!(flags & Flag.exclusive) && nodes.get(session + Session.waiters)) this.demoteUpgrades(lock, session);

    if (nodes.get(Table.waitersForRoom)) this.touchWaiters((waiter) => nodes.has(waiter, Flag.needsRoom));
    if (lock === fileLock) this.touchWaiters((waiter) => nodes.fileLockOf(waiter) === fileLock);
    const fileIsWanted = memory.words[fileLock + Lock.queue] !== 0;
    const head = nodes.get(lock + Lock.queue);
    const leavesThread = lazy && head !== 0 && !this.sameThread(head, session);
    if (leavesThread && !fileIsWanted && this.mayOvertake(lock)) return 'stranded';
    if (nodes.get(lock + Lock.wanted) || this.touched.size > 0) this.touched.add(lock);
    else this.freeIfUnused(lock);
    if (fileIsWanted) this.touched.add(fileLock);
    return leavesThread ? 'handedOver' : 'done';
  }

  touch(lock: number): void {
    this.touched.add(lock);
  }

  touchWaiters(matches: (waiter: number) => boolean): void {
    for (const waiter of this.nodes.list(Table.waiters, Waiter.inTable)) {
      if (matches(waiter)) this.touched.add(this.nodes.get(waiter + Waiter.queuedAt));
    }
  }

  suspectWaitersOf(session: number): void {
    for (const waiter of this.nodes.list(session + Session.waiters, Claim.inSession)) this.suspect(waiter);
  }

  /** Moves every queue that can move. */
  settle(): void {
    const { touched, nodes } = this;
    while (touched.size > 0) {
      // Records first: those in their queues came before any request that waits for the whole file.
      for (const lock of touched) {
        if (nodes.isFileLock(lock)) continue;
        touched.delete(lock);
        this.serveRecord(lock);
        if (!touched.has(lock)) this.freeIfUnused(lock);
      }
      if (touched.size === 0) return;
      const [fileLock] = touched;
      touched.delete(fileLock);
      this.serveFile(fileLock);
    }
  }

  /** A hold of another session in the file. */
  holdAgainstFileLock(fileLock: number, session: number): number {
    const { nodes } = this;
    if (!nodes.get(fileLock + Lock.holdsInFile)) return 0;
    let hold = 0;
    nodes.find(Table.sessions, Session.inTable, (other) => {
      hold = other === session ? 0 : nodes.holdInFile(other, fileLock, 0);
      return hold !== 0;
    });
    return hold;
  }

  private serveRecord(lock: number): void {
    const { nodes } = this;
    const fileLock = nodes.get(lock + Lock.fileLock);
    for (let waiter = nodes.get(lock + Lock.queue); waiter; waiter = nodes.get(lock + Lock.queue)) {
      const session = nodes.get(waiter + Claim.session);
      const flags = nodes.get(waiter + Claim.flags);
      const blocked = nodes.conflictingHold(fileLock, session, flags) || nodes.conflictingHold(lock, session, flags);
      if (!this.admit(waiter, blocked !== 0)) return;
    }
  }

  private serveFile(fileLock: number): void {
    const { nodes } = this;
    let behindFileRequest = false;
    for (const waiter of nodes.list(fileLock + Lock.queue, Claim.inLock)) {
      const session = nodes.get(waiter + Claim.session);
      const lock = nodes.get(waiter + Claim.lock);
      if (lock === fileLock) {
        const mayGo = !behindFileRequest || nodes.holdInFile(session, fileLock, Flag.writePass) !== 0;
        // A grant may change the queue, and touches the file lock, so the rest is served in the next round.
        if (this.admit(waiter, !mayGo || this.holdAgainstFileLock(fileLock, session) !== 0)) return;
        behindFileRequest = true;
      } else if (!nodes.conflictingHold(fileLock, session, 0) && (!behindFileRequest || this.mayPass(waiter))) {
        this.unplace(waiter, false);
        this.place(waiter, lock);
        this.suspectWaitersOf(session);
        // It must be a holder before the next request for the file lock is looked at.
        this.serveRecord(lock);
        this.touched.add(fileLock);
        return;
      }
    }
  }

  /** Whether a record request goes ahead of a waiting request for the file lock. */
  private mayPass(waiter: number): boolean {
    const { nodes } = this;
    const fileLock = nodes.fileLockOf(waiter);
    const session = nodes.get(waiter + Claim.session);
    if (nodes.isWaitingFor(fileLock, session)) return true;
    if (nodes.has(waiter, Flag.writePass)) return nodes.get(fileLock + Lock.locksInFile) > 0;
    return nodes.holdInFile(session, fileLock, Flag.writePass) !== 0;
  }

  /** Turns a waiter into a holder, unless it is `blocked` or the table is full. */
  private admit(waiter: number, blocked: boolean): boolean {
    const { nodes } = this;
    const lock = nodes.get(waiter + Claim.lock);
    const session = nodes.get(waiter + Claim.session);
    const flags = nodes.get(waiter + Claim.flags);
    const own = blocked ? 0 : nodes.holdOf(lock, session);
    const needsRoom = !blocked && !own && !this.hasRoom(flags, nodes.get(waiter + Waiter.maxLocks));
    this.setNeedsRoom(waiter, needsRoom);
    if (blocked || needsRoom) return false;
    this.dismiss(waiter);
    this.grant(lock, session, flags, own);
    return true;
  }

  private grant(lock: number, session: number, flags: number, own: number): number {
    const { nodes } = this;
    let hold = own;
    if (own) {
      if (!this.merge(own, flags)) return own;
      for (const waiter of waitersTiedTo(nodes, own)) this.suspect(waiter);
    } else {
      hold = nodes.allocate(Hold.size);
      this.fillClaim(hold, lock, session, flags & HOLD_FLAGS);
      this.memory.set(hold + Hold.ties, 0);
      this.memory.set(hold + Hold.condemned, 0);
      nodes.insert(lock + Lock.holders, Claim.inLock, hold);
      nodes.insert(session + Session.holds, Claim.inSession, hold);
      this.count(nodes.get(lock + Lock.fileLock), flags, 1);
    }
    if (nodes.get(session + Session.waiters)) this.reviewOtherWaits(hold);
    return hold;
  }

  /** Strengthens a hold to what a request with these flags needs. Gives whether that changed it. */
  private merge(hold: number, flags: number): boolean {
    const old = this.nodes.get(hold + Claim.flags);
    const merged = (old | (flags & Flag.exclusive)) & (flags | ~Flag.transient);
    this.memory.set(hold + Claim.flags, merged);
    return merged !== old;
  }

  /** A session can wait for several locks at once, and getting one changes where its other requests stand. */
  private reviewOtherWaits(hold: number): void {
    const { nodes } = this;
    const lock = nodes.get(hold + Claim.lock);
    const session = nodes.get(hold + Claim.session);
    const fileLock = nodes.get(lock + Lock.fileLock);
    if (nodes.get(fileLock + Lock.queue)) this.touched.add(fileLock);
    else if (lock !== fileLock && !nodes.get(lock + Lock.wanted)) return;
    // A request that the hold satisfies must not stay queued, where it could stand behind one that waits for the hold.
    for (const waiter of nodes.list(session + Session.waiters, Claim.inSession)) {
      if (nodes.get(waiter + Claim.lock) !== lock) continue;
      if (nodes.has(waiter, Flag.exclusive) && !nodes.has(hold, Flag.exclusive)) continue;
      this.merge(hold, nodes.get(waiter + Claim.flags));
      this.dismiss(waiter);
    }
    for (const waiter of nodes.list(session + Session.waiters, Claim.inSession)) {
      const queue = nodes.get(waiter + Waiter.queuedAt);
      if (queue !== fileLock && (queue === lock || nodes.fileLockOf(waiter) === lock)) {
        this.unplace(waiter);
        this.place(waiter, queue);
      }
      if (!nodes.has(hold, Flag.transient)) this.suspect(waiter);
    }
  }

  /** A session that already has a stake in the lock goes to the front, since the others wait for it anyway. */
  private place(waiter: number, queue: number): void {
    const { nodes } = this;
    const list = queue + Lock.queue;
    const lock = nodes.get(waiter + Claim.lock);
    const session = nodes.get(waiter + Claim.session);
    const fileLock = nodes.get(lock + Lock.fileLock);
    let before = 0;
    if (queue === lock) {
      const stake =
        lock === fileLock
          ? nodes.holdInFile(session, fileLock, Flag.writePass)
          : nodes.holdOf(lock, session) || nodes.holdOf(fileLock, session);
      if (stake) before = nodes.get(list);
      else if (nodes.get(session + Session.waiters)) before = this.afterOwnRequest(list, lock, session);
    }
    nodes.insert(list, Claim.inLock, waiter, before);
    this.memory.set(waiter + Waiter.queuedAt, queue);
    this.touched.add(queue);
  }

  /** Without the read lock that put them at the head, they would keep another holder's upgrade waiting for ever. */
  private demoteUpgrades(lock: number, session: number): void {
    const { nodes } = this;
    const upgrades = nodes
      .list(lock + Lock.queue, Claim.inLock)
      .filter((each) => nodes.get(each + Claim.session) === session);
    for (const waiter of upgrades) this.unplace(waiter);
    for (const waiter of upgrades) {
      this.place(waiter, lock);
      this.suspect(waiter);
    }
  }

  /** A session's second request for a lock stands with its first, whose grant may be all that it needs. */
  private afterOwnRequest(list: number, lock: number, session: number): number {
    const { nodes } = this;
    const isOwn = (waiter: number): boolean =>
      nodes.get(waiter + Claim.session) === session && nodes.get(waiter + Claim.lock) === lock;
    let waiter = nodes.find(list, Claim.inLock, isOwn);
    while (waiter && isOwn(waiter)) waiter = nodes.next(list, Claim.inLock, waiter);
    return waiter;
  }

  private unplace(waiter: number, touch = true): void {
    const queue = this.nodes.get(waiter + Waiter.queuedAt);
    this.nodes.remove(queue + Lock.queue, Claim.inLock, waiter);
    if (touch) this.touched.add(queue);
  }

  /** Waiters that a lazy release left came before any new request for their file. */
  private serveRecordsOf(fileLock: number): void {
    const { nodes } = this;
    this.touchWaiters((waiter) => nodes.fileLockOf(waiter) === fileLock);
    this.settle();
  }

  private mayOvertake(lock: number): boolean {
    const { nodes } = this;
    const list = lock + Lock.queue;
    if (nodes.get(lock + Lock.holders) || nodes.isFileLock(lock) || nodes.get(Table.waitersForRoom)) return false;
    let count = 0;
    for (let waiter = nodes.get(list); waiter; waiter = nodes.next(list, Claim.inLock, waiter)) {
      const age =
        (this.seconds - nodes.get(waiter + Claim.seconds)) * 1e6 + this.micros - nodes.get(waiter + Claim.micros);
      if (Math.abs(age) >= OVERTAKE_MICROS || ++count > LONGEST_OVERTAKEN_QUEUE) return false;
    }
    return true;
  }

  private sameThread(waiter: number, session: number): boolean {
    const { nodes } = this;
    const other = nodes.get(waiter + Claim.session);
    return (
      nodes.get(other + Session.member) === nodes.get(session + Session.member) &&
      nodes.get(other + Session.slot) === nodes.get(session + Session.slot)
    );
  }

  private hasRoom(flags: number, maxLocks: number): boolean {
    return (flags & Flag.hidden) !== 0 || this.nodes.get(Table.holds) < maxLocks;
  }

  private setNeedsRoom(waiter: number, needsRoom: boolean): void {
    if (this.nodes.has(waiter, Flag.needsRoom) === needsRoom) return;
    this.memory.set(waiter + Claim.flags, this.nodes.get(waiter + Claim.flags) ^ Flag.needsRoom);
    this.memory.add(Table.waitersForRoom, needsRoom ? 1 : -1);
  }

  private suspect(waiter: number): void {
    this.suspects.push(waiter, this.nodes.get(waiter + SERIAL));
  }

  private count(fileLock: number, flags: number, amount: number): void {
    this.memory.add(fileLock + Lock.holdsInFile, amount);
    if (!(flags & Flag.writePass)) this.memory.add(fileLock + Lock.locksInFile, amount);
    if (!(flags & Flag.hidden)) this.memory.add(Table.holds, amount);
  }

  private fillClaim(claim: number, lock: number, session: number, flags: number): void {
    const { memory } = this;
    memory.set(claim + Claim.lock, lock);
    memory.set(claim + Claim.session, session);
    memory.set(claim + Claim.flags, flags);
    memory.set(claim + Claim.seconds, this.seconds);
    memory.set(claim + Claim.micros, this.micros);
  }

  private freeIfUnused(lock: number): void {
    const { nodes } = this;
    if (!nodes.get(lock + Lock.holders) && !nodes.get(lock + Lock.wanted) && !nodes.isFileLock(lock))
      nodes.freeLock(lock);
  }
}
