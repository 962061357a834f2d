// Who gets a lock, and when. README.md beside this file gives the rules and the argument for them.

import type { GuardedMemory } from '../shared/guarded-memory.js';
import { Dependants } from './dependants.js';
import { Claim, Flag, Hold, Lock, SERIAL, SerialOf, Session, SLICE_MICROS, Table, Waiter } from './layout.js';
import type { Nodes } from './nodes.js';
import { isRepeat } from './record-edges.js';
import { nextWithRoom, setNeedsRoom } from './room.js';
import { isRetained, mayPassOver, noteSlice, setRetained } from './slices.js';
import { dropTies, waitersTiedTo } from './ties.js';

const HOLD_FLAGS = Flag.exclusive | Flag.transient | Flag.hidden | Flag.writePass;

export class Queues {
  /** The time of the operation being applied. The table has no clock of its own, so that its copies stay equal. */
  seconds = 0;
  micros = 0;
  /** Pairs of a session and the serial of its waiter that is waiting no more, or has been left on a free lock. */
  readonly woken: number[] = [];
  /** Sessions with a waiter that may now be in a cycle. */
  readonly suspects = new Set<number>();
  /** Locks whose queue may be able to move, or which may be unused. They are not freed before `settle`. */
  private readonly touched = new Set<number>();
  /** The touched file locks in whose queues more than the head may be able to move. */
  private readonly stirred = new Set<number>();
  private readonly memory: GuardedMemory;

  constructor(private readonly nodes: Nodes) {
    this.memory = nodes.memory;
  }

  begin(seconds: number, micros: number): void {
    this.seconds = seconds;
    this.micros = micros;
    if (this.woken.length > 0) this.woken.length = 0;
    if (this.suspects.size > 0) this.suspects.clear();
    if (this.touched.size > 0) this.touched.clear();
    if (this.stirred.size > 0) this.stirred.clear();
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
    const head = own ? 0 : nodes.get(lock + Lock.queue);
    return head ? this.grantAgain(head, session, flags) : this.grant(lock, session, flags, own);
  }

  enqueue(lock: number, session: number, flags: number, maxLocks: number): number {
    const { nodes, memory } = this;
    const fileLock = nodes.get(lock + Lock.fileLock);
    if (lock === fileLock) this.serveRecordsOf(fileLock);
    const waiter = nodes.allocateWithSerial(Waiter.size, SerialOf.waiter);
    this.fillClaim(waiter, lock, session, flags & (HOLD_FLAGS | Flag.apart));
    memory.set(waiter + Waiter.ties, 0);
    memory.set(waiter + Waiter.leftBy, 0);
    memory.set(waiter + Waiter.queuedAt, 0);
    memory.set(waiter + Waiter.maxLocks, maxLocks);
    memory.add(lock + Lock.wanted, 1);
    const heldBack = nodes.get(fileLock + Lock.holders) || nodes.get(fileLock + Lock.queue);
    nodes.insert(session + Session.waiters, Claim.inSession, waiter);
    this.place(waiter, heldBack ? fileLock : lock);
    nodes.insert(Table.waiters, Waiter.inTable, waiter);
    // A request for the file lock takes its session's other requests past those of others.
    if (lock === fileLock && nodes.get(waiter + Claim.inSession) !== waiter) this.stir(fileLock);
    if (lock !== fileLock && heldBack && this.mayPass(waiter)) this.pass(waiter);
    return waiter;
  }

  /** Takes a waiter out of the table. Its thread finds out whether it has the lock, and asks again if not. */
  dismiss(waiter: number): void {
    const { nodes } = this;
    const session = nodes.get(waiter + Claim.session);
    const lock = nodes.get(waiter + Claim.lock);
    const fileLock = nodes.get(lock + Lock.fileLock);
    this.woken.push(session, nodes.get(waiter + SERIAL));
    // Those behind an exclusive request depend on it once it has no shared one to upgrade.
    if (this.precedesUpgrade(waiter)) this.suspects.add(session);
    this.unplace(waiter);
    setNeedsRoom(nodes, waiter, false);
    this.setParked(waiter, false);
    nodes.remove(session + Session.waiters, Claim.inSession, waiter);
    nodes.remove(Table.waiters, Waiter.inTable, waiter);
    this.memory.add(lock + Lock.wanted, -1);
    this.touched.add(lock);
    dropTies(nodes, waiter + Waiter.ties);
    nodes.freeWithSerial(waiter);
    // The session's other requests may have counted on this one to take them past a request for the file lock.
    if (nodes.get(fileLock + Lock.wanted) && nodes.waiterAt(fileLock, session)) this.suspects.add(session);
  }

  /**
   * With `lazy`, a waiter of another thread is left on the free lock while the session may still take that again. Its
   * slice counts from the grant, or from when it heard of that, `heardAgo` microseconds ago. Gives that waiter, or 0.
   */
  release(hold: number, lazy: boolean, heardAgo = SLICE_MICROS): number {
    const { nodes, memory } = this;
    const lock = nodes.get(hold + Claim.lock);
    const session = nodes.get(hold + Claim.session);
    const fileLock = nodes.get(lock + Lock.fileLock);
    const flags = nodes.get(hold + Claim.flags);
    const age = lazy
      ? Math.min(heardAgo, this.since(nodes.get(hold + Claim.seconds), nodes.get(hold + Claim.micros)))
      : 0;
    nodes.remove(lock + Lock.holders, Claim.inLock, hold);
    nodes.remove(session + Session.holds, Claim.inSession, hold);
    this.count(fileLock, flags, -1);
    if (nodes.get(session + Session.retained) === hold) setRetained(nodes, session, 0);
    if (nodes.get(hold + Hold.ties)) dropTies(nodes, hold + Hold.ties);
    nodes.heap.free(hold, Hold.size);
    if (!(flags & Flag.exclusive) && nodes.waiterAt(lock, session)) this.demoteUpgrades(lock, session);

    if (lock === fileLock) this.touchParked((waiter) => nodes.fileLockOf(waiter) === fileLock);
    const fileIsWanted = memory.words[fileLock + Lock.queue] !== 0;
    const head = nodes.get(lock + Lock.queue);
    if (lazy && head && !this.sameThread(head, session) && !fileIsWanted && mayPassOver(nodes, lock, age)) {
      this.nudge(head);
      noteSlice(nodes, head, session, this.seconds, this.micros - age);
      return head;
    }
    if (nodes.get(lock + Lock.wanted) || this.touched.size > 0) this.touched.add(lock);
    else this.freeIfUnused(lock);
    if (fileIsWanted) this.touched.add(fileLock);
    if (fileIsWanted && (lock === fileLock || nodes.get(fileLock + Lock.wanted) > 1)) this.stir(fileLock);
    // With its last lock in the file, its requests lose their way past those ahead of them.
    if (fileIsWanted && nodes.waiterAt(fileLock, session) && !nodes.holdInFile(session, fileLock, Flag.writePass))
      this.suspects.add(session);
    return 0;
  }

  touch(lock: number): void {
    this.touched.add(lock);
  }

  touchParked(matches: (waiter: number) => boolean): void {
    for (const waiter of this.nodes.list(Table.parked, Waiter.inParked)) {
      if (matches(waiter)) this.touched.add(this.nodes.get(waiter + Waiter.queuedAt));
    }
  }

  suspectWaitersOf(session: number): void {
    if (this.nodes.get(session + Session.waiters)) this.suspects.add(session);
  }

  /** Moves every queue that can move. */
  settle(): void {
    const { touched, nodes } = this;
    if (nodes.get(Table.waitersForRoom)) this.giveRoom();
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

  private giveRoom(): void {
    const { nodes } = this;
    for (let waiter = nextWithRoom(nodes); waiter; waiter = nextWithRoom(nodes)) {
      const queue = nodes.get(waiter + Waiter.queuedAt);
      setNeedsRoom(nodes, waiter, false);
      if (nodes.isFileLock(queue)) this.stir(queue);
      else this.serveRecord(queue);
    }
  }

  private serveRecord(lock: number): void {
    const { nodes } = this;
    const fileLock = nodes.get(lock + Lock.fileLock);
    for (let waiter = nodes.get(lock + Lock.queue); waiter; waiter = nodes.get(lock + Lock.queue)) {
      const session = nodes.get(waiter + Claim.session);
      const flags = nodes.get(waiter + Claim.flags);
      const fileIsLocked = nodes.conflictingHold(fileLock, session, flags) !== 0;
      if (isRetained(nodes, lock)) this.nudge(waiter);
      else this.setParked(waiter, fileIsLocked);
      if (!this.admit(waiter, fileIsLocked || nodes.conflictingHold(lock, session, flags) !== 0)) return;
    }
  }

  /** Whatever moves touches the file lock again, so the rest is served in the next round. */
  private serveFile(fileLock: number): void {
    const { nodes } = this;
    const head = nodes.get(fileLock + Lock.queue);
    const hold = nodes.get(fileLock + Lock.holders);
    if (!head) return;
    if (hold) {
      if (this.stirred.delete(fileLock))
        this.serveOutOfTurn(fileLock, nodes.get(hold + Claim.session) + Session.waiters, Claim.inSession);
    } else if (nodes.get(head + Claim.lock) !== fileLock) {
      this.pass(head);
    } else if (!this.admit(head, nodes.othersHoldInFile(nodes.get(head + Claim.session), fileLock))) {
      if (nodes.get(Table.retaining)) this.nudge(head);
      if (this.stirred.delete(fileLock)) this.serveOutOfTurn(fileLock, fileLock + Lock.queue, Claim.inLock);
    }
  }

  /** Serves the waiters of a list that are in the file's queue, and need not wait for its head. */
  private serveOutOfTurn(fileLock: number, list: number, link: number): void {
    const { nodes } = this;
    for (const waiter of nodes.list(list, link)) {
      if (!nodes.get(waiter + SERIAL) || nodes.get(waiter + Waiter.queuedAt) !== fileLock) continue;
      const session = nodes.get(waiter + Claim.session);
      if (nodes.get(waiter + Claim.lock) !== fileLock) {
        if (this.mayPass(waiter)) this.pass(waiter);
      } else if (waiter !== nodes.get(fileLock + Lock.queue)) {
        const hasStake = nodes.holdInFile(session, fileLock, Flag.writePass) !== 0;
        if (this.admit(waiter, !hasStake || nodes.othersHoldInFile(session, fileLock))) return;
      }
    }
  }

  /** Whether a record request goes past the file lock, or a waiting request for it. */
  private mayPass(waiter: number): boolean {
    const { nodes } = this;
    const fileLock = nodes.fileLockOf(waiter);
    const session = nodes.get(waiter + Claim.session);
    if (nodes.get(fileLock + Lock.holders)) return !nodes.conflictingHold(fileLock, session, 0);
    if (nodes.isWaitingFor(fileLock, session)) return true;
    if (nodes.has(waiter, Flag.writePass)) return nodes.get(fileLock + Lock.locksInFile) > 0;
    return nodes.holdInFile(session, fileLock, Flag.writePass) !== 0;
  }

  /** Moves a record request from its file's queue to its own. */
  private pass(waiter: number): void {
    const { nodes } = this;
    const lock = nodes.get(waiter + Claim.lock);
    const session = nodes.get(waiter + Claim.session);
    const isOnlyWait = nodes.get(waiter + Claim.inSession) === waiter;
    this.unplace(waiter);
    this.place(waiter, lock);
    // It must be a holder before the next request for the file lock is looked at.
    this.serveRecord(lock);
    // It is cheap to clear now, while it is last. Once a whole queue has followed it, it is not.
    if (!isOnlyWait || (nodes.get(waiter + SERIAL) && !new Dependants(nodes, [waiter]).clears(waiter)))
      this.suspectWaitersOf(session);
  }

  private stir(fileLock: number): void {
    this.touched.add(fileLock);
    this.stirred.add(fileLock);
  }

  /** Turns a waiter into a holder, unless it is `blocked` or the table is full. */
  private admit(waiter: number, blocked: boolean): boolean {
    const { nodes } = this;
    const lock = nodes.get(waiter + Claim.lock);
    const session = nodes.get(waiter + Claim.session);
    const flags = nodes.get(waiter + Claim.flags);
    const own = blocked ? 0 : nodes.holdOf(lock, session);
    const needsRoom = !blocked && !own && !this.hasRoom(flags, nodes.get(waiter + Waiter.maxLocks));
    setNeedsRoom(nodes, waiter, needsRoom);
    if (blocked || needsRoom) return false;
    this.dismiss(waiter);
    this.grant(lock, session, flags, own, true);
    return true;
  }

  private grant(lock: number, session: number, flags: number, own: number, wasQueued = false): number {
    const { nodes } = this;
    let hold = own;
    if (own) {
      if (!this.merge(own, flags)) return own;
      for (const waiter of waitersTiedTo(nodes, own)) this.suspect(waiter);
    } else {
      hold = nodes.heap.allocate(Hold.size);
      this.fillClaim(hold, lock, session, flags & HOLD_FLAGS);
      this.memory.set(hold + Hold.ties, 0);
      this.memory.set(hold + Hold.condemned, 0);
      nodes.insert(lock + Lock.holders, Claim.inLock, hold);
      nodes.insert(session + Session.holds, Claim.inSession, hold);
      const fileLock = nodes.get(lock + Lock.fileLock);
      this.count(fileLock, flags, 1);
      // The file's first real lock lets write passes by.
      if (nodes.get(fileLock + Lock.queue) && nodes.get(fileLock + Lock.locksInFile) === 1) this.stir(fileLock);
    }
    if (nodes.get(session + Session.waiters)) this.reviewOtherWaits(hold, wasQueued && !own);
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
  private reviewOtherWaits(hold: number, wasQueued: boolean): void {
    const { nodes } = this;
    const lock = nodes.get(hold + Claim.lock);
    const session = nodes.get(hold + Claim.session);
    const fileLock = nodes.get(lock + Lock.fileLock);
    if (wasQueued && lock !== fileLock && !nodes.waiterAt(lock, session) && !nodes.waiterAt(fileLock, session)) {
      // Those behind it in the record's queue depended on its session already.
      if (nodes.get(fileLock + Lock.wanted) && !nodes.has(hold, Flag.transient)) this.suspectFileRequests(hold);
      return;
    }
    const isWanted = lock === fileLock || nodes.get(lock + Lock.wanted) > 0;
    if (nodes.get(fileLock + Lock.queue)) this.stir(fileLock);
    else if (!isWanted) return;
    if (isWanted) this.rearrangeRequestsFor(hold);
    if (!nodes.has(hold, Flag.transient)) this.suspectWaitersOf(session);
  }

  /** They now depend on this hold. A search from either end finds a cycle, and a session may have many waits. */
  private suspectFileRequests(hold: number): void {
    const { nodes } = this;
    const fileLock = nodes.fileLockOf(hold);
    const head = nodes.get(fileLock + Lock.queue);
    const isOnlyRequest = nodes.get(fileLock + Lock.wanted) === 1 && nodes.get(head + Claim.lock) === fileLock;
    this.suspect(isOnlyRequest ? head : hold);
  }

  private precedesUpgrade(waiter: number): boolean {
    const { nodes } = this;
    if (nodes.has(waiter, Flag.exclusive)) return false;
    const next = nodes.next(nodes.get(waiter + Waiter.queuedAt) + Lock.queue, Claim.inLock, waiter);
    const isOwn = next !== 0 && nodes.get(next + Claim.session) === nodes.get(waiter + Claim.session);
    return isOwn && nodes.has(next, Flag.exclusive);
  }

  private rearrangeRequestsFor(hold: number): void {
    const { nodes } = this;
    const lock = nodes.get(hold + Claim.lock);
    const session = nodes.get(hold + Claim.session);
    const fileLock = nodes.get(lock + Lock.fileLock);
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
    }
  }

  /** A session that already has a stake in the lock goes to the front, since the others wait for it anyway. */
  private place(waiter: number, queue: number): void {
    const { nodes } = this;
    const list = queue + Lock.queue;
    const lock = nodes.get(waiter + Claim.lock);
    const session = nodes.get(waiter + Claim.session);
    const fileLock = nodes.get(lock + Lock.fileLock);
    let [stake, before] = [0, 0];
    if (queue === lock) {
      stake =
        lock === fileLock
          ? nodes.holdInFile(session, fileLock, Flag.writePass)
          : nodes.holdOf(lock, session) || nodes.holdOf(fileLock, session);
      if (stake) before = nodes.get(list);
      else if (nodes.waiterAt(queue, session)) before = this.afterOwnRequest(waiter);
    }
    nodes.insert(list, Claim.inLock, waiter, before);
    this.memory.set(waiter + Waiter.queuedAt, queue);
    this.touched.add(queue);
    if (!before || isRepeat(nodes, waiter)) return;
    // Those it overtakes now depend on its session, so a cycle can close that does not lead through the waiter itself.
    this.suspects.add(session);
    if (stake) for (const tied of waitersTiedTo(nodes, stake)) this.suspect(tied);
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
  private afterOwnRequest(request: number): number {
    const { nodes } = this;
    const [lock, session] = [nodes.get(request + Claim.lock), nodes.get(request + Claim.session)];
    const list = lock + Lock.queue;
    const isOwn = (waiter: number): boolean =>
      nodes.get(waiter + Claim.session) === session && nodes.get(waiter + Claim.lock) === lock;
    // A new request is likely to follow the one before it, which saves a walk past all the earlier ones.
    const latest = nodes.previous(session + Session.waiters, Claim.inSession, request);
    const follows = latest && isOwn(latest) && nodes.get(latest + Waiter.queuedAt) === lock;
    let waiter = follows ? latest : nodes.find(list, Claim.inLock, isOwn);
    while (waiter && isOwn(waiter)) waiter = nodes.next(list, Claim.inLock, waiter);
    return waiter;
  }

  private unplace(waiter: number): void {
    const queue = this.nodes.get(waiter + Waiter.queuedAt);
    this.nodes.remove(queue + Lock.queue, Claim.inLock, waiter);
    this.memory.set(waiter + Waiter.queuedAt, 0);
    this.touched.add(queue);
  }

  /** Waiters that a lazy release left came before any new request for their file. */
  private serveRecordsOf(fileLock: number): void {
    const { nodes } = this;
    this.touchParked((waiter) => nodes.fileLockOf(waiter) === fileLock);
    this.settle();
  }

  /** In microseconds. The clock of another time namespace may be ahead. */
  private since(seconds: number, micros: number): number {
    return Math.abs((this.seconds - seconds) * 1e6 + this.micros - micros);
  }

  /** Its thread hears once of each slice, so that it can end that if the session's own thread does not. */
  private nudge(head: number): void {
    const { nodes } = this;
    if (!nodes.has(head, Flag.parked)) this.woken.push(nodes.get(head + Claim.session), nodes.get(head + SERIAL));
    this.setParked(head, true);
  }

  /** For the session that left `head` waiting. The new hold dates from the start of the slice, so that this ends. */
  private grantAgain(head: number, session: number, flags: number): number {
    const { nodes, memory } = this;
    const lock = nodes.get(head + Claim.lock);
    const seconds = nodes.get(head + Waiter.sliceSeconds);
    const micros = nodes.get(head + Waiter.sliceMicros);
    const isOwnSlice = nodes.get(head + Waiter.leftBy) === nodes.get(session + SERIAL);
    if (!isOwnSlice || !mayPassOver(nodes, lock, this.since(seconds, micros))) return 0;
    // Readers that were left can share with this one, and with a holder they no longer look stranded.
    if (!((flags | nodes.get(head + Claim.flags)) & Flag.exclusive)) this.touched.add(lock);
    const hold = this.grant(lock, session, flags, 0);
    memory.set(hold + Claim.seconds, seconds);
    memory.set(hold + Claim.micros, micros);
    if (flags & Flag.retain && !nodes.get(session + Session.waiters)) setRetained(nodes, session, hold);
    return hold;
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

  private setParked(waiter: number, parked: boolean): void {
    const { nodes } = this;
    if (nodes.has(waiter, Flag.parked) === parked) return;
    this.memory.set(waiter + Claim.flags, nodes.get(waiter + Claim.flags) ^ Flag.parked);
    if (parked) nodes.insert(Table.parked, Waiter.inParked, waiter);
    else nodes.remove(Table.parked, Waiter.inParked, waiter);
  }

  private suspect(waiter: number): void {
    this.suspects.add(this.nodes.get(waiter + Claim.session));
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
