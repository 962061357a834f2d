import { errorCode, ReaduError, toReaduError } from '../errors.js';
import { disk } from '../os/disk.js';
import { flushFolder, quietly, throughShortage } from '../os/files.js';
import { isShortage } from '../os/machine.js';
import type { GuardedMemory } from '../shared/guarded-memory.js';
import { MOST_INLINE_BYTES } from './flush-pace.js';
import { GroupFlush } from './group-flush.js';
import type { Integrity } from './integrity.js';
import type { LogFollower } from './log-follower.js';
import {
  FIRST_FRAME,
  hasMark,
  hasTail,
  markAt,
  openSpare,
  redirty,
  type Segment,
  type Segments,
  sizeInPlace,
} from './segments.js';
import { isBefore, type LogPosition, type Mark, positionAt, State } from './store-layout.js';
import { Witness } from './watermark.js';

/** One thread's flushes of the log. */
export class LogFlusher {
  private readonly flushes = new GroupFlush((isLone) => this.flushNow(isLone));
  /** By descriptor. */
  private readonly inUse = new Map<number, Promise<void>>();
  /** Not its number, since a copy of the log can take this one's place, with a folder and a witness of its own. */
  private folderFlushedFor: Segment | undefined;
  private folderFlushes: Promise<unknown> = Promise.resolve();
  private readonly witness: Witness;

  constructor(
    private readonly memory: GuardedMemory,
    private readonly segments: Segments,
    private readonly follower: LogFollower,
    private readonly integrity: Integrity,
  ) {
    this.witness = new Witness(segments.folder);
    memory.closeListeners.push(this.witness.close);
  }

  /** Whether a flush would have nothing to do. */
  get isFlushed(): boolean {
    const { memory } = this;
    const isDone = (): boolean => !isBefore(this.flushed, positionAt(memory.words, State.segment));
    return memory.run(() => !memory.words[State.failed] && memory.words[State.loaded] !== 0 && isDone());
  }

  request(): Promise<void> {
    return this.flushes.request();
  }

  /** It awaits nothing before the system call unless it must, so that other writers can work meanwhile. */
  private async flushNow(isLone: boolean): Promise<void> {
    const { memory, segments } = this;
    refuseAfterFailedFlush(memory);
    const { from, to } = atOnce(() => memory.run(this.unflushed)) ?? (await this.underLatch(this.unflushed));
    if (!isBefore(from, to)) return;
    const isSmall = from.segment === to.segment && to.offset - from.offset <= MOST_INLINE_BYTES;
    let segment: Segment | undefined;
    let mark: Mark | undefined;
    let isSuspect = false;
    for (let number = Math.max(from.segment, 1); number <= to.segment; number++) {
      const hold = (): Segment | undefined => segments.hold(number);
      segment = atOnce(hold) ?? (await throughShortage(hold).catch(failFlush));
      const end = number === to.segment ? to : { segment: number, offset: FIRST_FRAME };
      mark = segment && (await this.flushSegment(segment, end, isLone, isSmall));
      // One that is gone was flushed by whoever compacted it, unless it was deleted.
      isSuspect ||= !mark;
    }
    if (isSuspect || !this.integrity.isWhole) await this.requireWhole();
    if (!segment || this.folderFlushedFor !== segment) {
      // One at a time, since of two only one may hear of a failure.
      const flushed = this.folderFlushes.then(this.flushNames);
      this.folderFlushes = flushed.catch(() => {});
      await flushed;
      // The witness of a log that has taken this one's place meanwhile must stay as it is.
      if (mark && !(await this.underLatch(() => hasMark(segments.folder, mark)))) await this.requireWhole();
      this.witness.close();
      this.folderFlushedFor = segment;
    }
    refuseAfterFailedFlush(memory);
    if (mark && !this.witness.advance(mark, this.isBorneOut)) await this.requireWhole();
    memory.run(() => {
      if (!isBefore(this.flushed, to)) return;
      memory.set(State.flushedSegment, to.segment);
      memory.set(State.flushedOffset, to.offset);
    });
  }

  private readonly flushNames = (): Promise<void> =>
    flushFolder(this.segments.folder).catch(async (cause: unknown) => {
      if (errorCode(cause) !== 'ENOENT') this.failForGood(cause);
      // The folder was moved, so nothing was tried and nothing dropped. Putting it back must heal that.
      await this.requireWhole();
      failFlush(cause);
    });

  /** Under the latch. */
  private readonly unflushed = (): { from: LogPosition; to: Mark } => {
    const { memory, follower } = this;
    follower.dropStaleFiles();
    if (!memory.words[State.loaded]) follower.catchUp();
    const to = positionAt(memory.words, State.segment);
    return { from: this.flushed, to: follower.markIfReached(to) ?? to };
  };

  /** Lets go of the segment afterwards. Undefined if the file of its name does not reach that far. */
  private async flushSegment(
    segment: Segment,
    end: Mark,
    isLone: boolean,
    isSmall: boolean,
  ): Promise<Mark | undefined> {
    try {
      await this.flushApart(segment, isLone, isSmall).catch(this.failForGood);
      try {
        if ((sizeInPlace(segment) ?? -1) < end.offset) return undefined;
        return end.tail === undefined ? markAt(segment, end.offset) : end;
      } catch (error) {
        return failFlush(error);
      }
    } finally {
      this.segments.release(segment);
    }
  }

  /** Linux reports a failed flush once to each descriptor, so two flushes must never share one. */
  private async flushApart(segment: Segment, isLone: boolean, isSmall: boolean): Promise<void> {
    const { inUse } = this;
    const fd = inUse.has(segment.fd) ? segment.spareFd : segment.fd;
    if (fd === undefined || inUse.has(fd)) {
      await inUse.get(segment.fd);
      return this.flushApart(segment, isLone, isSmall);
    }
    // A descriptor never hears of a failure that was reported before it was opened. This flush hears of those for it.
    if (!isLone) openSpare(segment);
    const earlier = inUse.size > 0 ? [...inUse.values()] : undefined;
    const flush = this.flushes.pace.run(isLone && isSmall, (inline) => disk.flush(fd, inline));
    inUse.set(fd, flush);
    try {
      await flush;
    } finally {
      inUse.delete(fd);
    }
    // One of them may be the flush that hears for the spare.
    if (earlier) await Promise.all(earlier);
  }

  /** False if the log has lost what another process had flushed. */
  private readonly isBorneOut = (old: Mark): boolean => {
    const segment = this.segments.get(old.segment);
    return !segment || hasTail(segment.fd, old);
  };

  private requireWhole(): Promise<void> {
    return this.underLatch(() => {
      this.integrity.survey();
      this.integrity.refuseWrites();
    });
  }

  /** The writes that wait for this flush are already in the log, so no error may say that they were refused. */
  private underLatch<Result>(action: () => Result): Promise<Result> {
    return throughShortage(() => this.memory.run(action)).catch((cause: unknown) =>
      Promise.reject(commitUnknownError(cause)),
    );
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

/** Undefined if it throws. */
function atOnce<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

const REOPEN = '; close the database and open it again';

export function commitUnknownError(cause: unknown): ReaduError {
  const reason = `the write could not be confirmed (${toReaduError(cause).reason}), so it may or may not have been made`;
  return new ReaduError('COMMIT_UNKNOWN', reason, { cause });
}

export function failFlush(cause: unknown, advice = ''): never {
  const reason = `the flush failed (${toReaduError(cause).reason}), so this write may or may not survive a power cut`;
  throw new ReaduError('FLUSH_FAILED', reason + advice, { cause });
}

export function refuseAfterFailedFlush(memory: GuardedMemory): void {
  if (!memory.words[State.failed]) return;
  throw new ReaduError('FLUSH_FAILED', `an earlier flush failed, so nothing more can be promised${REOPEN}`);
}
