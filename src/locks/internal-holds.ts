// Who has the engine's own mutexes. The caller holds the latch.
import type { InternalLock } from './internal-locks.js';
import { Claim, Lock, SERIAL, Session, Table } from './layout.js';
import { memberName } from './members.js';
import type { Replica } from './replica.js';

export interface HoldRef extends InternalLock {
  readonly session: number;
  readonly sessionSerial: number;
}

export interface InternalHold extends HoldRef {
  readonly member: string;
  /** Its member and slot. */
  readonly thread: string;
  readonly isWanted: boolean;
  /** Differs from that of any other grant. */
  readonly grant: string;
}

export function describeHold(replica: Replica, hold: number): InternalHold {
  const { nodes } = replica;
  const [lock, session] = [nodes.get(hold + Claim.lock), nodes.get(hold + Claim.session)];
  return {
    session,
    sessionSerial: nodes.get(session + SERIAL),
    file: nodes.get(lock + Lock.file),
    id: nodes.text(lock + Lock.text),
    member: memberName(replica.idOf(nodes.get(session + Session.member))),
    thread: `${nodes.get(session + Session.member)} ${nodes.get(session + Session.slot)}`,
    isWanted: nodes.get(lock + Lock.wanted) > 0 || nodes.get(nodes.fileLockOf(hold) + Lock.queue) !== 0,
    grant: `${session} ${nodes.get(hold + Claim.seconds)} ${nodes.get(hold + Claim.micros)}`,
  };
}

export function listInternalHolds(replica: Replica): InternalHold[] {
  const { nodes } = replica;
  return nodes
    .list(Table.sessions, Session.inTable)
    .filter((session) => nodes.get(session + Session.port) === 0)
    .flatMap((session) => nodes.list(session + Session.holds, Claim.inSession))
    .map((hold) => describeHold(replica, hold));
}
