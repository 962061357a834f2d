import { closedError } from '../errors.js';
import { Latch, type Patience } from './latch.js';
import { createRegion, viewRegion } from './region.js';

export interface MemoryBuffers {
  readonly data: SharedArrayBuffer;
  readonly undo: SharedArrayBuffer;
}

/** The first words of the undo buffer. The latch has a cache line to itself, since other threads spin on it. */
const enum Control {
  latch = 0,
  dataWords = 16,
  undoTop = 17,
  undoStart = 18,
}

/** The state at the start of the memory, which is read without the latch, also by work that ends after the close. */
const WORDS_KEPT = 256;
const MAX_UNDO_BYTES = 2 ** 31;

export function createMemory(initialWords: number, maxBytes: number): MemoryBuffers {
  const undo = createRegion(1, MAX_UNDO_BYTES);
  new Int32Array(undo)[Control.undoTop] = Control.undoStart;
  return { data: createRegion(initialWords * 4, maxBytes), undo };
}

/**
 * Words that the threads of a process share, behind one latch. `worker.terminate()` can stop a thread between any two
 * statements, so `set` notes each old value first: whatever was set since the last `commit` can always be undone.
 */
export class GuardedMemory {
  /** Replaced when the memory grows. Writing to it directly is for words that nothing committed refers to. */
  words: Int32Array;
  private undo: Int32Array;
  private latch: Latch;
  private closed = false;
  /** For what holds other shared memory under this latch. */
  readonly closeListeners: (() => void)[] = [];

  constructor(
    private buffers: MemoryBuffers,
    slot: number,
    patience: Patience,
  ) {
    this.words = viewRegion(buffers.data, 0);
    this.undo = viewRegion(buffers.undo, 0);
    this.latch = new Latch(this.undo, Control.latch, slot, patience);
  }

  enter(): void {
    if (this.closed) throw closedError('database');
    this.latch.acquire();
    if (this.undo[Control.dataWords] > this.words.length) this.words = viewRegion(this.buffers.data, 0);
  }

  /** Undoes whatever was not committed, so that a throw leaves the memory whole. */
  leave(givesWay = false): void {
    if (this.undo[Control.undoTop] !== Control.undoStart) this.rollBack();
    if (givesWay) this.latch.releaseAndGiveWay();
    else this.latch.release();
  }

  /** Runs `action` under the latch and commits it. Hot paths call `enter` and `leave` themselves. */
  run<Result>(action: () => Result, givesWay = false): Result {
    this.enter();
    try {
      const result = action();
      this.commit();
      return result;
    } finally {
      this.leave(givesWay);
    }
  }

  set(at: number, value: number): void {
    const old = this.words[at];
    if (old === value) return;
    const top = this.undo[Control.undoTop];
    if (top + 2 > this.undo.length) this.undo = viewRegion(this.buffers.undo, top + 2);
    const undo = this.undo;
    undo[top] = at;
    undo[top + 1] = old;
    undo[Control.undoTop] = top + 2;
    this.words[at] = value;
  }

  add(at: number, amount: number): void {
    this.set(at, this.words[at] + amount);
  }

  commit(): void {
    this.undo[Control.undoTop] = Control.undoStart;
  }

  reserve(words: number): void {
    if (words > this.words.length) this.words = viewRegion(this.buffers.data, words);
    if (words > this.undo[Control.dataWords]) this.undo[Control.dataWords] = this.words.length;
  }

  /** The words `start..end` as bytes, not copied. */
  bytes(start: number, end: number): Buffer {
    return Buffer.from(this.buffers.data, start * 4, (end - start) * 4);
  }

  /**
   * Once a thread has detached, the keeper takes its slot for a dead one's, so it must never hold the latch again. It lets
   * go of the memory, since a program may keep its closed handles.
   */
  close(): void {
    this.closed = true;
    const nothing = new SharedArrayBuffer(0);
    this.buffers = { data: nothing, undo: nothing };
    this.words = this.words.slice(0, WORDS_KEPT);
    this.undo = new Int32Array(nothing);
    this.latch = new Latch(this.undo, Control.latch, 0, () => {});
    for (const listener of this.closeListeners) listener();
  }

  /** If the dead thread in `slot` held the latch, undoes its half-made change and frees the latch. */
  recoverFrom(slot: number): void {
    if (!this.latch.takeOver(slot)) return;
    try {
      this.words = viewRegion(this.buffers.data, 0);
      this.undo = viewRegion(this.buffers.undo, 0);
    } finally {
      this.leave();
    }
  }

  rollBack(): void {
    const { undo, words } = this;
    for (let top = undo[Control.undoTop] - 2; top >= Control.undoStart; top -= 2) words[undo[top]] = undo[top + 1];
    this.commit();
  }
}
