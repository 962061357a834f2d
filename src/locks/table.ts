import type { GuardedMemory } from '../shared/guarded-memory.js';
import { findCycle, findRoomDeadlock, findVictim } from './deadlock.js';
import {
  Claim,
  Flag,
  Hold,
  Lock,
  Member,
  PORT_COUNT,
  SERIAL,
  SERIAL_TYPE_MASK,
  SerialOf,
  Session,
  Table,
  Waiter,
} from './layout.js';
import { Nodes } from './nodes.js';
import { Kind, Op, textWords } from './operation.js';
import { Queues } from './queues.js';
import { sliceEnd } from './slices.js';
import { addTie, dropTies } from './ties.js';

/** One wait of a cycle. */
export interface CycleStep {
  port: number;
  file: number;
  id: string;
}

export type Outcome =
  | { readonly status: 'done' | 'shared' | 'exclusive' }
  /** A release has left waiters on the free lock. Its session's slice ends at `until`, by that session's `clock.now`. */
  | { readonly status: 'stranded'; readonly until: number }
  /** The session, waiter or member is not in the table, or there was nothing to do. */
  | { readonly status: 'gone' }
  | { readonly status: 'refused'; readonly port: number; readonly member: number }
  | { readonly status: 'created'; readonly node: number; readonly serial: number; readonly port: number }
  | { readonly status: 'deadlock'; readonly cycle: CycleStep[] }
  | { readonly status: 'full'; readonly ports: number[] };

const DONE: Outcome = { status: 'done' };
const SHARED: Outcome = { status: 'shared' };
export const EXCLUSIVE: Outcome = { status: 'exclusive' };
export const GONE: Outcome = { status: 'gone' };

/** As the preferred port of `openSession`: the lowest that is free, or none at all. */
export const ANY_PORT = -1;
export const NO_PORT = 0;

/** What the `node` of an operation must be. */
function subjectOf(kind: number): SerialOf {
  if (kind === Kind.cancel || kind === Kind.tie || kind === Kind.untie) return SerialOf.waiter;
  const isOfMember = kind === Kind.openSession || kind === Kind.closeThread || kind === Kind.goAlone;
  return isOfMember ? SerialOf.member : SerialOf.session;
}

/** The lock table as a state machine: equal tables that apply the same operations stay equal, word for word. */
export class LockTable {
  readonly nodes: Nodes;
  readonly queues: Queues;

  constructor(private readonly memory: GuardedMemory) {
    this.nodes = new Nodes(memory);
    this.queues = new Queues(this.nodes);
  }

  /** Applies the operation at `op[at]`. The caller holds the latch, and commits. */
  apply(op: Int32Array, at: number): Outcome {
    const { queues } = this;
    queues.begin(op[at + Op.seconds], op[at + Op.micros]);
    const outcome = this.dispatch(op, at);
    queues.settle();
    if (queues.suspects.size > 0 || this.nodes.get(Table.waitersForRoom)) this.breakLateDeadlocks();
    return outcome;
  }

  findMember(idHigh: number, idLow: number): number {
    const { nodes } = this;
    return nodes.find(
      Table.members,
      Member.inTable,
      (member) => nodes.get(member + Member.idHigh) === idHigh && nodes.get(member + Member.idLow) === idLow,
    );
  }

  /** Whether a waiter waits for a lock that a lazy release has left free. */
  readonly isStranded = (waiter: number): boolean => {
    const { nodes } = this;
    const lock = nodes.get(waiter + Claim.lock);
    return (
      nodes.get(lock + Lock.queue) === waiter &&
      !nodes.isFileLock(lock) &&
      !nodes.get(lock + Lock.holders) &&
      !nodes.get(nodes.fileLockOf(waiter) + Lock.holders) &&
      !nodes.has(waiter, Flag.needsRoom)
    );
  };

  private dispatch(op: Int32Array, at: number): Outcome {
    const { nodes, queues } = this;
    const kind = op[at + Op.kind];
    const node = op[at + Op.node];
    const first = op[at + Op.first];
    const second = op[at + Op.second];
    switch (kind) {
      case Kind.join:
        return this.join(first, second, op[at + Op.third]);
      case Kind.leave:
        return this.leave(this.findMember(first, second));
      case Kind.dropFile:
        return this.dropFile(first);
      case Kind.serveStranded:
        queues.touchParked(this.isStranded);
        return DONE;
    }
    const serial = op[at + Op.serial];
    if (!nodes.isLive(node, serial) || (serial & SERIAL_TYPE_MASK) !== subjectOf(kind)) return GONE;
    switch (kind) {
      case Kind.request:
        if (nodes.get(node + Session.revocations))
          this.dropIfCondemned(nodes.lock(first, op, at + Op.text, false), node);
        return this.request(nodes.lock(first, op, at + Op.text, true), node, second, op[at + Op.third]);
      case Kind.releaseRetained: {
        const hold = nodes.get(node + Session.retentions) === first && nodes.get(node + Session.retained);
        if (hold) queues.release(hold, false);
        return hold ? DONE : GONE;
      }
      case Kind.cancel:
        queues.dismiss(node);
        return DONE;
      case Kind.tie:
        return this.tie(node, nodes.lock(first, op, at + Op.text, false), second);
      case Kind.untie:
        return this.untie(node, second & Flag.apart);
      case Kind.openSession:
        return this.openSession(node, op, at);
      case Kind.closeSession:
        return this.closeSessions([node]);
      case Kind.closeThread:
        return this.closeSessions(this.sessionsOf(node).filter((each) => nodes.get(each + Session.slot) === first));
      case Kind.goAlone:
        if (nodes.get(node + Member.inTable) !== node) return GONE;
        this.memory.set(Table.loneMember, node);
        return DONE;
      default:
        return this.changeHold(
          kind,
          nodes.holdOf(nodes.lock(first, op, at + Op.text, false), node),
          second,
          op[at + Op.third],
        );
    }
  }

  private request(lock: number, session: number, flags: number, maxLocks: number): Outcome {
    const { nodes, queues } = this;
    const hold = queues.grantAtOnce(lock, session, flags, maxLocks);
    if (hold) return this.granted(hold);

    const waiter = queues.enqueue(lock, session, flags, maxLocks);
    const serial = nodes.get(waiter + SERIAL);
    queues.settle();
    if (!nodes.isLive(waiter, serial)) return this.granted(nodes.holdOf(lock, session));
    const refusal = flags & Flag.noWait ? this.refusal(waiter) : this.deadlockOf(waiter, queues.suspects.size === 0);
    if (!refusal) return { status: 'created', node: waiter, serial, port: 0 };
    queues.dismiss(waiter);
    return refusal;
  }

  private tie(waiter: number, lock: number, port: number): Outcome {
    const { nodes } = this;
    const isNamed = (hold: number): boolean => nodes.get(nodes.get(hold + Claim.session) + Session.port) === port;
    const hold = lock && nodes.find(lock + Lock.holders, Claim.inLock, isNamed);
    if (!hold) return GONE;
    addTie(nodes, hold, waiter);
    const mayBeAwaited =
      nodes.get(lock + Lock.wanted) ||
      nodes.get(nodes.fileLockOf(hold) + Lock.queue) ||
      nodes.isFileLock(lock) ||
      nodes.get(Table.waitersForRoom);
    return mayBeAwaited ? this.refuseIfDeadlocked(waiter) : DONE;
  }

  private untie(waiter: number, apart: number): Outcome {
    const { nodes } = this;
    const flags = nodes.get(waiter + Claim.flags);
    dropTies(nodes, waiter + Waiter.ties);
    this.memory.set(waiter + Claim.flags, (flags & ~Flag.apart) | apart);
    return flags & Flag.apart && !apart ? this.refuseIfDeadlocked(waiter) : DONE;
  }

  private refuseIfDeadlocked(waiter: number): Outcome {
    const deadlock = this.deadlockOf(waiter);
    if (deadlock) this.queues.dismiss(waiter);
    return deadlock ?? DONE;
  }

  /** A session that asks again for a lock that it is losing gives that one up, and takes its turn for a new one. */
  private dropIfCondemned(lock: number, session: number): void {
    const hold = this.nodes.holdOf(lock, session);
    if (!hold || !this.nodes.get(hold + Hold.condemned)) return;
    this.queues.release(hold, false);
    this.queues.settle();
  }

  private granted(hold: number): Outcome {
    return this.nodes.has(hold, Flag.exclusive) ? EXCLUSIVE : SHARED;
  }

  /** Names a session that stands in the waiter's way: a holder where there is one. Port 0 is a full table. */
  refusal(waiter: number): Outcome & { status: 'refused' } {
    const { nodes } = this;
    const lock = nodes.get(waiter + Claim.lock);
    const fileLock = nodes.fileLockOf(waiter);
    const session = nodes.get(waiter + Claim.session);
    const flags = nodes.get(waiter + Claim.flags);
    const queue = nodes.get(waiter + Waiter.queuedAt);
    const standsAhead = (other: number): boolean =>
      other === waiter ||
      (nodes.get(other + Claim.session) !== session &&
        (queue === fileLock
          ? nodes.get(other + Claim.lock) === fileLock
          : nodes.has(other, Flag.exclusive) || nodes.has(waiter, Flag.exclusive)));
    const claim =
      nodes.conflictingHold(fileLock, session, flags) ||
      (lock === fileLock
        ? this.queues.holdAgainstFileLock(lock, session)
        : nodes.conflictingHold(lock, session, flags)) ||
      nodes.find(queue + Lock.queue, Claim.inLock, standsAhead);
    if (claim === waiter || nodes.has(claim, Flag.needsRoom)) return { status: 'refused', port: 0, member: 0 };
    const blocker = nodes.get(claim + Claim.session);
    return { status: 'refused', port: nodes.get(blocker + Session.port), member: nodes.get(blocker + Session.member) };
  }

  private deadlockOf(waiter: number, isOnlyChange = false): Outcome | undefined {
    const { nodes } = this;
    const portOf = (session: number): number => nodes.get(session + Session.port);
    const cycle = findCycle(nodes, waiter, isOnlyChange)?.map((step) => {
      const lock = nodes.get(step + Claim.lock);
      const id = nodes.has(step, Flag.writePass) ? '' : nodes.text(lock + Lock.text);
      return { port: portOf(nodes.get(step + Claim.session)), file: nodes.get(lock + Lock.file), id };
    });
    if (cycle) return { status: 'deadlock', cycle };
    const holders = findRoomDeadlock(nodes);
    return holders && this.isAwaitedBy(waiter, holders) ? { status: 'full', ports: holders.map(portOf) } : undefined;
  }

  /** Whether a hold of those who fill the table depends on this waiter. */
  private isAwaitedBy(waiter: number, holders: number[]): boolean {
    const { nodes } = this;
    if (nodes.get(waiter + Waiter.ties)) return true;
    return !nodes.has(waiter, Flag.apart) && holders.includes(nodes.get(waiter + Claim.session));
  }

  /** A cycle can also close without a new wait. Its victim is dismissed, asks again, and is told then. */
  private breakLateDeadlocks(): void {
    const { nodes, queues } = this;
    for (;;) {
      let victim = 0;
      for (const session of queues.suspects) {
        // A session that this operation closed has no serial.
        victim = nodes.get(session + SERIAL) && findVictim(nodes, session);
        if (victim) break;
        queues.suspects.delete(session);
      }
      const holders = victim ? undefined : findRoomDeadlock(nodes);
      if (holders) victim = nodes.find(Table.waiters, Waiter.inTable, (waiter) => this.isAwaitedBy(waiter, holders));
      if (!victim) return;
      queues.dismiss(victim);
      queues.settle();
    }
  }

  private changeHold(kind: number, hold: number, flags: number, heardAgo: number): Outcome {
    const { nodes, queues, memory } = this;
    if (!hold) return GONE;
    const session = nodes.get(hold + Claim.session);
    if (kind === Kind.release) {
      const left = queues.release(hold, (flags & Flag.lazy) !== 0, heardAgo);
      return left ? { status: 'stranded', until: sliceEnd(nodes, left) } : DONE;
    }
    if (kind === Kind.condemn) return this.condemn(hold, session);
    if (kind === Kind.revoke) {
      if (flags && flags !== nodes.get(hold + Hold.condemned)) return GONE;
      memory.add(session + Session.revocations, 1);
      queues.release(hold, false);
    } else if (kind === Kind.downgrade) {
      memory.set(hold + Claim.flags, nodes.get(hold + Claim.flags) & ~Flag.exclusive);
      queues.touch(nodes.get(hold + Claim.lock));
    } else if (kind === Kind.harden) {
      memory.set(hold + Claim.flags, nodes.get(hold + Claim.flags) & ~Flag.transient);
      queues.suspectWaitersOf(session);
    } else if (kind === Kind.soften) {
      memory.set(hold + Claim.flags, nodes.get(hold + Claim.flags) | Flag.transient);
    }
    return DONE;
  }

  private condemn(hold: number, session: number): Outcome {
    const { nodes, memory } = this;
    memory.add(session + Session.revocations, 1);
    if (!nodes.get(hold + Hold.condemned)) memory.set(hold + Hold.condemned, nodes.nextSerial(SerialOf.condemnation));
    return { status: 'created', node: hold, serial: nodes.get(hold + Hold.condemned), port: 0 };
  }

  private openSession(member: number, op: Int32Array, at: number): Outcome {
    const { nodes, memory } = this;
    const port = this.takePort(op[at + Op.third]);
    if (port === ANY_PORT) return { status: 'full', ports: [] };
    const session = nodes.allocateWithSerial(Session.text + textWords(op[at + Op.text]), SerialOf.session);
    memory.set(session + Session.member, member);
    memory.set(session + Session.slot, op[at + Op.first]);
    memory.set(session + Session.threadId, op[at + Op.second]);
    memory.set(session + Session.port, port);
    for (let field: number = Session.holds; field <= Session.revocations; field++) memory.set(session + field, 0);
    memory.set(session + Session.retained, 0);
    memory.set(session + Session.retentions, 0);
    nodes.setText(session + Session.text, op, at + Op.text);
    nodes.insert(Table.sessions, Session.inTable, session);
    return { status: 'created', node: session, serial: nodes.get(session + SERIAL), port };
  }

  private takePort(preferred: number): number {
    const { nodes } = this;
    if (preferred === NO_PORT) return NO_PORT;
    const hasIt = (session: number): boolean => nodes.get(session + Session.port) === preferred;
    let port = preferred;
    if (preferred === ANY_PORT || nodes.find(Table.sessions, Session.inTable, hasIt)) {
      let word = 0;
      while (word < PORT_COUNT / 32 && nodes.get(Table.portBits + word) === -1) word++;
      if (word === PORT_COUNT / 32) return ANY_PORT;
      const free = ~nodes.get(Table.portBits + word);
      port = word * 32 + 32 - Math.clz32(free & -free);
    }
    this.flipPort(port);
    return port;
  }

  private flipPort(port: number): void {
    if (port < 1 || port > PORT_COUNT) return;
    const word = Table.portBits + ((port - 1) >> 5);
    this.memory.set(word, this.nodes.get(word) ^ (1 << ((port - 1) & 31)));
  }

  private closeSessions(sessions: number[]): Outcome {
    const { nodes, queues } = this;
    // Nothing is granted before `settle`, so no lock goes to another of these sessions on the way.
    for (const session of sessions) {
      for (const waiter of nodes.list(session + Session.waiters, Claim.inSession)) queues.dismiss(waiter);
      for (const hold of nodes.list(session + Session.holds, Claim.inSession)) queues.release(hold, false);
      this.flipPort(nodes.get(session + Session.port));
      if (nodes.get(Table.roomMaker) === session)
        this.memory.set(Table.roomMaker, nodes.next(Table.sessions, Session.inTable, session));
      nodes.remove(Table.sessions, Session.inTable, session);
      nodes.freeWithSerial(session);
    }
    queues.touchParked(this.isStranded);
    return DONE;
  }

  private sessionsOf(member: number): number[] {
    const { nodes } = this;
    return nodes.list(Table.sessions, Session.inTable).filter((each) => nodes.get(each + Session.member) === member);
  }

  /** The first member is alone from the start, which lets it recover the files before anyone else writes. */
  private join(idHigh: number, idLow: number, pid: number): Outcome {
    const { nodes, memory } = this;
    if (this.findMember(idHigh, idLow)) return GONE;
    if (!nodes.get(Table.lastSerial)) memory.set(Table.lastSerial, idLow >>> 2);
    const member = nodes.allocateWithSerial(Member.size, SerialOf.member);
    memory.set(member + Member.idHigh, idHigh);
    memory.set(member + Member.idLow, idLow);
    memory.set(member + Member.pid, pid);
    if (!nodes.get(Table.members)) memory.set(Table.loneMember, member);
    nodes.insert(Table.members, Member.inTable, member);
    return DONE;
  }

  private leave(member: number): Outcome {
    if (!member) return GONE;
    this.closeSessions(this.sessionsOf(member));
    this.nodes.remove(Table.members, Member.inTable, member);
    this.nodes.freeWithSerial(member);
    return DONE;
  }

  private dropFile(file: number): Outcome {
    const { nodes } = this;
    const fileLock = nodes.fileLock(file, false);
    if (!fileLock || nodes.get(fileLock + Lock.holdsInFile)) return GONE;
    if (nodes.find(Table.waiters, Waiter.inTable, (waiter) => nodes.fileLockOf(waiter) === fileLock)) return GONE;
    nodes.freeLock(fileLock);
    return DONE;
  }
}
