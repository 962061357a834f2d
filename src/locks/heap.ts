import type { GuardedMemory } from '../shared/guarded-memory.js';
import { Free, SERIAL, SMALL_CLASSES, Table } from './layout.js';

const LARGEST_SMALL = (SMALL_CLASSES - 1) * 4;

/** Nodes are whole multiples of four words. A large one must be a power of two. */
export const roundUp = (words: number): number => (words + 3) & ~3;

const freeListOf = (words: number): number =>
  Table.freeLists + (words <= LARGEST_SMALL ? (words + 3) >> 2 : SMALL_CLASSES + Math.clz32(words));

/** The lock table's allocator: a free list for each size, then the gaps that an image left, then new memory. */
export class Heap {
  constructor(private readonly memory: GuardedMemory) {}

  /** The node's serial is 0, and its other words are left from an earlier use. */
  allocate(words: number): number {
    const { memory } = this;
    const list = freeListOf(words);
    const reused = memory.words[list];
    if (reused) {
      memory.set(list, memory.words[reused + Free.next]);
      return reused;
    }
    return this.takeNew(roundUp(words));
  }

  free(node: number, words: number): void {
    const { memory } = this;
    const list = freeListOf(words);
    memory.set(node + SERIAL, 0);
    memory.set(node + Free.next, memory.words[list]);
    memory.set(list, node);
  }

  private takeNew(words: number): number {
    const node = this.takeFromGap(words) || this.takeFromTop(words);
    this.memory.set(node + SERIAL, 0);
    return node;
  }

  /** A gap that is too short even for a small node is given up until the next image. */
  private takeFromGap(words: number): number {
    const { memory } = this;
    for (let gap = memory.words[Table.gaps]; gap; gap = memory.words[Table.gaps]) {
      const next = memory.words[gap + Free.next];
      const left = memory.words[gap + Free.words] - words;
      if (left < 0 && words > LARGEST_SMALL) break;
      memory.set(Table.gaps, left > 0 ? gap + words : next);
      if (left > 0) {
        memory.set(gap + words + Free.next, next);
        memory.set(gap + words + Free.words, left);
      }
      if (left >= 0) return gap;
    }
    return 0;
  }

  private takeFromTop(words: number): number {
    const node = this.memory.words[Table.top];
    this.memory.reserve(node + words);
    this.memory.set(Table.top, node + words);
    return node;
  }
}
