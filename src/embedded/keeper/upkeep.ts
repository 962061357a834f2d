// The keeper's care of the store: flushing in the background, compaction, snapshots and abandoned transactions.

import { clock } from '../../os/clock.js';
import { disk } from '../../os/disk.js';
import { installDurably, quietly } from '../../os/files.js';
import { renameIfPresent } from '../../os/temporaries.js';
import { upgradeDatabase } from '../../storage/database-folder.js';
import { openLog } from '../../storage/recovery.js';
import { measureLoad, snapshotBytes, snapshotPath, writeSnapshot } from '../../storage/snapshot.js';
import { isBefore, NOWHERE, positionAt, State } from '../../storage/store-layout.js';
import { advanceWatermark, distrustUnflushed, readWatermark } from '../../storage/watermark.js';
import type { Context } from '../context.js';
import { tagFolders } from '../file-admin.js';
import { tendIndexes } from '../indexes/upkeep.js';

const FLUSH_EVERY_MS = 1000;
const FINISH_PENDING_EVERY_MS = 1000;
const GLANCE_EVERY_MS = 500;
/** A log of very many segments is looked over less often. */
const GLANCE_MS_A_SEGMENT = 1;
const SNAPSHOT_AFTER_IDLE_MS = 5000;
/** A snapshot this small is copied in one step, so writers cannot spoil it. */
const SMALL_SNAPSHOT_BYTES = 2 ** 20;
/** How much reading a snapshot must save the next open. One that is not small must also save a quarter of its size. */
const LEAST_SAVING = { busy: 4 * 2 ** 20, idle: 2 ** 20, closing: 0 } as const;

export class Upkeep {
  /** The position that the watermark was last brought up to. */
  private marked = NOWHERE;
  private markedAt = 0;
  private pendingSeenAt = 0;
  private measured = NOWHERE;
  private changedAt = 0;
  private nextGlanceAt = 0;
  private snapshotConsidered = NOWHERE;

  constructor(private readonly context: Context) {}

  /** Whether nothing has been written that is still to be flushed or tidied. It takes no latch, and so is a hint. */
  get isUpToDate(): boolean {
    const { words } = this.context.store.memory;
    const position = positionAt(words, State.segment);
    return !words[State.pending] && !isBefore(this.marked, position) && !isBefore(this.measured, position);
  }

  /** Opens the log for a process that is joining. */
  async open(first: boolean, writer: number): Promise<void> {
    const { store, locks, catalogue } = this.context;
    await openLog(store, writer, first ? locks.requireAnnounced : undefined);
    if (first && store.isWhole)
      await upgradeDatabase(catalogue.root, () => tagFolders(this.context, locks.requireAnnounced));
    this.marked = store.inspect(() => store.flushed);
    this.markedAt = clock.now();
  }

  /** For a log that another thread has opened, and may have written to since. */
  takeOver(): void {
    quietly(() => {
      this.marked = readWatermark(this.context.store.folder) ?? NOWHERE;
    });
    this.markedAt = clock.now();
  }

  /** One round of whatever is due. With `now`, nothing is put off. */
  async run(now = false): Promise<void> {
    const { store, directories, space, indexes } = this.context;
    if (!this.glance(now)) return;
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
        await space.tidy();
        indexes.prune();
        this.measured = position;
      });
    } else if (time - this.changedAt > SNAPSHOT_AFTER_IDLE_MS && isBefore(this.snapshotConsidered, position)) {
      this.snapshotConsidered = position;
      chores.push(
        () => this.snapshot('idle'),
        () => tendIndexes(this.context, true),
      );
    }
    const isFlushDue = time - this.markedAt > FLUSH_EVERY_MS;
    if (isFlushDue && !now && isBefore(this.marked, position)) chores.push(() => this.snapshot('busy'));
    if (isFlushDue || now) chores.push(() => this.flush());
    // One that fails, as compaction does on a full disk, is tried again later and must not hold up the others.
    for (const chore of chores) await chore().catch(() => {});
  }

  /** The last process to close leaves the log within its budget, and quick to open. Only a failed flush throws. */
  async close(isLast: boolean): Promise<void> {
    const { store } = this.context;
    try {
      if (store.memory.words[State.failed]) return;
      if (!this.glance(true)) return;
      await store.flush();
      if (isLast) await this.run(true);
      await tendIndexes(this.context, isLast).catch(() => {});
      await (isLast ? this.snapshot('closing') : this.flush()).catch(() => {});
    } finally {
      if (store.memory.words[State.failed]) await this.noteFailure();
    }
  }

  /** Gives whether the log is whole. Nothing is done to one that is not. */
  glance(now: boolean): boolean {
    const { store } = this.context;
    const began = clock.now();
    if (!now && began < this.nextGlanceAt) return store.isWhole;
    const isWhole = store.glance();
    const segments = store.memory.words[State.segment] - store.memory.words[State.compacted];
    this.nextGlanceAt = began + Math.max(GLANCE_EVERY_MS, segments * GLANCE_MS_A_SEGMENT);
    return isWhole;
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

  private async snapshot(occasion: keyof typeof LEAST_SAVING): Promise<void> {
    const { store } = this.context;
    const { memory, segments, folder } = store;
    const position = store.position();
    const size = snapshotBytes(memory.words[State.records]);
    const isSmall = size < SMALL_SNAPSHOT_BYTES;
    // Writers would spoil it, and compaction keeps the log in proportion to so many records.
    if (!isSmall && occasion === 'busy') return;
    const { snapshot, tail, from } = measureLoad(segments);
    const saving = tail + Math.max(0, snapshot - size);
    const least = isSmall ? LEAST_SAVING[occasion] : Math.max(size / 4, LEAST_SAVING.idle);
    if (!isBefore(from, position) || saving < least) return;
    const temporary = writeSnapshot(store, isSmall);
    if (!temporary) return;
    try {
      // It must never describe more of the log than a power cut would leave.
      await this.flush();
      await installDurably(temporary, () => renameIfPresent(temporary, snapshotPath(folder)));
    } finally {
      quietly(() => disk.unlink(temporary));
    }
  }
}
