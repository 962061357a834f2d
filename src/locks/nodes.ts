import type { GuardedMemory } from '../shared/guarded-memory.js';
import {
  BUCKET_COUNT,
  Claim,
  FEW_BUCKETS,
  Flag,
  IMAGE_START,
  Lock,
  SERIAL,
  type SerialOf,
  Session,
  Table,
} from './layout.js';
import { textWords } from './operation.js';

const NEXT_FREE = 1;
const NO_TEXT = new Int32Array(1);

/** The lock table's allocator, lists and hash. It knows how nodes are kept, and nothing of who may hold a lock. */
export class Nodes {
  constructor(readonly memory: GuardedMemory) {}

  get(at: number): number {
    return this.memory.words[at];
  }

  /** Makes an empty table. It cannot be undone, so the caller marks the table as unusable first. */
  reset(): void {
    this.memory.words.fill(0, IMAGE_START, Table.heap);
    this.memory.words[Table.top] = Table.heap;
  }

  /** The node's serial is 0, and its other words are left from an earlier use. */
  allocate(words: number): number {
    const { memory } = this;
    const sizeClass = (words + 3) >> 2;
    const reused = memory.words[Table.freeLists + sizeClass];
    if (reused) {
      memory.set(Table.freeLists + sizeClass, memory.words[reused + NEXT_FREE]);
      return reused;
    }
    const node = memory.words[Table.top];
    memory.reserve(node + sizeClass * 4);
    memory.set(Table.top, node + sizeClass * 4);
    memory.set(node + SERIAL, 0);
    return node;
  }

  allocateWithSerial(words: number, type: SerialOf): number {
    const node = this.allocate(words);
    this.memory.set(node + SERIAL, this.nextSerial(type));
    return node;
  }

  nextSerial(type: SerialOf): number {
    const count = (this.get(Table.lastSerial) + 1) & 0x3fffffff || 1;
    this.memory.set(Table.lastSerial, count);
    return (count << 2) | type;
  }

  free(node: number, words: number): void {
    const { memory } = this;
    const list = Table.freeLists + ((words + 3) >> 2);
    memory.set(node + SERIAL, 0);
    memory.set(node + NEXT_FREE, memory.words[list]);
    memory.set(list, node);
  }

  isLive(node: number, serial: number): boolean {
    return serial !== 0 && node < this.get(Table.top) && this.get(node + SERIAL) === serial;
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
    hash = Math.imul(hash, 0x85ebca6b) >>> 16;
    for (let lock = words[this.bucketOf(hash)]; lock; lock = words[lock + Lock.nextInBucket]) {
      let same = 0;
      while (same < count && words[lock + Lock.text + same] === source[from + same]) same++;
      if (same === count && words[lock + Lock.file] === file) return lock;
    }
    return create ? this.createLock(hash, file, source, from) : 0;
  }

  fileLock(file: number, create: boolean): number {
    return this.lock(file, NO_TEXT, 0, create);
  }

  private bucketOf(hash: number): number {
    return Table.buckets + (hash & ((this.get(Table.usesAllBuckets) ? BUCKET_COUNT : FEW_BUCKETS) - 1));
  }

  private link(lock: number): void {
    const bucket = this.bucketOf(this.get(lock + Lock.hash));
    this.memory.set(lock + Lock.nextInBucket, this.get(bucket));
    this.memory.set(bucket, lock);
  }

  private spreadOverAllBuckets(): void {
    const locks: number[] = [];
    for (let bucket: number = Table.buckets; bucket < Table.buckets + FEW_BUCKETS; bucket++) {
      for (let lock = this.get(bucket); lock; lock = this.get(lock + Lock.nextInBucket)) locks.push(lock);
      this.memory.set(bucket, 0);
    }
    this.memory.set(Table.usesAllBuckets, 1);
    for (const lock of locks) this.link(lock);
  }

  private createLock(hash: number, file: number, source: Int32Array, from: number): number {
    const { memory } = this;
    const parent = source[from] > 0 ? this.fileLock(file, true) : 0;
    const lock = this.allocate(Lock.text + textWords(source[from]));
    memory.set(lock + Lock.hash, hash);
    memory.set(lock + Lock.file, file);
    memory.set(lock + Lock.fileLock, parent || lock);
    for (let field: number = Lock.holders; field < Lock.text; field++) memory.set(lock + field, 0);
    this.setText(lock + Lock.text, source, from);
    this.link(lock);
    memory.add(Table.locks, 1);
    if (this.get(Table.locks) > 2 * FEW_BUCKETS && !this.get(Table.usesAllBuckets)) this.spreadOverAllBuckets();
    return lock;
  }

  freeLock(lock: number): void {
    this.memory.add(Table.locks, -1);
    let link = this.bucketOf(this.get(lock + Lock.hash));
    while (this.get(link) !== lock) link = this.get(link) + Lock.nextInBucket;
    this.memory.set(link, this.get(lock + Lock.nextInBucket));
    this.free(lock, Lock.text + textWords(this.get(lock + Lock.text)));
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
    if (!lock || !this.get(session + Session.holds)) return 0;
    const list = lock + Lock.holders;
    let hold = this.get(list);
    while (hold && this.get(hold + Claim.session) !== session) hold = this.next(list, Claim.inLock, hold);
    return hold;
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

  /** One of the session's holds in the file that has none of the flags `without`. */
  holdInFile(session: number, fileLock: number, without: number): number {
    return this.find(
      session + Session.holds,
      Claim.inSession,
      (hold) => this.fileLockOf(hold) === fileLock && !this.has(hold, without),
    );
  }
}
