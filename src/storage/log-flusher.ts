import { ReaduError, toReaduError } from '../errors.js';
import { flushFolder, quietly, throughShortage } from '../os/files.js';
import { isShortage } from '../os/machine.js';
import type { GuardedMemory } from '../shared/guarded-memory.js';
import { footSeed } from './frame.js';
import { GroupFlush } from './group-flush.js';
import type { Integrity } from './integrity.js';
import type { LogFollower } from './log-follower.js';
import { redirty, type Segment, type Segments, sizeInPlace } from './segments.js';
import { isBefore, type LogPosition, positionAt, State } from './store-layout.js';
import { advanceWitness } from './watermark.js';

/** One thread's flushes of the log. */
export class LogFlusher {
  private readonly flushes = new GroupFlush(() => this.flushNow());
  private folderFlushedFor = 0;

  constructor(
    private readonly memory: GuardedMemory,
    private readonly segments: Segments,
    private readonly follower: LogFollower,
    private readonly integrity: Integrity,
  ) {}

  request(): Promise<void> {
    return this.flushes.request();
  }

  private async flushNow(): Promise<void> {
    const { memory, segments, integrity } = this;
    refuseAfterFailedFlush(memory);
    const [from, to] = memory.run(() => {
      this.follower.dropStaleFiles();
      if (!memory.words[State.loaded]) this.follower.catchUp();
      return [this.flushed, positionAt(memory.words, State.segment)];
    });
    if (!isBefore(from, to)) return;
    let last: Segment | undefined;
    let isInPlace = true;
    for (let number = Math.max(from.segment, 1); number <= to.segment; number++) {
      last = await throughShortage(() => segments.get(number)).catch(failFlush);
      if (last) await segments.flush(last).catch(this.failForGood);
      isInPlace &&= last !== undefined && isThere(last, number === to.segment ? to.offset : 0);
    }
    // One that is gone was flushed by whoever compacted it, unless it was deleted.
    memory.run(() => {
      if (!isInPlace || !integrity.isWhole) integrity.survey();
      integrity.refuseWrites();
    });
    if (this.folderFlushedFor !== to.segment) await flushFolder(segments.folder).catch(this.failForGood);
    this.folderFlushedFor = to.segment;
    refuseAfterFailedFlush(memory);
    if (last?.marker) advanceWitness(segments.folder, { ...to, marker: footSeed(last.marker) });
    memory.run(() => {
      if (!isBefore(this.flushed, to)) return;
      memory.set(State.flushedSegment, to.segment);
      memory.set(State.flushedOffset, to.offset);
    });
  }

  private get flushed(): LogPosition {
    return positionAt(this.memory.words, State.flushedSegment);
  }

  /** The kernel may have dropped the pages that it failed to write, so a later flush that succeeds proves nothing. */
  private readonly failForGood = (cause: unknown): never => {
    // With no descriptor to be had, nothing was tried and nothing dropped.
    if (isShortage(cause) && (cause as NodeJS.ErrnoException).code !== 'ENOMEM') failFlush(cause);
    Atomics.store(this.memory.words, State.failed, 1);
    // Another process may not hear of the failure, and its next flush must not leave a hole before its own writes.
    quietly(() =>
      redirty(
        this.segments.folder,
        this.memory.run(() => this.flushed),
      ),
    );
    return failFlush(cause, REOPEN);
  };
}

const REOPEN = '; close the database and open it again';

function isThere(segment: Segment, bytes: number): boolean {
  try {
    return (sizeInPlace(segment) ?? -1) >= bytes;
  } catch (error) {
    return failFlush(error);
  }
}

export function failFlush(cause: unknown, advice = ''): never {
  const reason = `the flush failed (${toReaduError(cause).reason}), so this write may or may not survive a power cut`;
  throw new ReaduError('FLUSH_FAILED', reason + advice, { cause });
}

export function refuseAfterFailedFlush(memory: GuardedMemory): void {
  if (!memory.words[State.failed]) return;
  throw new ReaduError('FLUSH_FAILED', `an earlier flush failed, so nothing more can be promised${REOPEN}`);
}
