// The lock table as the runs of its words that are in use. docs/formats/locks.md has the layout.
import { roundUp } from './heap.js';
import { Claim, Free, Hold, IMAGE_START, Lock, Table, Tie } from './layout.js';
import type { Nodes } from './nodes.js';

const enum Run {
  start = 0,
  length = 1,
  words = 2,
}

export function takeImage(nodes: Nodes): Uint8Array {
  const used = markUsed(nodes);
  const portWords = nodes.memory.words.subarray(Table.portBits, Table.locks).findLastIndex(Boolean) + 1;
  const runs: [start: number, end: number][] = [
    [IMAGE_START, Table.portBits + portWords],
    [Table.locks, Table.heap],
  ];
  for (let from = used.indexOf(1); from >= 0; ) {
    const to = used.indexOf(0, from);
    runs.push([Table.heap + from * 4, Table.heap + to * 4]);
    from = used.indexOf(1, to);
  }
  const image = new Int32Array(runs.reduce((sum, [start, end]) => sum + Run.words + end - start, 0));
  let at = 0;
  for (const [start, end] of runs) {
    image[at + Run.start] = start;
    image[at + Run.length] = end - start;
    image.set(nodes.memory.words.subarray(start, end), at + Run.words);
    at += Run.words + end - start;
  }
  return new Uint8Array(image.buffer);
}

/**
 * Every node keeps its address, and all that lies between them becomes gaps. It cannot be undone, so the caller marks the
 * table as unusable first. Gives false if the words are no image.
 */
export function loadImage({ memory }: Nodes, image: Int32Array): boolean {
  const second = Run.words + image[Run.length];
  const hashesEnd = second + Run.words + Table.heap - Table.locks;
  const fits = image[Run.start] === IMAGE_START && image[Run.length] <= Table.locks - IMAGE_START;
  if (!fits || image[second + Run.start] !== Table.locks || hashesEnd > image.length) return false;
  memory.words.fill(0, Table.portBits, Table.locks);
  memory.words.set(image.subarray(Run.words, second), IMAGE_START);
  memory.words.set(image.subarray(second + Run.words, hashesEnd), Table.locks);
  memory.words.fill(0, Table.freeLists, Table.portBits);
  let top: number = Table.heap;
  let lastLink: number = Table.gaps;
  for (let at = hashesEnd; at < image.length; at += Run.words + image[at + Run.length]) {
    const [start, length] = [image[at + Run.start], image[at + Run.length]];
    memory.reserve(start + length);
    memory.words.set(image.subarray(at + Run.words, at + Run.words + length), start);
    if (start > top) {
      memory.words[lastLink] = top;
      memory.words[top + Free.words] = start - top;
      lastLink = top + Free.next;
    }
    top = start + length;
  }
  memory.words[lastLink] = 0;
  memory.words[Table.top] = top;
  return true;
}

/** A byte for each four words of the heap, and a last one that is 0. */
function markUsed(nodes: Nodes): Buffer {
  const used = Buffer.alloc((nodes.get(Table.top) - Table.heap) / 4 + 1);
  const mark = (node: number, words: number): void => {
    const first = (node - Table.heap) >> 2;
    for (let at = first + (roundUp(words) >> 2) - 1; at >= first; at--) used[at] = 1;
  };
  nodes.named.forEachBlock(mark);
  nodes.named.forEach((node) => {
    mark(node, nodes.sizeOfNamed(node));
  });
  nodes.locks.forEachBlock(mark);
  nodes.locks.forEach((lock) => {
    mark(lock, nodes.sizeOfLock(lock));
    const holders = lock + Lock.holders;
    for (let hold = nodes.get(holders); hold; hold = nodes.next(holders, Claim.inLock, hold)) {
      mark(hold, Hold.size);
      const ties = hold + Hold.ties;
      for (let tie = nodes.get(ties); tie; tie = nodes.next(ties, Tie.inHold, tie)) mark(tie, Tie.size);
    }
  });
  return used;
}
