import { errorCode, ReaduError } from '../errors.js';
import { yieldToLoop } from '../os/clock.js';
import { disk, Open } from '../os/disk.js';
import { ifPresent, readInto, writeAll } from '../os/files.js';
import { FIRST_FRAME, segmentPath } from './segments.js';
import type { Store } from './store.js';
import { type Mark, State } from './store-layout.js';

/** So few are held open instead of being copied ahead. */
const FEW_SEGMENTS = 16;
const MOST_ROUNDS = 16;
const CHUNK_BYTES = 2 ** 20;

/** A copy of the log as it is at one moment. It takes no lock, so compaction goes on however long it takes. */
export class LogCopy {
  private readonly copied = new Set<number>();
  /** Segments that stay readable though they are deleted. */
  private readonly held = new Map<number, number>();
  private compacted = 0;

  constructor(
    private readonly store: Store,
    private readonly target: string,
  ) {}

  /** Copies sealed segments until few are left. */
  async copyAhead(): Promise<void> {
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const sealed = this.needed(this.now()).slice(0, -1);
      if (sealed.length <= FEW_SEGMENTS) return;
      for (const number of sealed) {
        try {
          await disk.copy(segmentPath(this.store.folder, number), segmentPath(this.target, number));
          this.copied.add(number);
        } catch (error) {
          if (errorCode(error) !== 'ENOENT') throw error;
        }
      }
    }
  }

  /** Fixes the moment, and gives it. */
  hold(): Mark {
    const { store } = this;
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const moment = this.now();
      const holdOpen = (number: number): boolean => {
        const fd = ifPresent(() => disk.open(segmentPath(store.folder, number), Open.read));
        if (fd === undefined) return false;
        this.held.set(number, fd);
        // An empty one is the remake of one that was compacted.
        return disk.statOpen(fd).size >= (number === moment.segment ? moment.offset : FIRST_FRAME + 1);
      };
      if (this.needed(moment).every(holdOpen)) return moment;
      this.close();
      store.survey();
      store.refuseIfDamaged();
    }
    throw new ReaduError('IO_ERROR', 'the log keeps changing as it is copied');
  }

  async finish(moment: Mark): Promise<void> {
    for (const number of this.copied) if (number <= this.compacted) disk.unlink(segmentPath(this.target, number));
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    for (const [number, from] of this.held) {
      const size = number === moment.segment ? moment.offset : disk.statOpen(from).size;
      const to = disk.open(segmentPath(this.target, number), Open.create);
      try {
        for (let at = 0; at < size; at += CHUNK_BYTES) {
          writeAll(to, readInto(from, chunk.subarray(0, Math.min(CHUNK_BYTES, size - at)), at));
          await yieldToLoop();
        }
      } finally {
        disk.close(to);
      }
    }
  }

  close(): void {
    for (const fd of this.held.values()) disk.close(fd);
    this.held.clear();
  }

  /** Read together, since the copy must say of every segment that it lacks that it was compacted. */
  private now(): Mark {
    const { store } = this;
    return store.inspect(() => {
      this.compacted = store.memory.words[State.compacted];
      return store.mark;
    });
  }

  private needed({ segment }: Mark): number[] {
    const numbers = Array.from({ length: segment - this.compacted }, (_, index) => this.compacted + 1 + index);
    return numbers.filter((number) => !this.copied.has(number));
  }
}
