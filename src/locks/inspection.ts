// Questions about the lock table that change nothing. The caller holds the latch.

import type { LockInfo, LockMode, LockState } from '../engine/engine.js';
import { clock } from '../os/clock.js';
import { Claim, Flag, Lock, Member, SERIAL, Session, Table, Waiter } from './layout.js';
import type { Nodes } from './nodes.js';

/** A row of the listing as the table has it: the file by its key, and an empty id for a file lock. */
export interface ClaimInfo extends Omit<LockInfo, 'file' | 'id'> {
  file: number;
  id: string;
  session: number;
  sessionSerial: number;
}

export function modeOf(nodes: Nodes, claim: number): LockMode {
  return nodes.has(claim, Flag.exclusive) ? 'exclusive' : 'shared';
}

/** Holders, then waiters in order of arrival. A write that waits for a file lock is listed as wanting the file. */
export function listClaims(nodes: Nodes): ClaimInfo[] {
  const now = clock.now();
  const describe = (claim: number, state: ClaimInfo['state']): ClaimInfo => {
    const lock = nodes.get(claim + Claim.lock);
    const session = nodes.get(claim + Claim.session);
    const since = nodes.get(claim + Claim.seconds) * 1000 + nodes.get(claim + Claim.micros) / 1000;
    return {
      file: nodes.get(lock + Lock.file),
      id: nodes.has(claim, Flag.writePass) ? '' : nodes.text(lock + Lock.text),
      mode: modeOf(nodes, claim),
      state,
      port: nodes.get(session + Session.port),
      pid: nodes.get(nodes.get(session + Session.member) + Member.pid),
      thread: nodes.get(session + Session.threadId),
      age: Math.max(0, Math.round(now - since)),
      label: nodes.text(session + Session.text) || undefined,
      session,
      sessionSerial: nodes.get(session + SERIAL),
    };
  };
  const holds = nodes
    .list(Table.sessions, Session.inTable)
    .flatMap((session) => nodes.list(session + Session.holds, Claim.inSession))
    .filter((hold) => !nodes.has(hold, Flag.hidden));
  const waiters = nodes
    .list(Table.waiters, Waiter.inTable)
    .filter((waiter) => nodes.get(nodes.get(waiter + Claim.session) + Session.port) > 0)
    .filter((waiter) => !nodes.has(waiter, Flag.hidden) || nodes.has(waiter, Flag.writePass));
  return [...holds.map((hold) => describe(hold, 'held')), ...waiters.map((waiter) => describe(waiter, 'waiting'))];
}

/** RECORDLOCKED. `session` is 0 if the asker is not in the table, and either lock is 0 if it does not exist. */
export function lockState(nodes: Nodes, session: number, fileLock: number, recordLock: number): LockState {
  for (const lock of [fileLock, recordLock]) {
    const first = lock && nodes.get(lock + Lock.holders);
    if (!first || nodes.has(first, Flag.hidden)) continue;
    const state = lock === fileLock ? 3 : nodes.has(first, Flag.exclusive) ? 2 : 1;
    if (session && nodes.holdOf(lock, session)) return { state };
    return { state: -state as -1 | -2 | -3, port: nodes.get(nodes.get(first + Claim.session) + Session.port) };
  }
  return { state: 0 };
}
