import type { GuardedMemory } from '../shared/guarded-memory.js';
import { hashKey, KEY_WORDS, type Key, newKey } from './keys.js';
import { DELETION_SLOTS, Node, State } from './store-layout.js';

const LIVE_UNIT = 2 ** 30;

/** Where each record's latest item stands in the log: a linear hash table, which grows without ever pausing. */
export class RecordIndex {
  /** Called now and then during a load or a snapshot, which can keep the thread's timers waiting for many seconds. */
  onLongWork: () => void = () => {};

  constructor(private readonly memory: GuardedMemory) {}

  get end(): number {
    return State.nodes + this.memory.words[State.nodeCount] * Node.size;
  }

  get liveBytes(): number {
    return this.memory.words[State.liveHigh] * LIVE_UNIT + this.memory.words[State.liveLow];
  }

  /** The node of a key, or 0. */
  find(key: Key): number {
    const { words } = this.memory;
    if (words[State.nodeCount] === 0) return 0;
    let node = words[this.bucketOf(hashKey(key, 0, words[State.hashSeed]))];
    while (node) {
      const at = node + Node.key;
      const same =
        words[at + 1] === key[1] && words[at + 2] === key[2] && words[at + 3] === key[3] && words[at + 4] === key[4];
      if (same && words[at] === key[0]) break;
      node = words[node + Node.next];
    }
    return node;
  }

  /** Whether the key's latest item is the one at this place in the log. */
  isAt(key: Key, segment: number, offset: number): boolean {
    const node = this.find(key);
    const { words } = this.memory;
    return node !== 0 && words[node + Node.segment] === segment && words[node + Node.offset] === offset;
  }

  keyOf(node: number): Key {
    const key = newKey();
    for (let word = 0; word < KEY_WORDS; word++) key[word] = this.memory.words[node + Node.key + word];
    return key;
  }

  /** Points a key at an item, and gives its node. `found` is the result of {@link find}. */
  put(found: number, key: Key, segment: number, offset: number, length: number): number {
    const { memory } = this;
    const node = found || this.insert(key);
    this.addLive(length - (found ? memory.words[node + Node.length] : 0));
    memory.set(node + Node.segment, segment);
    memory.set(node + Node.offset, offset);
    memory.set(node + Node.length, length);
    return node;
  }

  remove(node: number): void {
    const { memory } = this;
    const { words } = memory;
    let link = this.bucketOf(this.hashOf(node));
    while (words[link] !== node) link = words[link] + Node.next;
    memory.set(link, words[node + Node.next]);
    this.addLive(-words[node + Node.length]);
    this.count(words[node + Node.key], -1);
    memory.set(node + Node.segment, 0);
    memory.set(node + Node.next, words[State.freeNodes]);
    memory.set(State.freeNodes, node);
  }

  /** The first of the two words that hold where a key like this was last deleted. Every process must agree on it. */
  deletionSlot(key: Key): number {
    return State.deletions + 2 * (hashKey(key, 0, 0) & (DELETION_SLOTS - 1));
  }

  /** The live nodes whose word at `field` is from `least` to `most`, or undefined if there are more than `limit`. */
  select(field: number, least: number, most: number, limit = Number.POSITIVE_INFINITY): number[] | undefined {
    const { words } = this.memory;
    const nodes: number[] = [];
    for (let node: number = State.nodes, end = this.end; node < end; node += Node.size) {
      const word = words[node + field];
      if (word >= least && word <= most && words[node + Node.segment] && nodes.push(node) > limit) return undefined;
    }
    return nodes;
  }

  /**
   * Visits one bucket's nodes, and gives the next cursor, or 2^32 at the end. A cursor is a hash with its bits reversed.
   * A bucket is then one range of cursors and splits into two, so a scan sees each key once however the table changes.
   */
  scanBucket(cursor: number, visit: (node: number) => void): number {
    const { words } = this.memory;
    const count = words[State.nodeCount];
    if (count === 0) return 2 ** 32;
    const hash = reverseBits(cursor);
    for (let node = words[this.bucketOf(hash)]; node; node = words[node + Node.next]) {
      if (reverseBits(this.hashOf(node)) >= cursor) visit(node);
    }
    const bits = 32 - Math.clz32(count - 1);
    const half = (1 << bits) >> 1;
    const isSplit = ((hash & (half - 1)) | half) < count;
    const width = 2 ** (32 - (isSplit || bits === 0 ? bits : bits - 1));
    return (Math.floor(cursor / width) + 1) * width;
  }

  /** Builds the buckets over nodes that were put in place directly. It cannot be undone. */
  linkAll(): void {
    const { words } = this.memory;
    for (let node: number = State.nodes, end = this.end; node < end; node += Node.size) {
      const bucket = this.bucketOf(this.hashOf(node));
      words[node + Node.next] = words[bucket];
      words[bucket] = node;
      if (node % 2 ** 20 < Node.size) this.onLongWork();
    }
  }

  private hashOf(node: number): number {
    return hashKey(this.memory.words, node + Node.key, this.memory.words[State.hashSeed]);
  }

  private bucketOf(hash: number): number {
    const count = this.memory.words[State.nodeCount];
    const mask = (1 << (32 - Math.clz32(count - 1))) - 1;
    const bucket = hash & mask;
    return State.nodes + (bucket < count ? bucket : hash & (mask >> 1)) * Node.size + Node.bucket;
  }

  private insert(key: Key): number {
    const { memory } = this;
    let node = memory.words[State.freeNodes];
    if (node) memory.set(State.freeNodes, memory.words[node + Node.next]);
    else node = this.grow();
    for (let word = 0; word < KEY_WORDS; word++) memory.set(node + Node.key + word, key[word]);
    memory.set(node + Node.cacheLap, 0);
    this.link(node);
    this.count(key[0], 1);
    return node;
  }

  /** Adds a node, and with it a bucket, which takes its share of the keys of the bucket that it splits from. */
  private grow(): number {
    const { memory } = this;
    const number = memory.words[State.nodeCount];
    const node = this.end;
    memory.reserve(node + Node.size);
    memory.set(State.nodeCount, number + 1);
    memory.set(node + Node.bucket, 0);
    if (number === 0) return node;
    const parent = State.nodes + (number - (1 << (31 - Math.clz32(number)))) * Node.size + Node.bucket;
    let moving = memory.words[parent];
    memory.set(parent, 0);
    while (moving) {
      const next = memory.words[moving + Node.next];
      this.link(moving);
      moving = next;
    }
    return node;
  }

  private link(node: number): void {
    const bucket = this.bucketOf(this.hashOf(node));
    this.memory.set(node + Node.next, this.memory.words[bucket]);
    this.memory.set(bucket, node);
  }

  private count(file: number, amount: number): void {
    this.memory.add(State.records, amount);
    if (file < 0) this.memory.add(State.pending, amount);
  }

  private addLive(amount: number): void {
    if (amount === 0) return;
    const total = this.liveBytes + amount;
    this.memory.set(State.liveHigh, Math.floor(total / LIVE_UNIT));
    this.memory.set(State.liveLow, total % LIVE_UNIT);
  }
}

function reverseBits(word: number): number {
  let bits = ((word >>> 1) & 0x55555555) | ((word & 0x55555555) << 1);
  bits = ((bits >>> 2) & 0x33333333) | ((bits & 0x33333333) << 2);
  bits = ((bits >>> 4) & 0x0f0f0f0f) | ((bits & 0x0f0f0f0f) << 4);
  bits = ((bits >>> 8) & 0x00ff00ff) | ((bits & 0x00ff00ff) << 8);
  return ((bits >>> 16) | (bits << 16)) >>> 0;
}
