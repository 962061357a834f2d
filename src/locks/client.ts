import { threadId } from 'node:worker_threads';
import type { LockState } from '../engine/engine.js';
import { ReaduError } from '../errors.js';
import { clock, type Timer } from '../os/clock.js';
import { randomWord } from '../os/machine.js';
import type { GuardedMemory } from '../shared/guarded-memory.js';
import { keeperGoneError, type Signals } from '../shared/signals.js';
import { type ClaimInfo, listClaims, lockState } from './inspection.js';
import {
  Flag,
  Hold,
  Local,
  Lock,
  Member,
  PORT_COUNT,
  SERIAL,
  Session,
  SLICE_MICROS,
  Standing,
  Table,
  Waiter,
} from './layout.js';
import { CONFIRMATION_MS, type Members, memberName } from './members.js';
import { Kind, Op, Operation } from './operation.js';
import { Replica } from './replica.js';
import { Retainer } from './retainer.js';
import { Stranding } from './stranding.js';
import { ANY_PORT, EXCLUSIVE, GONE, NO_PORT, type Outcome } from './table.js';

/** A session as its thread knows it. It is put into the table when that is possible, and again if it is put out. */
export interface LockOwner {
  port: number;
  readonly label: string;
  node: number;
  serial: number;
  epoch: number;
  /** It has been put out of the table, with all of its locks. */
  evicted: boolean;
  /** The last lock that it had to wait for, and when it heard of the grant, which is when its slice began. */
  lastAwaited: { file: number; id: string; grantedAt: number } | undefined;
}

const RETRY_RELEASES_MS = 100;

/** One thread's access to the lock table: everything but waiting, which `Waits` adds. */
export class LockClient {
  readonly replica: Replica;
  readonly retainer: Retainer;
  /** The serials of this thread's waiters that its own operations have ended. */
  readonly woken: number[] = [];
  onWoken: () => void = () => {};
  private readonly stranding = new Stranding(() => this.serveStranded());
  private readonly operation = new Operation();
  /** Releases that a full or failing disk kept out of the journal. They go in before anything else does. */
  private readonly owed: (() => void)[] = [];
  private retryTimer: Timer | undefined;
  /** The segment of the log that was current when a check of locks last read the journal. */
  private checkedIn = 0;
  private closed = false;

  constructor(
    readonly memory: GuardedMemory,
    readonly members: Members,
    readonly signals: Signals,
    readonly slot: number,
  ) {
    this.retainer = new Retainer(this);
    this.replica = new Replica(memory, members.folder, {
      thread: (other, serial) => (other === slot ? this.woken.push(serial) : signals.wake(other, serial)),
      allThreads: () => signals.ringAll(),
      member: (name) => members.ring(name),
    });
  }

  get isMember(): boolean {
    return this.memory.words[Local.standing] !== Standing.outside;
  }

  /** Changes when this process joins again, having lost all of its locks. */
  get epoch(): number {
    return this.memory.words[Local.epoch];
  }

  get ownName(): string {
    const { words } = this.memory;
    return memberName({ high: words[Local.memberIdHigh], low: words[Local.memberIdLow] });
  }

  /** Whether this process is a member. It throws if it is none and cannot become one, so that nobody waits for that. */
  checkMembership(): boolean {
    const obstacle = this.isMember ? undefined : this.signals.obstacle();
    if (obstacle) throw obstacle;
    return this.isMember;
  }

  /** Runs `action` under the latch, with the table up to date. */
  inspect<Result>(action: () => Result): Result {
    this.enter();
    try {
      this.replica.refresh();
      return action();
    } finally {
      this.leave();
    }
  }

  /** A session that opens while the table is out of reach draws its port from far above the table's own. */
  createOwner(label: string | undefined, internal: boolean): LockOwner {
    const owner = {
      port: internal ? NO_PORT : ANY_PORT,
      label: label ?? '',
      node: 0,
      serial: 0,
      epoch: 0,
      evicted: false,
      lastAwaited: undefined,
    };
    this.inspect(() => this.register(owner));
    if (owner.port === ANY_PORT) owner.port = PORT_COUNT + 1 + (randomWord() >>> 2);
    return owner;
  }

  closeOwner(owner: LockOwner): void {
    this.submitSurely(owner, Kind.closeSession, 0, 0, '');
  }

  /** It is `gone` while this process is no member. */
  request(owner: LockOwner, file: number, id: string, flags: number, maxLocks: number): Outcome {
    const isAgain = this.stranding.beforeRequest(file, id);
    if (isAgain && this.retainer.takeUp(owner, file, id, flags)) return EXCLUSIVE;
    const retain = isAgain && this.retainer.suits(owner, flags) ? Flag.retain : 0;
    this.enter();
    try {
      // A lone process that was expelled while it was stopped must not grant locks from its old table.
      if (this.replica.standing === Standing.alone) this.confirmMembership();
      if (flags & Flag.noWait) this.retainer.releaseAbandoned();
      for (;;) {
        if (!this.register(owner)) {
          this.checkMembership();
          return GONE;
        }
        const outcome = this.submit(Kind.request, owner.node, owner.serial, file, flags | retain, id, maxLocks);
        if (retain && outcome === EXCLUSIVE) this.retainer.begin(owner, file, id, flags);
        if (outcome.status !== 'refused') return outcome;
        if (this.buryIfDead(outcome.member)) continue;
        // The request may have brought in a retained hold from the journal.
        this.retainer.releaseAbandoned();
        return outcome;
      }
    } finally {
      this.leave();
    }
  }

  release(owner: LockOwner, file: number, id: string, lazy: boolean): void {
    if (lazy && this.retainer.putDown(owner, file, id)) {
      this.stranding.noteLeft(file, id);
      return;
    }
    const outcome = this.submitSurely(owner, Kind.release, file, lazy ? Flag.lazy : 0, id);
    if (outcome.status !== 'stranded') return;
    // An entry that lands after the slice may have missed the waiter's last look.
    if (clock.now() < outcome.until) this.stranding.noteLeft(file, id);
    else this.serveStranded();
  }

  /** For an operation that only gives something up, and so must not fail. */
  submitSurely(owner: LockOwner, kind: number, file: number, flags: number, id: string): Outcome {
    try {
      this.enter();
      try {
        return this.submitFor(owner, kind, file, flags, id);
      } finally {
        this.leave();
      }
    } catch {
      this.owe(() => this.submitFor(owner, kind, file, flags & ~Flag.lazy, id));
      return GONE;
    }
  }

  /** Has `action` run under the latch as soon as it can succeed. */
  owe(action: () => void): void {
    if (this.closed || this.signals.stopped) return;
    this.owed.push(action);
    this.retryLater();
  }

  /** Under the latch. Any operation may change what a retained hold is, and so ends its retention. */
  submit(
    kind: number,
    node: number,
    serial: number,
    first = 0,
    second = 0,
    text = '',
    third = 0,
    now = clock.now(),
  ): Outcome {
    this.retainer.end();
    return this.replica.submit(this.operation.set(kind, node, serial, first, second, third, text, now));
  }

  /** Under the latch. */
  submitAsMember(kind: number, first = 0, second = 0, third = 0, text = ''): Outcome {
    const member = this.memory.words[Local.member];
    const serial = this.memory.words[member + SERIAL];
    return this.submit(kind, member, serial, first, second, text, third);
  }

  /** Under the latch. */
  holdOf(owner: LockOwner, file: number, id: string): number {
    return this.isRegistered(owner) ? this.replica.nodes.holdOf(this.findLock(file, id), owner.node) : 0;
  }

  /** It does not read the journal, so it is sure only of what this process has done. */
  holds(owner: LockOwner, file: number, id: string, exclusive: boolean): boolean {
    if (this.retainer.isIdle(owner, file, id)) return false;
    return this.memory.run(() => {
      const hold = this.holdOf(owner, file, id);
      return hold !== 0 && (!exclusive || this.replica.nodes.has(hold, Flag.exclusive));
    });
  }

  /** Whether a request for the file lock waits for nothing but write passes, of which the owner has `passId`. */
  passBlocksFileLock(owner: LockOwner, file: number, passId: string): boolean {
    return this.inspect(() => {
      const { nodes } = this.replica;
      const pass = this.holdOf(owner, file, passId);
      const fileLock = pass && nodes.fileLockOf(pass);
      return pass !== 0 && nodes.get(fileLock + Lock.queue) !== 0 && nodes.get(fileLock + Lock.locksInFile) === 0;
    });
  }

  isRegistered(owner: LockOwner): boolean {
    return this.isMember && owner.epoch === this.memory.words[Local.epoch];
  }

  /** Whether no lock was ever taken from the owner, as far as this process has read. */
  hasAllLocks(owner: LockOwner): boolean {
    return this.isRegistered(owner) && !owner.evicted && this.memory.words[owner.node + Session.revocations] === 0;
  }

  /**
   * The last check before a write: one of `relied` that the owner has lost, if any. A lock is taken away only after a seal,
   * so for a write that is bound to a `segment` of the log, one reading of the journal since that began will do.
   */
  findLost<Ref extends { id: string }>(
    owner: LockOwner,
    relied: readonly Ref[],
    fileOf: (lock: Ref) => number,
    segment = 0,
  ): Ref | undefined {
    if (this.isUndisturbed(owner, segment)) return undefined;
    const isLost = (lock: Ref): boolean => {
      const hold = this.holdOf(owner, fileOf(lock), lock.id);
      return !hold || this.memory.words[hold + Hold.condemned] !== 0;
    };
    return this.inspect(() => relied.find(isLost));
  }

  private isUndisturbed(owner: LockOwner, segment: number): boolean {
    const isKnown = this.memory.words[Local.standing] === Standing.alone || (segment > 0 && segment === this.checkedIn);
    if (!isKnown || !this.isConfirmed() || this.signals.stopped) {
      this.inspect(() => this.confirmMembership());
      this.checkedIn = segment;
    }
    return this.hasAllLocks(owner);
  }

  /** Why a process that has been put out of the table may not write. */
  expelledError(): ReaduError {
    const reason = "this process's lease lapsed, or its lock files were removed, so nothing was written";
    return (this.isMember ? undefined : this.signals.obstacle()) ?? new ReaduError('LOCK_LOST', reason);
  }

  readonly requireMember = (): void => {
    if (!this.isConfirmed()) this.inspect(() => this.confirmMembership());
    if (!this.isMember) throw this.expelledError();
  };

  /** For a process that is still joining. */
  readonly requireAnnounced = (): void => {
    if (!this.members.isAnnounced(this.ownName)) throw this.expelledError();
  };

  /** Under the latch. */
  firstHoldOn(file: number, id: string): number {
    const lock = this.findLock(file, id);
    return lock && this.replica.nodes.get(lock + Lock.holders);
  }

  /** Whether this process saw its own member file so recently that nobody can have expelled it yet. */
  readonly isConfirmed = (): boolean => (clock.now() - this.memory.words[Local.confirmedAt]) >>> 0 < CONFIRMATION_MS;

  /** Under the latch. */
  confirmMembership(always = false): void {
    if (!this.isMember || (!always && this.isConfirmed())) return;
    const now = clock.now();
    if (this.members.isAnnounced(this.ownName)) this.replica.verify();
    else this.replica.becomeOutsider();
    if (this.isMember) this.memory.words[Local.confirmedAt] = now;
  }

  /** Undefined while this process is no member. */
  lockState(owner: LockOwner, file: number, id: string): LockState | undefined {
    return this.inspect(() => {
      this.retainer.releaseAbandoned();
      if (!this.checkMembership()) return undefined;
      const { nodes } = this.replica;
      const session = this.isRegistered(owner) ? owner.node : 0;
      const look = (): LockState => lockState(nodes, session, nodes.fileLock(file, false), this.findLock(file, id));
      const seen = look();
      return seen.state < 0 && this.buryDead() ? look() : seen;
    });
  }

  /** Under the latch. Undefined while this process is no member. */
  claims(): ClaimInfo[] | undefined {
    if (this.isMember) this.buryDead();
    this.retainer.releaseAbandoned();
    return this.checkMembership() ? listClaims(this.replica.nodes) : undefined;
  }

  /** Serves the waiters that slices have left behind. Gives whether one of those slices may still be running. */
  serveStranded(): boolean {
    let isUnsure = true;
    this.inBackground(() => {
      const { nodes, table } = this.replica;
      if (this.isMember && nodes.find(Table.parked, Waiter.inParked, table.isStranded))
        this.submit(Kind.serveStranded, 0, 0);
      isUnsure = this.retainer.releaseAbandoned();
    });
    return isUnsure;
  }

  close(): void {
    this.closed = true;
    this.retryTimer?.close();
    this.retainer.end();
    this.memory.close();
    this.replica.close();
  }

  private enter(): void {
    if (this.closed || this.signals.stopped) throw keeperGoneError();
    this.memory.enter();
    if (this.retainer.hasIdleHold) this.owed.push(this.retainer.giveUp());
    if (this.owed.length === 0) return;
    try {
      for (; this.owed.length > 0; this.owed.shift()) this.owed[0]();
      this.retryTimer?.close();
      this.retryTimer = undefined;
    } catch (error) {
      this.retryLater();
      this.leave();
      throw error;
    }
  }

  private leave(): void {
    this.memory.leave();
    if (this.woken.length > 0) this.onWoken();
  }

  private retryLater(): void {
    this.retryTimer ??= clock.every(RETRY_RELEASES_MS, () => this.inBackground(() => {})).unref();
  }

  private inBackground(action: () => void): void {
    try {
      this.inspect(action);
    } catch {
      // It is tried again: by a timer here, or by the keeper.
    }
  }

  private submitFor(owner: LockOwner, kind: number, file: number, flags: number, id: string): Outcome {
    if (!this.isRegistered(owner)) return GONE;
    // The table dates the slice by the operation's time less its age, so a pause between two readings would move it.
    const now = clock.now();
    const age = flags & Flag.lazy ? sliceAge(owner, file, id, now) : 0;
    return this.submit(kind, owner.node, owner.serial, file, flags, id, age, now);
  }

  private register(owner: LockOwner): boolean {
    if (this.isRegistered(owner)) return true;
    if (!this.isMember) return false;
    this.replica.refresh();
    const outcome = this.submitAsMember(Kind.openSession, this.slot, threadId, owner.port, owner.label);
    if (outcome.status === 'full') {
      throw new ReaduError('LOCK_TABLE_FULL', `all ${PORT_COUNT} ports are in use; close sessions that are finished`);
    }
    if (outcome.status !== 'created') return false;
    owner.evicted = owner.node !== 0;
    owner.node = outcome.node;
    owner.serial = outcome.serial;
    owner.port = outcome.port;
    owner.epoch = this.memory.words[Local.epoch];
    return true;
  }

  private findLock(file: number, id: string): number {
    return this.replica.nodes.lock(file, this.operation.set(0, 0, 0, 0, 0, 0, id).words, Op.text, false);
  }

  private buryDead(): boolean {
    const { nodes } = this.replica;
    let buried = false;
    while (nodes.find(Table.members, Member.inTable, (member) => this.buryIfDead(member)) && this.isMember)
      buried = true;
    return buried && this.isMember;
  }

  /** The keeper would notice within moments, but an answer should not name a process that is known to be dead. */
  private buryIfDead(member: number): boolean {
    const { nodes } = this.replica;
    if (!member || member === nodes.get(Local.member) || !nodes.get(member + SERIAL)) return false;
    const id = this.replica.idOf(member);
    if (this.members.life(memberName(id)) !== 'dead') return false;
    this.submit(Kind.leave, 0, 0, id.high, id.low);
    return true;
  }
}

/** In microseconds, and at most a whole slice. */
function sliceAge({ lastAwaited }: LockOwner, file: number, id: string, now: number): number {
  if (lastAwaited?.id !== id || lastAwaited.file !== file) return SLICE_MICROS;
  return Math.min(SLICE_MICROS, Math.ceil((now - lastAwaited.grantedAt) * 1000));
}
