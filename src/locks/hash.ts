import type { GuardedMemory } from '../shared/guarded-memory.js';
import type { Heap } from './heap.js';
import { Buckets, FIRST_BUCKETS } from './layout.js';

/** The greatest power of two that is not above `number`. */
const floorPower = (number: number): number => 1 << (31 - Math.clz32(number));

/**
 * Chains of nodes by a key word, whose low two bits are ignored. It is linear hashing: buckets are split and merged one
 * at a time, so their number follows that of the nodes and no operation has to move them all.
 */
export class Hash {
  constructor(
    private readonly memory: GuardedMemory,
    private readonly heap: Heap,
    private readonly root: number,
    /** The offsets in a node of its key, and of the next node in its bucket. */
    private readonly key: number,
    private readonly link: number,
  ) {}

  get count(): number {
    return this.memory.words[this.root + Buckets.count];
  }

  /** The word that begins the chain for a key. */
  bucketOf(key: number): number {
    const { root } = this;
    return this.memory.words[root + Buckets.added]
      ? this.farBucketOf(key)
      : root + Buckets.first + ((key >>> 2) & Buckets.firstMask);
  }

  add(node: number): void {
    const { memory, root } = this;
    const count = memory.words[root + Buckets.count] + 1;
    this.chain(node);
    memory.set(root + Buckets.count, count);
    if (count > this.size) this.split();
  }

  remove(node: number): void {
    const { memory, root, link } = this;
    const { words } = memory;
    const count = words[root + Buckets.count] - 1;
    let at = this.bucketOf(words[node + this.key]);
    while (words[at] !== node) at = words[at] + link;
    memory.set(at, words[node + link]);
    memory.set(root + Buckets.count, count);
    while (words[root + Buckets.added] && this.size > 2 * count) this.merge();
  }

  forEach(visit: (node: number) => void): void {
    const { words } = this.memory;
    for (let index = 0; index < this.size; index++) {
      for (let node = words[this.bucket(index)]; node; node = words[node + this.link]) visit(node);
    }
  }

  /** The heap's nodes that hold its buckets. */
  forEachBlock(visit: (node: number, words: number) => void): void {
    for (let first = FIRST_BUCKETS; first < this.size; first *= 2) visit(this.bucket(first), first);
  }

  private get size(): number {
    return Buckets.firstMask + 1 + this.memory.words[this.root + Buckets.added];
  }

  private farBucketOf(key: number): number {
    const half = floorPower(this.size);
    const index = (key >>> 2) & (2 * half - 1);
    return this.bucket(index < this.size ? index : index - half);
  }

  /** The word with the address of a bucket's block. The buckets from each power of two to the next share one. */
  private blockOf(index: number): number {
    return this.root + Buckets.blocks + Math.clz32(index);
  }

  private bucket(index: number): number {
    if (index < FIRST_BUCKETS) return this.root + Buckets.first + index;
    return this.memory.words[this.blockOf(index)] + index - floorPower(index);
  }

  private split(): void {
    const { memory, size: index } = this;
    if (index === floorPower(index)) memory.set(this.blockOf(index), this.heap.allocate(index));
    memory.set(this.bucket(index), 0);
    memory.add(this.root + Buckets.added, 1);
    this.chainAgain(this.bucket(index - floorPower(index)));
  }

  private merge(): void {
    const index = this.size - 1;
    const bucket = this.bucket(index);
    this.memory.add(this.root + Buckets.added, -1);
    this.chainAgain(bucket);
    if (index === floorPower(index)) this.heap.free(bucket, index);
  }

  private chainAgain(bucket: number): void {
    const { memory } = this;
    let node = memory.words[bucket];
    memory.set(bucket, 0);
    while (node) {
      const next = memory.words[node + this.link];
      this.chain(node);
      node = next;
    }
  }

  private chain(node: number): void {
    const { memory } = this;
    const bucket = this.bucketOf(memory.words[node + this.key]);
    memory.set(node + this.link, memory.words[bucket]);
    memory.set(bucket, node);
  }
}
