import { ReaduError } from '../errors.js';
import { pacer } from '../os/clock.js';
import { disk } from '../os/disk.js';
import { readInto } from '../os/files.js';
import { randomWord } from '../os/machine.js';
import { createMemory, GuardedMemory, type MemoryBuffers } from '../shared/guarded-memory.js';
import type { Patience } from '../shared/latch.js';
import { createRegion } from '../shared/region.js';
import { OPENER_SLOT } from '../shared/signals.js';
import { Appender, keepsEndingError, type LockCheck, type Place, type Unchanged } from './appender.js';
import { type CopiedItem, type FrameItem, Item, ItemKind, itemId, itemValueAt, soundItemLength } from './frame.js';
import type { Gap } from './gaps.js';
import { Integrity } from './integrity.js';
import { fillKey, inlineId, type Key, newKey, sameKey } from './keys.js';
import { LogFlusher } from './log-flusher.js';
import { LogFollower } from './log-follower.js';
import { Onlooker } from './onlooker.js';
import { RecordCache } from './record-cache.js';
import { RecordIndex } from './record-index.js';
import { Residents } from './secondary/residents.js';
import { markAt, Segments, segmentPath } from './segments.js';
import {
  FIRST_CACHE_LAP,
  Gaps,
  isBefore,
  type LogPosition,
  MAX_STORE_BYTES,
  type Mark,
  NOWHERE,
  Node,
  positionAt,
  State,
} from './store-layout.js';
import { readWord } from './words.js';

export interface StoreBuffers {
  readonly memory: MemoryBuffers;
  readonly cache: SharedArrayBuffer;
  readonly secondary: SharedArrayBuffer;
  /** The size at which a segment is sealed. */
  readonly segmentBytes: number;
}

export const DEFAULT_SEGMENT_BYTES = 8 * 2 ** 20;

const MOST_SURE_TRIES = 16;
const PAGES_PER_SWEEP = 128;

export function createStoreBuffers(cacheBytes: number, segmentBytes: number): StoreBuffers {
  const memory = createMemory(State.pages, MAX_STORE_BYTES);
  const words = new Int32Array(memory.data);
  words[State.hashSeed] = randomWord();
  words[State.cacheLap] = FIRST_CACHE_LAP;
  const cache = new SharedArrayBuffer(cacheBytes - (cacheBytes % 4));
  return { memory, cache, secondary: createRegion(1, MAX_STORE_BYTES), segmentBytes };
}

/** What the log must know of its process's place in the lock table. */
export interface Membership {
  /** Whether this process can be sure that it has not been expelled. */
  readonly isConfirmed: () => boolean;
  /** Throws if it has. The check for whatever has no other: a lone process expects nobody else's bytes in its log. */
  readonly requireMember: () => void;
}

const NO_MEMBER: Membership = {
  isConfirmed: () => false,
  requireMember: () => {
    throw new ReaduError('READ_ONLY', 'the database is open for reading only');
  },
};

/** `sound` believes the index in spite of a lost region; `disk` also passes over the cache. */
export type Reading = 'strict' | 'sound' | 'disk';

/** One thread's access to the log, which holds every hashed file, the catalogue and the transactions. */
export class Store {
  readonly memory: GuardedMemory;
  readonly index: RecordIndex;
  readonly segments: Segments;
  readonly segmentBytes: number;
  readonly cache: RecordCache;
  readonly secondary: Residents;
  private readonly follower: LogFollower;
  private readonly integrity: Integrity;
  private readonly appender: Appender;
  private readonly flusher: LogFlusher;
  private readonly key = newKey();

  constructor(
    readonly folder: string,
    buffers: StoreBuffers,
    slot: number,
    patience: Patience,
    private readonly membership: Membership,
    readonly isReadOnly = false,
  ) {
    this.memory = new GuardedMemory(buffers.memory, slot, patience);
    this.segmentBytes = buffers.segmentBytes;
    this.index = new RecordIndex(this.memory);
    this.cache = new RecordCache(this.memory, buffers.cache);
    this.secondary = new Residents(this.memory, this.index.pages, buffers.secondary);
    this.segments = new Segments(folder, () => this.memory.words[State.segment], isReadOnly);
    const { memory, index, segments } = this;
    const onlooker = isReadOnly ? new Onlooker(memory, segments) : undefined;
    const follower = new LogFollower(memory, index, this.cache, segments, onlooker);
    this.follower = follower;
    this.integrity = new Integrity(memory, follower, segments);
    const { isConfirmed } = membership;
    this.appender = new Appender(memory, index, segments, follower, this.integrity, this.segmentBytes, isConfirmed);
    this.flusher = new LogFlusher(memory, segments, follower, this.integrity);
  }

  /** For one thread that only reads. Its memory is its own, so it never waits for the latch. */
  static toRead(folder: string, cacheBytes: number): Store {
    const buffers = createStoreBuffers(cacheBytes, DEFAULT_SEGMENT_BYTES);
    return new Store(folder, buffers, OPENER_SLOT, () => {}, NO_MEMBER, true);
  }

  /** Under the latch. */
  get applied(): LogPosition {
    return positionAt(this.memory.words, State.segment);
  }

  /** Under the latch. */
  get flushed(): LogPosition {
    return positionAt(this.memory.words, State.flushedSegment);
  }

  /** Under the latch. */
  get mark(): Mark {
    const segment = this.segments.get(this.memory.words[State.segment]);
    return segment ? markAt(segment, this.memory.words[State.offset]) : this.applied;
  }

  get catchUps(): number {
    return this.follower.catchUps;
  }

  /** As far as this process has looked. */
  get isWhole(): boolean {
    return this.integrity.isWhole;
  }

  get isFlushed(): boolean {
    return this.flusher.isFlushed;
  }

  /** Whether the index may lack records, as far as this process has looked. */
  get isIncomplete(): boolean {
    return this.integrity.isIncomplete;
  }

  /** Runs `action` under the latch, with the index at the end of the log. */
  inspect<Result>(action: () => Result, givesWay = false): Result {
    return this.memory.run(() => {
      this.integrity.refresh();
      return action();
    }, givesWay);
  }

  /** The same for one step of a long job, after which a thread that waits for the latch gets it. */
  slice<Result>(action: () => Result): Result {
    return this.inspect(action, true);
  }

  /** The same for an answer that depends on all of the log. */
  sureSlice<Result>(action: () => Result): Result {
    const { integrity } = this;
    return this.slice(() => {
      if (integrity.isIncomplete) integrity.refuseWhile(() => integrity.isIncomplete);
      return action();
    });
  }

  /** Frees what cleared files have left in the index. */
  async sweep(): Promise<void> {
    const sweepSome = (): void => {
      for (let pages = 0; pages < PAGES_PER_SWEEP && this.index.sweep(); pages++) this.memory.commit();
    };
    for (const pace = pacer(); this.memory.words[State.cleared]; await pace()) this.slice(sweepSome);
  }

  catchUp(): void {
    if (!this.integrity.isCurrent) this.inspect(() => {});
  }

  /** Looks afresh for parts of the log that are missing, cut short or another database's. */
  survey(): Gap[] {
    return this.memory.run(() => this.integrity.survey());
  }

  /** The same for a round of upkeep, which holds the latch for long only if something is amiss. Gives whether all is well. */
  glance(): boolean {
    if (!this.inspect(() => this.integrity.prepareGlance())()) this.survey();
    return this.integrity.isWhole;
  }

  /** For an answer that depends on all of the log, such as a listing or that there is no such file. */
  refuseIfIncomplete(): void {
    const { integrity } = this;
    if (integrity.isIncomplete) this.memory.run(() => integrity.refuseWhile(() => integrity.isIncomplete));
  }

  /** For a process that is about to join again. It must leave alone a database that has taken the place of its own. */
  refuseIfReplaced(): void {
    const { integrity, memory } = this;
    if (!memory.words[State.reachedSegment]) return;
    memory.run(() => {
      integrity.survey();
      integrity.refuseWhile(() => integrity.isBlind);
    });
  }

  /** For any change to the database. */
  refuseIfDamaged(): void {
    if (!this.integrity.isWhole) this.inspect(() => this.integrity.refuseWrites());
  }

  position(): Mark {
    return this.inspect(() => this.mark);
  }

  /** With `places`, it adds where the record stood, for an append that depends on it. */
  get(file: number, id: string, reading: Reading = 'strict', places?: Place[]): Uint8Array | undefined {
    const { memory, integrity } = this;
    fillKey(this.key, file, id);
    memory.enter();
    try {
      for (let retried = false; ; retried = true) {
        integrity.refresh();
        if (integrity.isIncomplete && reading === 'strict') integrity.refuseWhile(this.isInDoubt);
        const node = this.index.find(this.key);
        const record = node
          ? ((reading === 'disk' ? undefined : this.cache.get(node)) ?? this.readRecord(node, reading))
          : undefined;
        if (record || !node) {
          places?.push({ key: this.key.slice(), ...(node ? positionAt(memory.words, node + Node.segment) : NOWHERE) });
          return record;
        }
        // Another process may just have moved the record, and deleted its segment. Or someone has put that back.
        memory.words[State.current] = 0;
        if (retried && !this.hasMoved(node)) throw this.damage(node);
        if (!retried && !integrity.isWhole && reading !== 'disk') integrity.survey();
      }
    } finally {
      memory.leave();
    }
  }

  /** Under the latch. The item as it stands in the log, whole or not; undefined if its segment is gone. */
  readItem(node: number): Buffer | undefined {
    const { words } = this.memory;
    const segment = this.segments.get(words[node + Node.segment]);
    return segment && readInto(segment.fd, Buffer.allocUnsafe(words[node + Node.length]), words[node + Node.offset]);
  }

  /** Under the latch. Undefined if the id is too long to be in its key and its item is damaged. */
  idOf(node: number): string | undefined {
    const { words } = this.memory;
    const inline = inlineId(words, node + Node.key);
    if (inline !== undefined) return inline;
    const key = this.index.keyOf(node);
    const segment = this.segments.get(words[node + Node.segment]);
    const length = Math.min(words[node + Node.length], 2 * Item.size + 255);
    const head = segment && readInto(segment.fd, Buffer.allocUnsafe(length), words[node + Node.offset]);
    if (!head || head.length < Item.size) return undefined;
    // An item that stands for a damaged one has that one as its value.
    const id = itemId(head, head[Item.kind] === ItemKind.damaged ? Item.size : 0);
    return sameKey(fillKey(newKey(), key[0], id), key) ? id : undefined;
  }

  /** See {@link Appender.append}. */
  append(
    items: readonly (FrameItem | CopiedItem)[],
    unchanged?: Unchanged,
    checkLocks: LockCheck = this.membership.requireMember,
    catalogue?: number,
  ): boolean {
    return this.appender.append(items, unchanged, checkLocks, catalogue);
  }

  /** For a small frame with no condition. */
  appendSurely(items: readonly FrameItem[], checkLocks?: () => void): void {
    for (let tries = 1; !this.append(items, undefined, checkLocks); tries++) {
      if (tries === MOST_SURE_TRIES) throw keepsEndingError();
    }
  }

  /** Has every other writer line up for the space lock, which the caller holds, before it appends again. */
  halt(): void {
    this.appendSurely([{ kind: ItemKind.halt, file: 0, id: '', value: undefined }]);
  }

  /** Voids every append, of any thread or process, that has had its last check and not yet landed. */
  seal(): void {
    const current = this.inspect(() => this.memory.words[State.segment]);
    this.membership.requireMember();
    this.inspect(() => this.appender.seal(current));
  }

  /** Ends the current segment, and starts the next. */
  roll(): void {
    this.seal();
    this.inspect(() => this.appender.startSegment());
  }

  /** Settles once everything that this process has appended or read is on the disk. */
  flush(): Promise<void> {
    return this.flusher.request();
  }

  close(): void {
    this.memory.close();
    this.segments.closeAll();
  }

  private readRecord(node: number, reading: Reading): Uint8Array | undefined {
    const item = this.readItem(node);
    if (!item || !holdsRecord(item, this.memory.words[node + Node.length], this.key)) return undefined;
    const record = item.subarray(itemValueAt(item, 0));
    if (reading !== 'disk' && this.cache.fits(item.length)) this.cache.put(node, record);
    this.memory.commit();
    return record;
  }

  private hasMoved(node: number): boolean {
    const place = (): string => `${this.memory.words[node + Node.segment]} ${this.memory.words[node + Node.offset]}`;
    const before = place();
    this.integrity.refresh();
    return this.index.find(this.key) !== node || place() !== before;
  }

  /** Under the latch. */
  damage(node: number): ReaduError {
    const { words } = this.memory;
    const path = segmentPath(this.folder, words[node + Node.segment]);
    const what = disk.stat(path)
      ? `is damaged at byte ${words[node + Node.offset]} of ${path}`
      : `is in ${path}, which is missing`;
    return new ReaduError('CORRUPT', `the record ${what}`);
  }

  /** Whether the key in hand may have been written in a part of the log that is gone. */
  private readonly isInDoubt = (): boolean => {
    const { words } = this.memory;
    if (!this.integrity.isIncomplete) return false;
    const node = words[State.gaps] === Gaps.blinding ? 0 : this.index.find(this.key);
    return !node || isBefore(positionAt(words, node + Node.segment), positionAt(words, State.lostSegment));
  };
}

const itemKey = newKey();

/** Whether `item` is whole, and is the record of this key. */
export function holdsRecord(item: Buffer, length: number, key: Key): boolean {
  if (soundItemLength(item, 0, item.length) !== length || item[Item.kind] !== ItemKind.put) return false;
  return sameKey(fillKey(itemKey, readWord(item, Item.file), itemId(item, 0)), key);
}
