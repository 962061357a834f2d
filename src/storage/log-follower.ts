import { ReaduError } from '../errors.js';
import { disk } from '../os/disk.js';
import { readInto } from '../os/files.js';
import { MARKER_BYTES } from '../os/marker.js';
import type { GuardedMemory } from '../shared/guarded-memory.js';
import { FRAME_END, type Frame, footSeed, Head, startsWithMarker } from './frame.js';
import { FrameApplier } from './frame-applier.js';
import { pieceAt, soundFrame } from './frame-reader.js';
import { holdsMarker, readOutline } from './large-frames.js';
import type { Onlooker } from './onlooker.js';
import type { RecordCache } from './record-cache.js';
import type { RecordIndex } from './record-index.js';
import { FIRST_FRAME, MAX_SEGMENT_BYTES, readSegment, readTail, type Segment, type Segments } from './segments.js';
import { loadSnapshot } from './snapshot.js';
import { Gaps, type LogPosition, type Mark, State } from './store-layout.js';
import { readWord } from './words.js';

const READ_BYTES = 262_144;
const readBuffer = Buffer.allocUnsafeSlow(READ_BYTES);

/** A load starts again when compaction in another process overtakes it. */
const MOST_LOAD_ATTEMPTS = 100;

const END_OF_SEGMENT = MAX_SEGMENT_BYTES + 1;

const NO_STALL = { segment: 0, offset: 0, size: 0, garbage: false };

/** Keeps the index in step with the log. Every method is called under the store's latch. */
export class LogFollower {
  /** What became of the last frame of this process that was read back: false if its condition refused it. */
  ownFrameApplied: boolean | undefined;
  /** How often this thread has read the log to its end. */
  catchUps = 0;
  readonly applier: FrameApplier;
  private generation = 0;
  /** The torn tail at which reading last stopped, so that it is not read again until the file grows. */
  private stall = NO_STALL;

  constructor(
    private readonly memory: GuardedMemory,
    private readonly index: RecordIndex,
    cache: RecordCache,
    private readonly segments: Segments,
    private readonly onlooker?: Onlooker,
  ) {
    this.applier = new FrameApplier(memory, index, cache, segments);
  }

  /** Whether what is left over at the end of the segment is the start of a frame. */
  get endsInTornFrame(): boolean {
    return !this.stall.garbage;
  }

  /** Remembers the applied position, so that a log that later falls short of it is not taken for a whole one. */
  noteReached(segment: Segment | undefined): void {
    const { memory } = this;
    const { words } = memory;
    // Until this process has joined, recovery may still cut what it has read.
    if (!segment?.marker || words[State.gaps] !== Gaps.none || !words[State.writer] || words[State.lostSegment]) return;
    const offset = words[State.offset];
    if (words[State.reachedSegment] === segment.number && words[State.reachedOffset] === offset) return;
    const { last } = this.applier;
    const tail = last.segment === segment.number && last.offset === offset ? last.tail : readTail(segment.fd, offset);
    memory.set(State.reachedTail, tail);
    memory.set(State.reachedSegment, segment.number);
    memory.set(State.reachedOffset, offset);
    memory.set(State.reachedMarker, footSeed(segment.marker));
    memory.commit();
  }

  /** The position with what tells this log from another, if {@link noteReached} has noted that. */
  markIfReached({ segment, offset }: LogPosition): Mark | undefined {
    const { words } = this.memory;
    if (words[State.reachedSegment] !== segment || words[State.reachedOffset] !== offset) return undefined;
    return { segment, offset, marker: words[State.reachedMarker], tail: words[State.reachedTail] };
  }

  /** Files that this thread opened before another thread's load may since have been cut or replaced. */
  dropStaleFiles(): void {
    if (this.generation === this.memory.words[State.generation]) return;
    this.generation = this.memory.words[State.generation];
    this.segments.closeAll();
    this.applier.last.segment = 0;
    this.stall = NO_STALL;
  }

  catchUp(): void {
    if (this.onlooker?.isOvertaken()) this.memory.words[State.loaded] = 0;
    for (let attempts = 0; !(this.memory.words[State.loaded] ? this.follow(0) : this.load()); attempts++) {
      this.memory.words[State.loaded] = 0;
      if (attempts === MOST_LOAD_ATTEMPTS) throw new ReaduError('IO_ERROR', 'the log keeps changing as it is loaded');
    }
    this.catchUps++;
  }

  /** Reads only the segment that was just appended to, so that no reload can hide what became of the frame. */
  readOwnFrame(segment: Segment): void {
    const complete = this.followSegment(segment, segment.marker as Buffer, false);
    this.noteReached(segment);
    const { words } = this.memory;
    words[State.current] = complete && !words[State.sealed] ? words[State.alone] : 0;
  }

  /** Passes over the segments up to `obsolete`, and then over the snapshot, which may stand in one of them. */
  private load(obsolete = 0): boolean {
    const { memory } = this;
    memory.rollBack();
    memory.words[State.generation]++;
    memory.words[State.catalogueVersion]++;
    memory.words[State.dictionaryVersion]++;
    memory.words[State.current] = 0;
    memory.words[State.gaps] = Gaps.unknown;
    this.dropStaleFiles();
    const numbers = this.segments.list().filter((number) => number > obsolete);
    const last = numbers.at(-1) ?? 1;
    let first: number | undefined;
    if (obsolete > 0 || !loadSnapshot(memory, this.index, this.segments)) {
      this.index.beginLoad();
      first = numbers.find((number) => this.segments.get(number));
      if (!first && numbers.length > 0) return false;
      // An empty log is one that is sealed just before its first segment.
      memory.words[State.segment] = first ?? 0;
      memory.words[State.offset] = FIRST_FRAME;
      memory.words[State.sealed] = first ? 0 : 1;
    }
    if (!this.follow(last)) return false;
    const compacted = memory.words[State.compacted];
    const lost = memory.words[State.lostSegment];
    // A power cut can bring back any of the segments that were deleted together, and a gap among those is no loss.
    if (lost && lost <= compacted && compacted > obsolete) return this.load(compacted);
    // The oldest segments were deleted, and not by compaction.
    if (first && first - 1 > compacted && !lost) {
      memory.words[State.lostSegment] = first - 1;
      memory.words[State.lostOffset] = END_OF_SEGMENT;
    }
    this.index.endLoad();
    memory.words[State.loaded] = 1;
    return true;
  }

  /**
   * Applies the log to its end. Gives false if a segment that it needs has been compacted away. A load passes the last
   * segment that existed when it began: an earlier one that has no seal has lost its end.
   */
  private follow(last: number): boolean {
    const { memory, segments } = this;
    for (;;) {
      const number = memory.words[State.segment];
      if (memory.words[State.sealed]) {
        if (!segments.get(number + 1) && !segments.hasLater(number)) return true;
        this.moveTo(number + 1);
        continue;
      }
      const segment = segments.get(number);
      if (!segment && (!last || segments.list()[0] >= number)) return false;
      const complete = segment?.marker !== undefined && this.followSegment(segment, segment.marker, last > 0);
      this.noteReached(segment);
      if (memory.words[State.sealed]) continue;
      if (segment?.marker && number >= last) {
        memory.words[State.current] = complete ? memory.words[State.alone] : 0;
        return true;
      }
      this.applier.setPosition(State.lostSegment, END_OF_SEGMENT);
      memory.set(State.sealed, 1);
      memory.commit();
    }
  }

  private moveTo(number: number): void {
    const { memory } = this;
    memory.set(State.segment, number);
    memory.set(State.offset, FIRST_FRAME);
    memory.set(State.sealed, 0);
    memory.commit();
  }

  /** Gives whether nothing is left over at the end of the file. */
  private followSegment(segment: Segment, marker: Buffer, replaying: boolean): boolean {
    const { memory, stall } = this;
    for (;;) {
      const offset = memory.words[State.offset];
      if (
        stall.offset === offset &&
        stall.segment === segment.number &&
        disk.statOpen(segment.fd).size === stall.size
      ) {
        return false;
      }
      if (offset + READ_BYTES > MAX_SEGMENT_BYTES || segment.end !== undefined)
        return this.followCarefully(segment, marker, replaying);
      const filled = disk.read(segment.fd, readBuffer, 0, READ_BYTES, offset);
      let at = 0;
      for (
        let frame = soundFrame(readBuffer, at, filled, marker);
        frame;
        frame = soundFrame(readBuffer, at, filled, marker)
      ) {
        this.applyRead(frame, replaying);
        if (memory.words[State.sealed]) return true;
        at = frame.end;
      }
      if (at === filled && filled < READ_BYTES) return true;
      this.index.onLongWork();
      if (at > 0) continue;
      const large = filled === READ_BYTES ? this.followLarge(segment, marker) : undefined;
      if (large === 'unfinished') return false;
      if (!large) return this.followCarefully(segment, marker, replaying);
    }
  }

  /** For a frame that starts in the read buffer and does not end in it. Undefined if it is torn or damaged. */
  private followLarge(segment: Segment, marker: Buffer): 'applied' | 'unfinished' | undefined {
    const offset = this.memory.words[State.offset];
    const end = offset + readWord(readBuffer, Head.length);
    const { size } = disk.statOpen(segment.fd);
    if (!startsWithMarker(readBuffer, 0, marker) || end <= offset + READ_BYTES) return undefined;
    if (end <= Math.min(size, MAX_SEGMENT_BYTES)) {
      const frame = readOutline(segment.fd, offset, readBuffer, marker);
      // As in a replay, nothing of it is cached.
      if (frame) this.applyRead(frame, true);
      return frame && 'applied';
    }
    const { stall } = this;
    const from = stall.segment === segment.number && stall.offset === offset ? stall.size - MARKER_BYTES : offset + 1;
    if (size > MAX_SEGMENT_BYTES || holdsMarker(segment.fd, Math.max(from, offset + 1), size, marker)) return undefined;
    // A whole foot at the end shows a damaged head.
    if (readInto(segment.fd, Buffer.alloc(1), size - 1)[0] === FRAME_END) return undefined;
    this.stall = { segment: segment.number, offset, size, garbage: false };
    return 'unfinished';
  }

  /** For a frame that is large, torn, damaged or still being written. */
  private followCarefully(segment: Segment, marker: Buffer, replaying: boolean): boolean {
    const { memory } = this;
    const base = memory.words[State.offset];
    const { bytes, overflows } = readSegment(segment.fd, base, segment.end);
    for (let at = 0; at < bytes.length && !memory.words[State.sealed]; ) {
      const piece = pieceAt(bytes, at, marker);
      if (piece.type === 'unfinished') {
        if (overflows) break;
        this.stall = { segment: segment.number, offset: base + at, size: base + bytes.length, garbage: piece.garbage };
        return false;
      }
      if (piece.type === 'frame') this.applyRead(piece.frame, replaying);
      if (piece.type === 'lost') this.applier.setPosition(State.lostSegment, base + piece.end);
      at = piece.end;
      memory.set(State.offset, base + at);
      memory.commit();
    }
    if (overflows) memory.set(State.sealed, 1);
    memory.commit();
    return true;
  }

  private applyRead(frame: Frame, replaying: boolean): void {
    const applied = this.applier.apply(frame, replaying ? 'replay' : 'read');
    if (frame.writer === this.memory.words[State.writer]) this.ownFrameApplied = applied;
  }
}
