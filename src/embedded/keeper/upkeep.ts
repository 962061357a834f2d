// The keeper's care of the store: flushing in the background, compaction, snapshots and abandoned transactions.

import { COMPACTION_LOCK } from '../../locks/internal-locks.js';
import { clock } from '../../os/clock.js';
import { disk } from '../../os/disk.js';
import { installDurably, quietly } from '../../os/files.js';
import { compactOldest, logBudget, logBytes } from '../../storage/compaction.js';
import { openLog } from '../../storage/recovery.js';
import { snapshotBytes, snapshotPath, snapshotPosition, writeSnapshot } from '../../storage/snapshot.js';
import { isBefore, type LogPosition, State } from '../../storage/store-layout.js';
import { advanceWatermark, distrustUnflushed } from '../../storage/watermark.js';
import type { Context } from '../context.js';

const FLUSH_EVERY_MS = 1000;
const FINISH_PENDING_EVERY_MS = 1000;
const SNAPSHOT_AFTER_IDLE_MS = 5000;
/** A snapshot this small is written at every close. A larger one must save more reading than it costs to write. */
const SMALL_SNAPSHOT_BYTES = 2 ** 20;

const NOWHERE: LogPosition = { segment: 0, offset: 0 };

export class Upkeep {
  /** The position that the watermark was last brought up to. */
  private marked = NOWHERE;
  private markedAt = 0;
  private pendingSeenAt = 0;
  private measured = NOWHERE;
  private changedAt = 0;
  private snapshotConsidered = NOWHERE;

  constructor(private readonly context: Context) {}

  /** Opens the log for a process that is joining. */
  async open(first: boolean, writer: number): Promise<void> {
    const { store } = this.context;
    await openLog(store, first, writer);
    this.marked = store.inspect(() => store.flushed);
    this.markedAt = clock.now();
  }

  /** One round of whatever is due. With `now`, nothing is put off. */
  async run(now = false): Promise<void> {
    const { store, directories } = this.context;
    const position = store.position();
    const time = clock.now();
    if (store.memory.words[State.failed]) return this.noteFailure();
    const chores: (() => Promise<void>)[] = [];
    if (store.memory.words[State.pending] > 0 && (now || time - this.pendingSeenAt > FINISH_PENDING_EVERY_MS)) {
      this.pendingSeenAt = time;
      chores.push(() => directories.finishAbandoned());
    }
    if (now || isBefore(this.measured, position)) {
      this.changedAt = time;
      chores.push(async () => {
        await this.compact();
        this.measured = position;
      });
    } else if (time - this.changedAt > SNAPSHOT_AFTER_IDLE_MS && isBefore(this.snapshotConsidered, position)) {
      this.snapshotConsidered = position;
      chores.push(() => this.snapshot(false));
    }
    if (now || time - this.markedAt > FLUSH_EVERY_MS) chores.push(() => this.flush());
    // One that fails, as compaction does on a full disk, is tried again later and must not hold up the others.
    for (const chore of chores) await chore().catch(() => {});
  }

  /** The last process to close leaves the log within its budget, and quick to open. Only a failed flush throws. */
  async close(isLast: boolean): Promise<void> {
    const { store } = this.context;
    try {
      if (store.memory.words[State.failed]) return;
      await store.flush();
      if (isLast) await this.run(true);
      await (isLast ? this.snapshot(true) : this.flush()).catch(() => {});
    } finally {
      if (store.memory.words[State.failed]) await this.noteFailure();
    }
  }

  private noteFailure(): Promise<void> {
    return distrustUnflushed(this.context.store.folder).catch(() => {});
  }

  private async flush(): Promise<void> {
    const { store } = this.context;
    const position = store.position();
    if (!isBefore(this.marked, position)) return;
    this.markedAt = clock.now();
    await store.flush();
    await advanceWatermark(store.folder, position);
    this.marked = position;
  }

  private async compact(): Promise<void> {
    const { store, internalLocks } = this.context;
    const excess = (): number => {
      const over = logBytes(store.folder) - logBudget(store);
      // It stays set while another process has the lock, so that this one's writers are slowed too.
      store.memory.words[State.congested] = Number(over > 2 * store.segmentBytes);
      return over;
    };
    // One pass at most, so that other processes' writes cannot keep this one from closing.
    const limit = store.position().segment;
    const step = async (): Promise<boolean> => {
      const over = excess();
      return over > 0 && (await compactOldest(store, limit, over));
    };
    try {
      while (excess() > 0 && (await internalLocks.with([COMPACTION_LOCK], step, { wait: false })));
    } catch (error) {
      store.memory.words[State.congested] = 0;
      throw error;
    }
  }

  private async snapshot(closing: boolean): Promise<void> {
    const { store } = this.context;
    const { memory, segments, folder } = store;
    const position = store.position();
    const size = snapshotBytes(memory.words[State.records]);
    const last = snapshotPosition(segments);
    const tail = last
      ? (position.segment - last.segment) * store.segmentBytes + position.offset - last.offset
      : logBytes(folder);
    if (tail <= 0 || (tail < Math.max(size / 4, SMALL_SNAPSHOT_BYTES) && !(closing && size < SMALL_SNAPSHOT_BYTES)))
      return;
    const temporary = store.inspect(() => {
      const marker = segments.get(store.applied.segment)?.marker;
      return marker && writeSnapshot(memory, store.index, folder, marker);
    });
    if (!temporary) return;
    try {
      // It must never describe more of the log than a power cut would leave.
      await this.flush();
      await installDurably(temporary, snapshotPath(folder));
    } finally {
      quietly(() => disk.unlink(temporary));
    }
  }
}
