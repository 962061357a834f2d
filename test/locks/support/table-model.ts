// An independent reading of the lock table's memory, and the invariants that must hold after every operation.
import { Claim, Flag, Lock, Session, Table, Waiter } from '../../../build/locks/layout.js';
import type { Nodes } from '../../../build/locks/nodes.js';

export interface Entry {
  node: number;
  session: number;
  file: number;
  /** '' for the file lock. */
  id: string;
  lock: number;
  flags: number;
}

export interface Wait extends Entry {
  /** The waiters before it in its queue. */
  ahead: Wait[];
  /** A record request that stands in its file's queue, behind a file lock or a request for one. */
  heldBack: boolean;
}

export interface Picture {
  sessions: number[];
  holds: Entry[];
  waits: Wait[];
}

export const has = (entry: Entry, flag: number) => (entry.flags & flag) !== 0;
const isCounted = (entry: Entry) => !has(entry, Flag.hidden);

function assert(condition: unknown, message: string): asserts condition {
  if (!condition) throw new Error(message);
}

export function picture(nodes: Nodes): Picture {
  const entry = (node: number): Entry => {
    const lock = nodes.get(node + Claim.lock);
    const [session, flags] = [nodes.get(node + Claim.session), nodes.get(node + Claim.flags)];
    return { node, session, lock, flags, file: nodes.get(lock + Lock.file), id: nodes.text(lock + Lock.text) };
  };
  const sessions = nodes.list(Table.sessions, Session.inTable);
  const holds = sessions.flatMap((session) => nodes.list(session + Session.holds, Claim.inSession)).map(entry);
  const waits = nodes
    .list(Table.waiters, Waiter.inTable)
    .map((node) => Object.assign(entry(node), { ahead: [], heldBack: false }));
  for (const wait of waits as Wait[]) {
    const queuedAt = nodes.get(wait.node + Waiter.queuedAt);
    const queue = nodes.list(queuedAt + Lock.queue, Claim.inLock);
    assert(queue.includes(wait.node), 'a waiter is not in its queue');
    wait.ahead = queue.slice(0, queue.indexOf(wait.node)).map((node) => waits.find((each) => each.node === node));
    wait.heldBack = queuedAt !== wait.lock;
  }
  return { sessions, holds, waits };
}

/** Whether two claims of different sessions cannot be held together. */
export function conflict(one: Entry, other: Entry): boolean {
  if (one.session === other.session || one.file !== other.file) return false;
  if (one.id === '' || other.id === '') return true;
  return one.id === other.id && (has(one, Flag.exclusive) || has(other, Flag.exclusive));
}

export function checkHolds({ holds }: Picture, maxLocks: number): void {
  assert(!holds.some((one) => holds.some((other) => conflict(one, other))), 'two holds conflict');
  assert(new Set(holds.map(({ session, lock }) => `${session} ${lock}`)).size === holds.length, 'a lock is held twice');
  assert(holds.filter(isCounted).length <= maxLocks, 'more holds than maxLocks');
}

export function checkCounters(nodes: Nodes, { sessions, holds, waits }: Picture): void {
  const equal = (at: number, entries: unknown[], name: string) =>
    assert(nodes.get(at) === entries.length, `${name} is ${nodes.get(at)}, and a recount gives ${entries.length}`);
  const sameNodes = (listed: number[], entries: Entry[], name: string) =>
    assert(String(listed.sort()) === String(entries.map(({ node }) => node).sort()), `the list of ${name} is wrong`);
  equal(Table.holds, holds.filter(isCounted), 'holds');
  equal(
    Table.waitersForRoom,
    waits.filter((wait) => has(wait, Flag.needsRoom)),
    'waitersForRoom',
  );
  const needingRoom = waits.filter((wait) => has(wait, Flag.needsRoom)).map(({ node }) => node);
  assert(String(nodes.list(Table.needingRoom, Waiter.inNeedingRoom)) === String(needingRoom), 'room is not by age');
  const parked = waits.filter((wait) => has(wait, Flag.parked));
  sameNodes(nodes.list(Table.parked, Waiter.inParked), parked, 'parked waiters');
  const retaining = holds.filter(({ node, session }) => nodes.get(session + Session.retained) === node);
  sameNodes(
    nodes.list(Table.retaining, Session.inRetaining).map((session) => nodes.get(session + Session.retained)),
    retaining,
    'retained holds',
  );
  for (const session of sessions) {
    const own = waits.filter((wait) => wait.session === session);
    sameNodes(nodes.list(session + Session.waiters, Claim.inSession), own, "a session's waiters");
  }
  const ports = sessions.map((session) => nodes.get(session + Session.port));
  assert(nodes.get(Table.portBits) === ports.reduce((bits, port) => bits + 2 ** (port - 1), 0), 'port bits are wrong');
  for (const lock of new Set([...holds, ...waits].flatMap(({ lock }) => [lock, nodes.get(lock + Lock.fileLock)]))) {
    const isFor = (entry: Entry) => entry.lock === lock;
    sameNodes(nodes.list(lock + Lock.holders, Claim.inLock), holds.filter(isFor), "a lock's holders");
    equal(lock + Lock.wanted, waits.filter(isFor), 'wanted');
    if (!nodes.isFileLock(lock)) continue;
    const inFile = holds.filter(({ file }) => file === nodes.get(lock + Lock.file));
    equal(lock + Lock.holdsInFile, inFile, 'holdsInFile');
    equal(
      lock + Lock.locksInFile,
      inFile.filter((hold) => !has(hold, Flag.writePass)),
      'locksInFile',
    );
  }
}

/** The waiters that the rules would let go on now. */
export function grantable({ holds, waits }: Picture, maxLocks: number): Wait[] {
  return waits.filter((wait) => {
    const own = holds.filter(({ session, file }) => session === wait.session && file === wait.file);
    const hasStake = own.some((hold) => !has(hold, Flag.writePass));
    const behindFileRequest = wait.ahead.some(({ id }) => id === '');
    if (wait.heldBack) {
      const fileIsLocked = holds.some((hold) => hold.id === '' && conflict(hold, wait));
      const wantsFile = waits.some(
        ({ session, file, id }) => session === wait.session && file === wait.file && id === '',
      );
      return !fileIsLocked && (!behindFileRequest || hasStake || wantsFile);
    }
    if (holds.some((hold) => conflict(hold, wait))) return false;
    const holdsIt = own.some(({ id }) => id === wait.id);
    if (!holdsIt && isCounted(wait) && holds.filter(isCounted).length >= maxLocks) return false;
    return wait.id === '' ? !behindFileRequest || hasStake : wait.ahead.length === 0 || holdsIt;
  });
}

export function describePicture({ holds, waits }: Picture): string {
  const line = (verb: string, entry: Entry) =>
    `  s${entry.session} ${verb} ${entry.file}/${JSON.stringify(entry.id)} flags ${entry.flags}`;
  return [
    ...holds.map((hold) => line('holds', hold)),
    ...waits.map((wait) => `${line('wants', wait)} place ${wait.ahead.length}${wait.heldBack ? ' held back' : ''}`),
  ].join('\n');
}
