import type { GuardedMemory } from '../shared/guarded-memory.js';
import { Hash } from './hash.js';
import { Heap } from './heap.js';
import {
  Claim,
  Flag,
  IMAGE_START,
  Lock,
  Member,
  NEXT_NAMED,
  SERIAL,
  SERIAL_TYPE_MASK,
  SerialOf,
  Session,
  Table,
  Waiter,
} from './layout.js';
import { textWords } from './operation.js';

const NO_TEXT = new Int32Array(1);

/** The lock table's nodes and lists. It knows how they are kept and found, and nothing of who may hold a lock. */
export class Nodes {
  readonly heap: Heap;
  readonly locks: Hash;
  /** Members, sessions and waiters, by their serials. */
  readonly named: Hash;

  constructor(readonly memory: GuardedMemory) {
    this.heap = new Heap(memory);
    this.locks = new Hash(memory, this.heap, Table.locks, Lock.hash, Lock.nextInBucket);
    this.named = new Hash(memory, this.heap, Table.named, SERIAL, NEXT_NAMED);
  }

  /** Roughly how many nodes there are. */
  get population(): number {
    return this.locks.count + this.named.count + this.get(Table.holds);
  }

  get(at: number): number {
    return this.memory.words[at];
  }

  /** Makes an empty table. It cannot be undone, so the caller marks the table as unusable first. */
  reset(): void {
    this.memory.words.fill(0, IMAGE_START, Table.heap);
    this.memory.words[Table.top] = Table.heap;
  }

  allocateWithSerial(words: number, type: SerialOf): number {
    const node = this.heap.allocate(words);
    this.memory.set(node + SERIAL, this.nextSerial(type));
    this.named.add(node);
    return node;
  }

  nextSerial(type: SerialOf): number {
    const count = (this.get(Table.lastSerial) + 1) & 0x3fffffff || 1;
    this.memory.set(Table.lastSerial, count);
    return (count << 2) | type;
  }

  freeWithSerial(node: number): void {
    this.named.remove(node);
    this.heap.free(node, this.sizeOfNamed(node));
  }

  sizeOfNamed(node: number): number {
    const type = this.get(node + SERIAL) & SERIAL_TYPE_MASK;
    if (type === SerialOf.session) return Session.text + textWords(this.get(node + Session.text));
    return type === SerialOf.waiter ? Waiter.size : Member.size;
  }

  isLive(node: number, serial: number): boolean {
    const { words } = this.memory;
    let each = words[this.named.bucketOf(serial)];
    while (each && each !== node) each = words[each + NEXT_NAMED];
    return each !== 0 && words[node + SERIAL] === serial;
  }

  /** Adds `node` to the list whose head is the word `list`: in front of `before`, or at the end for 0. */
  insert(list: number, link: number, node: number, before = 0): void {
    const { memory } = this;
    const head = memory.words[list];
    const next = before || head || node;
    const previous = head ? memory.words[next + link + 1] : node;
    memory.set(node + link, next);
    memory.set(node + link + 1, previous);
    if (head) {
      memory.set(previous + link, node);
      memory.set(next + link + 1, node);
    }
    if (head === before) memory.set(list, node);
  }

  remove(list: number, link: number, node: number): void {
    const { memory } = this;
    const next = memory.words[node + link];
    if (next === node) {
      memory.set(list, 0);
      return;
    }
    const previous = memory.words[node + link + 1];
    memory.set(previous + link, next);
    memory.set(next + link + 1, previous);
    if (memory.words[list] === node) memory.set(list, next);
  }

  /** The node after `node`, or 0 at the end. */
  next(list: number, link: number, node: number): number {
    const next = this.get(node + link);
    return next === this.get(list) ? 0 : next;
  }

  /** The node before `node`, or 0 at the start. */
  previous(list: number, link: number, node: number): number {
    return node === this.get(list) ? 0 : this.get(node + link + 1);
  }

  /** A copy of the list, which stays good while the list changes. */
  list(list: number, link: number): number[] {
    const nodes: number[] = [];
    for (let node = this.get(list); node; node = this.next(list, link, node)) nodes.push(node);
    return nodes;
  }

  find(list: number, link: number, matches: (node: number) => boolean): number {
    for (let node = this.get(list); node; node = this.next(list, link, node)) if (matches(node)) return node;
    return 0;
  }

  setText(at: number, source: Int32Array, from: number): void {
    for (let index = textWords(source[from]) - 1; index >= 0; index--)
      this.memory.set(at + index, source[from + index]);
  }

  text(at: number): string {
    const length = this.get(at);
    return this.memory.bytes(at + 1, at + textWords(length)).toString('utf8', 0, length);
  }

  /** The lock of the id whose text is at `source[from]`. With `create` it is never 0. */
  lock(file: number, source: Int32Array, from: number, create: boolean): number {
    const words = this.memory.words;
    const count = textWords(source[from]);
    let hash = file;
    for (let index = 0; index < count; index++) {
      hash = Math.imul(hash ^ source[from + index], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    hash = Math.imul(hash, 0x85ebca6b);
    hash ^= hash >>> 16;
    for (let lock = words[this.locks.bucketOf(hash)]; lock; lock = words[lock + Lock.nextInBucket]) {
      let same = 0;
      while (same < count && words[lock + Lock.text + same] === source[from + same]) same++;
      if (same === count && words[lock + Lock.file] === file) return lock;
    }
    return create ? this.createLock(hash, file, source, from) : 0;
  }

  fileLock(file: number, create: boolean): number {
    return this.lock(file, NO_TEXT, 0, create);
  }

  private createLock(hash: number, file: number, source: Int32Array, from: number): number {
    const { memory } = this;
    const parent = source[from] > 0 ? this.fileLock(file, true) : 0;
    const lock = this.heap.allocate(Lock.text + textWords(source[from]));
    memory.set(lock + Lock.hash, hash);
    memory.set(lock + Lock.file, file);
    memory.set(lock + Lock.fileLock, parent || lock);
    // Most are 0 already, from the lock that was here before.
    for (let at = lock + Lock.holders; at < lock + Lock.text; at++) if (memory.words[at]) memory.set(at, 0);
    this.setText(lock + Lock.text, source, from);
    this.locks.add(lock);
    return lock;
  }

  freeLock(lock: number): void {
    this.locks.remove(lock);
    this.heap.free(lock, this.sizeOfLock(lock));
  }

  sizeOfLock(lock: number): number {
    return Lock.text + textWords(this.get(lock + Lock.text));
  }

  isFileLock(lock: number): boolean {
    return this.get(lock + Lock.fileLock) === lock;
  }

  has(claim: number, flag: number): boolean {
    return (this.get(claim + Claim.flags) & flag) !== 0;
  }

  /** The file lock above the lock that a hold or waiter is for. */
  fileLockOf(claim: number): number {
    return this.get(this.get(claim + Claim.lock) + Lock.fileLock);
  }

  holdOf(lock: number, session: number): number {
    const first = lock && this.get(lock + Lock.holders);
    if (!first || this.get(first + Claim.session) === session) return first;
    return this.inBoth(lock, Lock.holders, Claim.lock, session, Session.holds);
  }

  /** One of the session's waiters in a lock's queue. */
  waiterAt(queue: number, session: number): number {
    return this.inBoth(queue, Lock.queue, Waiter.queuedAt, session, Session.waiters);
  }

  /** A claim in a list of a lock and one of a session. Either may be long, so it walks both until the shorter ends. */
  private inBoth(lock: number, lockList: number, lockField: number, session: number, sessionList: number): number {
    let ofLock = this.get(lock + lockList);
    let ofSession = this.get(session + sessionList);
    while (ofLock && ofSession) {
      if (this.get(ofLock + Claim.session) === session) return ofLock;
      if (this.get(ofSession + lockField) === lock) return ofSession;
      ofLock = this.next(lock + lockList, Claim.inLock, ofLock);
      ofSession = this.next(session + sessionList, Claim.inSession, ofSession);
    }
    return 0;
  }

  isWaitingFor(lock: number, session: number): boolean {
    return this.find(session + Session.waiters, Claim.inSession, (each) => this.get(each + Claim.lock) === lock) !== 0;
  }

  /** A hold of another session that keeps `session` from taking the lock with these flags. */
  conflictingHold(lock: number, session: number, flags: number): number {
    const list = lock + Lock.holders;
    let hold = this.get(list);
    if (hold && this.get(hold + Claim.session) === session) hold = this.next(list, Claim.inLock, hold);
    return hold && (flags | this.get(hold + Claim.flags)) & Flag.exclusive ? hold : 0;
  }

  /** The session's latest hold in the file that has none of the flags `without`. */
  holdInFile(session: number, fileLock: number, without: number): number {
    const list = session + Session.holds;
    if (!this.get(list) || !this.get(fileLock + Lock.holdsInFile)) return 0;
    let hold = this.get(this.get(list) + Claim.inSession + 1);
    while (hold && (this.fileLockOf(hold) !== fileLock || this.has(hold, without))) {
      hold = this.previous(list, Claim.inSession, hold);
    }
    return hold;
  }

  othersHoldInFile(session: number, fileLock: number): boolean {
    let others = this.get(fileLock + Lock.holdsInFile);
    const list = session + Session.holds;
    for (let hold = this.get(list); hold && others > 0; hold = this.next(list, Claim.inSession, hold)) {
      if (this.fileLockOf(hold) === fileLock) others--;
    }
    return others > 0;
  }
}
