import type { GuardedMemory } from '../shared/guarded-memory.js';
import { FIRST_CACHE_LAP, Node, State } from './store-layout.js';

/** In words. The capacity, which includes these two, leaves a little room for the record to grow in place. */
const enum Slot {
  capacity = 0,
  length = 1,
  size = 2,
}

const SLAB_BYTES = 16_384;
const LARGEST_CACHED = 2 ** 20;
/** Copying words in a loop beats Node's copy out of shared memory up to this length. */
const LARGEST_LOOP_COPY = 1024;
const LINE_WORDS = 16;
const PREFETCHED_WORDS = 4 * LINE_WORDS;

let slab: Buffer = Buffer.alloc(0);
let slabWords: Int32Array = new Int32Array(0);
let slabUsed = 0;

/** Recently used records, in a ring that the threads of a process share under the store's latch. */
export class RecordCache {
  private words: Int32Array;
  bytes: Buffer;
  /** Only so that the reads of {@link prefetch} are not optimised away. */
  prefetched = 0;
  private readonly largest: number;

  constructor(
    private readonly memory: GuardedMemory,
    buffer: SharedArrayBuffer,
  ) {
    this.words = new Int32Array(buffer);
    this.bytes = Buffer.from(buffer);
    this.largest = Math.min(LARGEST_CACHED, buffer.byteLength / 8 - 64);
    memory.closeListeners.push(this.letGo);
  }

  fits(length: number): boolean {
    return length <= this.largest;
  }

  hasUnusedRoom(length: number): boolean {
    const state = this.memory.words;
    return state[State.cacheLap] === FIRST_CACHE_LAP && 4 * state[State.cacheHead] + length + 64 < this.bytes.length;
  }

  /** Where the node's record starts in `bytes`, or -1. */
  startOf(node: number): number {
    const slot = this.slotOf(node);
    return slot < 0 ? -1 : (slot + Slot.size) * 4;
  }

  /** Reads from each record's memory in one tight loop, so that the processor waits for them all at once. */
  prefetch(nodes: Int32Array, count: number): void {
    const { words } = this;
    const last = words.length - 1;
    let sum = 0;
    for (let at = 0; at < count; at++) {
      const slot = Math.max(0, this.slotOf(nodes[at]));
      for (let word = 0; word < PREFETCHED_WORDS; word += LINE_WORDS) sum ^= words[Math.min(slot + word, last)];
    }
    this.prefetched = sum;
  }

  lengthAt(start: number): number {
    return this.words[(start >>> 2) - Slot.size + Slot.length];
  }

  /** A copy of the node's record, or undefined. */
  get(node: number): Buffer | undefined {
    const slot = this.slotOf(node);
    if (slot < 0) return undefined;
    const { words } = this;
    const length = words[slot + Slot.length];
    const from = slot + Slot.size;
    if (length > LARGEST_LOOP_COPY) return Buffer.from(this.bytes.subarray(from * 4, from * 4 + length));
    const count = (length + 3) >> 2;
    if (slabUsed + count >= slabWords.length) {
      slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
      slabWords = new Int32Array(slab.buffer);
      slabUsed = 0;
    }
    const target = slabWords;
    const at = slabUsed;
    for (let word = 0; word < count; word++) target[at + word] = words[from + word];
    slabUsed += count;
    return slab.subarray(at * 4, at * 4 + length);
  }

  /** The record must fit. */
  put(node: number, record: Uint8Array): void {
    const needed = Slot.size + ((record.length + 3) >> 2);
    let slot = this.slotOf(node);
    if (slot < 0 || this.words[slot + Slot.capacity] < needed) slot = this.allocate(node, (needed + 4) & ~3);
    this.words[slot + Slot.length] = record.length;
    this.bytes.set(record, (slot + Slot.size) * 4);
  }

  drop(node: number): void {
    this.memory.set(node + Node.cacheLap, 0);
  }

  private readonly letGo = (): void => {
    this.words = new Int32Array(0);
    this.bytes = Buffer.alloc(0);
  };

  private allocate(node: number, capacity: number): number {
    const { memory } = this;
    const state = memory.words;
    if (state[State.cacheHead] + capacity > this.words.length) {
      // In this order, a thread that dies between the two has only emptied the cache.
      state[State.cacheLap]++;
      state[State.cacheHead] = 0;
    }
    const slot = state[State.cacheHead];
    state[State.cacheHead] = slot + capacity;
    this.words[slot + Slot.capacity] = capacity;
    memory.set(node + Node.cacheLap, state[State.cacheLap]);
    memory.set(node + Node.cacheAt, slot);
    return slot;
  }

  /** Where the node's record is in the ring, or -1 if the head has passed over it. */
  private slotOf(node: number): number {
    const state = this.memory.words;
    const age = state[State.cacheLap] - state[node + Node.cacheLap];
    const slot = state[node + Node.cacheAt];
    return age === 0 || (age === 1 && slot >= state[State.cacheHead]) ? slot : -1;
  }
}
