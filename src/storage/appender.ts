import { ReaduError } from '../errors.js';
import { clock } from '../os/clock.js';
import { appendOnce } from '../os/files.js';
import type { GuardedMemory } from '../shared/guarded-memory.js';
import { ALWAYS, buildFrame, type CopiedItem, type Frame, type FrameItem, stampFrame, withCondition } from './frame.js';
import { readEvidence } from './gaps.js';
import type { Integrity } from './integrity.js';
import type { Key } from './keys.js';
import { commitUnknownError, refuseAfterFailedFlush } from './log-flusher.js';
import type { LogFollower } from './log-follower.js';
import type { RecordIndex } from './record-index.js';
import { appendSeal, createSegment, MAX_SEGMENT_BYTES, type Segment, type Segments, sizeInPlace } from './segments.js';
import { Gaps, isBefore, type LogPosition, State } from './store-layout.js';
import { readWitness } from './watermark.js';

/** Where a record stood when it was read. Segment 0 is a record that was missing. */
export interface Place {
  readonly key: Key;
  readonly segment: number;
  readonly offset: number;
}

/** A condition: the records must still be in these places. With `each`, the items stand or fall one by one. */
export interface Unchanged {
  readonly places: readonly Place[];
  readonly each: boolean;
  /** A further test, made under the latch at the position that the condition counts from. It may throw. */
  readonly holds?: (() => boolean) | undefined;
}

/** Throws if a lock is lost. With a `segment`, the write that follows counts only if it lands there before the seal. */
export type LockCheck = (segment?: number) => void;

/** Each try but the last finds that the segment has ended, so others have written that many segments meanwhile. */
const MOST_TRIES = 64;

/** A thread that appends more often than this has seen whatever others have flushed. */
const BUSY_MS = 0.5;

/** The size from which a frame is worth looking before it is appended, and is too costly to append twice in a row. */
export const largeFrameBytes = (segmentBytes: number): number => segmentBytes / 8;

/** One thread's appends to the log. */
export class Appender {
  private lookedAt = 0;

  /** `isConfirmed` tells whether this process can be sure that it has not been expelled. */
  constructor(
    private readonly memory: GuardedMemory,
    private readonly index: RecordIndex,
    private readonly segments: Segments,
    private readonly follower: LogFollower,
    private readonly integrity: Integrity,
    private readonly segmentBytes: number,
    private readonly isConfirmed: () => boolean,
  ) {}

  /**
   * Appends one frame. It gives false, with nothing changed, if the condition refuses it or other writers keep ending
   * the segment first. `checkLocks` may throw. The frame goes only into the segment that was current before that check,
   * so the seal with which a lock is taken away after it voids the frame. Likewise for a frame that was made for one
   * version of the `catalogue`, and the seal that follows a new unique index.
   */
  append(
    items: readonly (FrameItem | CopiedItem)[],
    unchanged: Unchanged | undefined,
    checkLocks: LockCheck,
    catalogue?: number,
  ): boolean {
    const { memory } = this;
    const value = items.length === 1 ? (items[0] as FrameItem).value : undefined;
    let frame: Frame | undefined;
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const checkedIn = memory.words[State.segment];
      checkLocks(checkedIn);
      if (frame?.writer !== memory.words[State.writer]) frame = buildFrame(items, ALWAYS, memory.words[State.writer]);
      const found = unchanged ? undefined : this.lookAhead(frame.end);
      memory.enter();
      try {
        refuseAfterFailedFlush(memory);
        const segment = this.segmentFor(frame.end, unchanged !== undefined, checkedIn, found);
        if (!segment || checkedIn !== segment.number) continue;
        // The process has joined anew since, and would not know the frame for its own.
        if (frame.writer !== memory.words[State.writer]) continue;
        if (catalogue !== undefined && catalogue !== memory.words[State.catalogueVersion]) return false;
        if (unchanged && (!unchanged.places.every(this.isUnchanged) || unchanged.holds?.() === false)) return false;
        const since = memory.words[State.offset];
        const stamped = unchanged ? withCondition(frame, unchanged.each ? -since : since) : frame;
        if (!stampFrame(stamped, segment.marker as Buffer)) {
          this.sealSegment(segment);
          continue;
        }
        const applied = this.appendStamped(segment, stamped, value);
        if (applied !== undefined || frame.end > largeFrameBytes(this.segmentBytes)) return applied ?? false;
      } finally {
        memory.leave();
      }
    }
    return false;
  }

  /** Under the latch. Ends the segment if it is still the current one, which voids every append that has had its last check. */
  seal(number: number): void {
    const { memory } = this;
    for (let tries = 0; memory.words[State.segment] === number && !memory.words[State.sealed]; tries++) {
      if (tries === MOST_TRIES) throw keepsEndingError();
      const segment = this.segmentFor(0, true, number);
      if (segment?.number === number) this.sealSegment(segment);
    }
  }

  /** Under the latch. Starts the next segment, if the last is sealed. */
  startSegment(): void {
    this.segmentFor(0, true, 0);
  }

  private readonly isUnchanged = ({ key, segment, offset }: Place): boolean =>
    segment ? this.index.isAt(key, segment, offset) : this.index.find(key) === 0;

  /** The current segment, if it is in place. A lone process looks before it takes the latch, so its threads do so at once. */
  private lookAhead(bytes: number): Segment | undefined {
    const { words } = this.memory;
    const segment = this.segments.lastUsed;
    if (!words[State.alone] || segment?.number !== words[State.segment] || bytes > largeFrameBytes(this.segmentBytes))
      return undefined;
    const offset = words[State.offset];
    return (sizeInPlace(segment) ?? -1) >= offset ? segment : undefined;
  }

  /** The segment to append so many bytes to, or undefined after a step towards having one. It seals none but `checkedIn`. */
  private segmentFor(bytes: number, needsNews: boolean, checkedIn: number, found?: Segment): Segment | undefined {
    const { memory, follower, segments, integrity } = this;
    follower.dropStaleFiles();
    // A frame that an earlier append left unread would be mistaken for the one that follows.
    if (!memory.words[State.loaded] || memory.words[State.unread]) follower.catchUp();
    if (integrity.isLookDue || memory.words[State.gaps] === Gaps.unknown) integrity.refresh();
    integrity.refuseWrites();
    const number = memory.words[State.segment];
    const segment = segments.get(number);
    if (memory.words[State.sealed]) return void this.moveOn(number, segment);

    const witness = this.witnessIfBehind();
    // Asked before every append, since a write to a file that has been deleted or cut short succeeds.
    const isKnown = found !== undefined && found === segment && memory.words[State.current] !== 0;
    const size = segment?.marker && (isKnown ? memory.words[State.offset] : sizeInPlace(segment));
    if (
      !segment ||
      size === undefined ||
      size < memory.words[State.offset] ||
      (witness && isBefore({ segment: number, offset: size }, witness))
    ) {
      follower.catchUp();
      if (memory.words[State.segment] === number) integrity.survey();
      return undefined;
    }
    const isLarge = bytes > largeFrameBytes(this.segmentBytes);
    if (size > memory.words[State.offset] && (needsNews || isLarge || memory.words[State.current])) {
      follower.catchUp();
      if (memory.words[State.offset] < size && !follower.endsInTornFrame) integrity.survey();
      if (segments.get(memory.words[State.segment]) !== segment || memory.words[State.sealed]) return undefined;
      integrity.refuseWrites();
    }
    // A large frame starts early in its segment, so that nobody seals that while it is on its way.
    const isFull = size >= (isLarge ? this.segmentBytes / 2 : this.segmentBytes) || size + bytes > MAX_SEGMENT_BYTES;
    if (isFull && number === checkedIn) this.sealSegment(segment);
    return isFull ? undefined : segment;
  }

  /** What another process has flushed, and this one has not read yet, may have been cut off too. */
  private witnessIfBehind(): LogPosition | undefined {
    if (this.memory.words[State.alone]) return undefined;
    const before = this.lookedAt;
    this.lookedAt = clock.now();
    return this.lookedAt - before > BUSY_MS ? readWitness(this.segments.folder) : undefined;
  }

  private moveOn(number: number, sealed: Segment | undefined): void {
    const { segments, integrity } = this;
    // Read first: if the next segment is missing after this says that it existed, it was deleted.
    const { marks } = readEvidence(segments.folder);
    if (!segments.hasLater(number)) {
      const isSuspect = !sealed?.marker || !sizeInPlace(sealed) || marks.some(({ segment }) => segment > number);
      if (isSuspect) return void integrity.survey();
      createSegment(segments.folder, number + 1, sealed.marker);
    }
    this.follower.catchUp();
  }

  private sealSegment(segment: Segment): void {
    this.memory.words[State.current] = 0;
    appendSeal(segment.fd, segment.marker as Buffer);
    this.follower.catchUp();
  }

  /** Undefined if the frame landed after the end of the segment. */
  private appendStamped(segment: Segment, frame: Frame, value: Uint8Array | undefined): boolean | undefined {
    const { memory, follower } = this;
    const wasCurrent = memory.words[State.current];
    memory.words[State.current] = 0;
    memory.words[State.unread] = 1;
    appendOnce(segment.fd, frame.bytes, frame.end);
    let applied: boolean | undefined;
    // Asked after the append: a process that was stopped for long may have been fenced off in the meantime.
    const isConfirmed = this.isConfirmed();
    if (wasCurrent && isConfirmed) {
      try {
        applied = follower.applier.apply(frame, 'own', value);
        follower.noteReached(segment);
      } catch (error) {
        throw commitUnknownError(error);
      }
      memory.words[State.current] = 1;
    } else {
      applied = this.readBack(segment);
    }
    memory.words[State.unread] = 0;
    if (applied && (!isConfirmed || memory.words[State.lostSegment])) this.requireInPlace(segment);
    return applied;
  }

  private readBack(segment: Segment): boolean | undefined {
    const { follower, memory } = this;
    follower.ownFrameApplied = undefined;
    try {
      follower.readOwnFrame(segment);
    } catch (error) {
      if (follower.ownFrameApplied !== undefined) return follower.ownFrameApplied;
      throw commitUnknownError(error);
    }
    if (follower.ownFrameApplied === undefined && !memory.words[State.sealed]) {
      throw new ReaduError('CORRUPT', `${segment.path} was changed by another program`);
    }
    return follower.ownFrameApplied;
  }

  /** For an append that may have come long after the look before it. */
  private requireInPlace(segment: Segment): void {
    try {
      if (sizeInPlace(segment) === undefined) this.integrity.survey();
      this.integrity.refuseWrites();
    } catch (error) {
      throw commitUnknownError(error);
    }
  }
}

export function keepsEndingError(): ReaduError {
  return new ReaduError('IO_ERROR', 'other writers keep ending the segment of the log first, so nothing was written');
}
