import { ReaduError, toReaduError } from '../errors.js';
import { disk } from '../os/disk.js';
import { appendOnce, quietly, readInto } from '../os/files.js';
import { randomWord } from '../os/machine.js';
import { createMemory, GuardedMemory, type MemoryBuffers } from '../shared/guarded-memory.js';
import type { Patience } from '../shared/latch.js';
import { readWord } from './checksum.js';
import {
  ALWAYS,
  buildFrame,
  type CopiedItem,
  type Frame,
  type FrameItem,
  Item,
  ItemKind,
  itemId,
  itemValueAt,
  soundItemLength,
  stampFrame,
} from './frame.js';
import { GroupFlush } from './group-flush.js';
import { fillKey, inlineId, type Key, newKey, sameKey } from './keys.js';
import { LogFollower } from './log-follower.js';
import { RecordCache } from './record-cache.js';
import { RecordIndex } from './record-index.js';
import { appendSeal, createSegment, redirty, type Segment, Segments, segmentPath } from './segments.js';
import { isBefore, type LogPosition, MAX_STORE_BYTES, Node, State } from './store-layout.js';

export interface StoreBuffers {
  readonly memory: MemoryBuffers;
  readonly cache: SharedArrayBuffer;
  /** The size at which a segment is sealed. */
  readonly segmentBytes: number;
}

export const DEFAULT_SEGMENT_BYTES = 8 * 2 ** 20;

export function createStoreBuffers(cacheBytes: number, segmentBytes: number): StoreBuffers {
  const memory = createMemory(State.nodes, MAX_STORE_BYTES);
  const words = new Int32Array(memory.data);
  words[State.hashSeed] = randomWord();
  // A node's lap of 0 must never be this one or the last.
  words[State.cacheLap] = 2;
  return { memory, cache: new SharedArrayBuffer(cacheBytes - (cacheBytes % 4)), segmentBytes };
}

/** A condition: the records must not have changed since `since`. With `each`, the items stand or fall one by one. */
export interface Unchanged {
  readonly since: LogPosition;
  readonly each: boolean;
}

/** `sound` believes the index in spite of a lost region; `disk` also passes over the cache. */
export type Reading = 'strict' | 'sound' | 'disk';

/** One thread's access to the log, which holds every hashed file, the catalogue and the transactions. */
export class Store {
  readonly memory: GuardedMemory;
  readonly index: RecordIndex;
  readonly segments: Segments;
  readonly segmentBytes: number;
  private readonly cache: RecordCache;
  private readonly follower: LogFollower;
  private readonly key = newKey();
  private readonly flushes = new GroupFlush(() => this.flushNow());
  private folderFlushedFor = 0;

  /** `isConfirmed` tells whether this process can be sure that it has not been expelled. */
  constructor(
    readonly folder: string,
    buffers: StoreBuffers,
    slot: number,
    patience: Patience,
    private readonly isConfirmed: () => boolean,
  ) {
    this.memory = new GuardedMemory(buffers.memory, slot, patience);
    this.segmentBytes = buffers.segmentBytes;
    this.index = new RecordIndex(this.memory);
    this.cache = new RecordCache(this.memory, buffers.cache);
    this.segments = new Segments(folder, () => this.memory.words[State.segment]);
    this.follower = new LogFollower(this.memory, this.index, this.cache, this.segments);
  }

  /** Under the latch. */
  get applied(): LogPosition {
    return { segment: this.memory.words[State.segment], offset: this.memory.words[State.offset] };
  }

  /** Under the latch. */
  get flushed(): LogPosition {
    return { segment: this.memory.words[State.flushedSegment], offset: this.memory.words[State.flushedOffset] };
  }

  /** Runs `action` under the latch, with the index at the end of the log. */
  inspect<Result>(action: () => Result): Result {
    return this.memory.run(() => {
      this.refresh();
      return action();
    });
  }

  catchUp(): void {
    if (!this.memory.words[State.current]) this.inspect(() => {});
  }

  /** For a listing, which cannot be whole if a region of the log is lost. */
  refuseIfIncomplete(): void {
    if (this.memory.words[State.lostSegment]) this.refuseIfBeforeLoss(0);
  }

  position(): LogPosition {
    return this.inspect(() => this.applied);
  }

  get(file: number, id: string, reading: Reading = 'strict'): Uint8Array | undefined {
    const { memory } = this;
    fillKey(this.key, file, id);
    memory.enter();
    try {
      for (let retried = false; ; retried = true) {
        this.refresh();
        const node = this.index.find(this.key);
        if (memory.words[State.lostSegment] && reading === 'strict') this.refuseIfBeforeLoss(node);
        if (!node) return undefined;
        const record = (reading === 'disk' ? undefined : this.cache.get(node)) ?? this.readRecord(node, reading);
        if (record) return record;
        // Another process may just have moved the record, and deleted its segment.
        if (retried && this.index.find(this.key) === node && !this.hasMoved(node)) throw this.damage(node);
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
    const key = this.index.keyOf(node);
    const inline = inlineId(key);
    if (inline !== undefined) return inline;
    const { words } = this.memory;
    const segment = this.segments.get(words[node + Node.segment]);
    const length = Math.min(words[node + Node.length], 2 * Item.size + 255);
    const head = segment && readInto(segment.fd, Buffer.allocUnsafe(length), words[node + Node.offset]);
    if (!head || head.length < Item.size) return undefined;
    // An item that stands for a damaged one has that one as its value.
    const id = itemId(head, head[Item.kind] === ItemKind.damaged ? Item.size : 0);
    return sameKey(fillKey(newKey(), key[0], id), key) ? id : undefined;
  }

  /**
   * Appends one frame. It gives false, with nothing changed, if the condition refuses it or the segment turned out to
   * be sealed; the caller then tries anew. `checkLocks` may throw. The frame goes only into the segment that was
   * current before that check, so the seal by which a process is expelled after it voids the frame.
   */
  append(items: readonly (FrameItem | CopiedItem)[], unchanged?: Unchanged, checkLocks?: () => void): boolean {
    const { memory } = this;
    const condition = unchanged ? unchanged.since.offset * (unchanged.each ? -1 : 1) : ALWAYS;
    const frame = buildFrame(items, condition, memory.words[State.writer]);
    const checkedIn = memory.words[State.segment];
    checkLocks?.();
    memory.enter();
    try {
      this.checkWritable();
      const segment = this.writableSegment();
      if (checkLocks && checkedIn !== segment.number) return false;
      if (unchanged && unchanged.since.segment !== segment.number) return false;
      if (memory.words[State.offset] < this.segmentBytes && stampFrame(frame, segment.marker as Buffer)) {
        return this.appendStamped(segment, frame, items.length === 1 ? (items[0] as FrameItem).value : undefined);
      }
      this.sealSegment(segment);
      return false;
    } finally {
      memory.leave();
    }
  }

  /** Ends the current segment, and starts the next. */
  roll(): void {
    this.inspect(() => {
      this.sealSegment(this.writableSegment());
      this.writableSegment();
    });
  }

  checkWritable(): void {
    if (this.memory.words[State.failed]) throw flushFailedError(undefined);
  }

  /** Settles once everything that this process has appended or read is on the disk. */
  flush(): Promise<void> {
    return this.flushes.request();
  }

  close(): void {
    this.memory.close();
    this.segments.closeAll();
  }

  private refresh(): void {
    this.follower.dropStaleFiles();
    if (!this.memory.words[State.current]) this.follower.catchUp();
  }

  private writableSegment(): Segment {
    const { memory, follower, segments } = this;
    follower.dropStaleFiles();
    // A frame that an earlier append left unread would be mistaken for the one that follows.
    if (!memory.words[State.loaded] || memory.words[State.unread]) follower.catchUp();
    for (;;) {
      const number = memory.words[State.segment];
      const segment = memory.words[State.sealed] ? undefined : segments.get(number);
      if (segment?.marker) return segment;
      if (memory.words[State.sealed] && !segments.hasLater(number)) createSegment(this.folder, number + 1);
      follower.catchUp();
    }
  }

  private sealSegment(segment: Segment): void {
    this.memory.words[State.current] = 0;
    appendSeal(segment.fd, segment.marker as Buffer);
    this.follower.catchUp();
  }

  private appendStamped(segment: Segment, frame: Frame, value: Uint8Array | undefined): boolean {
    const { memory, follower } = this;
    const wasCurrent = memory.words[State.current];
    memory.words[State.current] = 0;
    memory.words[State.unread] = 1;
    appendOnce(segment.fd, frame.bytes, frame.end);
    let applied: boolean;
    // Asked after the append: a process that was stopped for long may have been fenced off in the meantime.
    if (wasCurrent && this.isConfirmed()) {
      try {
        applied = follower.apply(frame, 'own', value);
      } catch (error) {
        throw commitUnknownError(error);
      }
      memory.words[State.current] = 1;
    } else {
      applied = this.readBack(segment);
    }
    memory.words[State.unread] = 0;
    return applied;
  }

  private readBack(segment: Segment): boolean {
    const { follower, memory } = this;
    follower.ownFrameApplied = undefined;
    try {
      follower.readOwnFrame(segment);
    } catch (error) {
      if (follower.ownFrameApplied !== undefined) return follower.ownFrameApplied;
      throw commitUnknownError(error);
    }
    if (follower.ownFrameApplied === undefined && !memory.words[State.sealed]) {
      throw new ReaduError('CORRUPT', `${segmentPath(this.folder, segment.number)} was changed by another program`);
    }
    return follower.ownFrameApplied ?? false;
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
    this.refresh();
    return place() !== before;
  }

  private damage(node: number): ReaduError {
    const { words } = this.memory;
    const path = segmentPath(this.folder, words[node + Node.segment]);
    return new ReaduError('CORRUPT', `the record is damaged at byte ${words[node + Node.offset]} of ${path}`);
  }

  private refuseIfBeforeLoss(node: number): void {
    const { words } = this.memory;
    const loss = { segment: words[State.lostSegment], offset: words[State.lostOffset] };
    if (node && !isBefore({ segment: words[node + Node.segment], offset: words[node + Node.offset] }, loss)) return;
    throw new ReaduError(
      'CORRUPT',
      `part of ${segmentPath(this.folder, loss.segment)} is destroyed, and may have held later writes; restore a backup, or salvage the database`,
    );
  }

  private async flushNow(): Promise<void> {
    const { memory, segments } = this;
    this.checkWritable();
    const [from, to] = memory.run(() => {
      this.follower.dropStaleFiles();
      if (!memory.words[State.loaded]) this.follower.catchUp();
      return [this.flushed, this.applied];
    });
    if (!isBefore(from, to)) return;
    for (let number = Math.max(from.segment, 1); number <= to.segment; number++) {
      // One that is gone was flushed by whoever compacted it.
      const segment = segments.get(number);
      if (segment) await segments.flush(segment).catch(this.failForGood);
    }
    if (this.folderFlushedFor !== to.segment) await disk.flushFolder(this.folder).catch(this.failForGood);
    this.folderFlushedFor = to.segment;
    this.checkWritable();
    memory.run(() => {
      if (!isBefore(this.flushed, to)) return;
      memory.set(State.flushedSegment, to.segment);
      memory.set(State.flushedOffset, to.offset);
    });
  }

  /** The kernel may have dropped the pages that it failed to write, so a later flush that succeeds proves nothing. */
  private readonly failForGood = (cause: unknown): never => {
    Atomics.store(this.memory.words, State.failed, 1);
    // Another process may not hear of the failure, and its next flush must not leave a hole before its own writes.
    quietly(() =>
      redirty(
        this.folder,
        this.memory.run(() => this.flushed),
      ),
    );
    throw flushFailedError(cause);
  };
}

const itemKey = newKey();

/** Whether `item` is whole, and is the record of this key. */
export function holdsRecord(item: Buffer, length: number, key: Key): boolean {
  if (soundItemLength(item, 0, item.length) !== length || item[Item.kind] !== ItemKind.put) return false;
  return sameKey(fillKey(itemKey, readWord(item, Item.file), itemId(item, 0)), key);
}

function commitUnknownError(cause: unknown): ReaduError {
  const reason = `the write could not be read back (${toReaduError(cause).reason}), so it may or may not have been made`;
  return new ReaduError('COMMIT_UNKNOWN', reason, { cause });
}

function flushFailedError(cause: unknown): ReaduError {
  const what = cause
    ? `the flush failed (${toReaduError(cause).reason}), so this write may or may not survive a power cut`
    : 'an earlier flush failed, so nothing more can be promised';
  return new ReaduError('FLUSH_FAILED', `${what}; close the database and open it again`, { cause });
}
