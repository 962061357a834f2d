import { quote, ReaduError } from '../errors.js';
import { clock } from '../os/clock.js';
import { disk } from '../os/disk.js';
import { isShortage } from '../os/machine.js';
import type { GuardedMemory } from '../shared/guarded-memory.js';
import { type Evidence, formatStamp, type Gap, GapFinder, readEvidence, type Testimony } from './gaps.js';
import type { LogFollower } from './log-follower.js';
import { listSegments, type Segments, segmentPath, signatureOf, sizeInPlace } from './segments.js';
import { Gaps, isBefore, positionAt, State } from './store-layout.js';

/** How long a thread trusts its last look: that no segment has gone, and that a lone process has not been expelled. */
const TRUST_MS = 1;

const ADVICE = 'put back what is missing, restore a backup, or salvage the database';

/**
 * What a process knows of gaps in its log. While there is one, nothing is written, so the evidence stays as it is and
 * putting the piece back heals it. A refusal always looks afresh. Every method is called under the store's latch.
 */
export class Integrity {
  private readonly finder: GapFinder;
  private lookedAt = 0;
  private folderStamp = '';

  constructor(
    private readonly memory: GuardedMemory,
    private readonly follower: LogFollower,
    private readonly segments: Segments,
  ) {
    this.finder = new GapFinder(segments.folder);
  }

  get isWhole(): boolean {
    const { words } = this.memory;
    return words[State.gaps] === Gaps.none && words[State.lostSegment] === 0;
  }

  /** Whether the index may lack records, or have old versions. */
  get isIncomplete(): boolean {
    const { words } = this.memory;
    return words[State.gaps] === Gaps.blinding || words[State.lostSegment] !== 0;
  }

  /** Whether nothing that this process has read can be trusted, as when the folder is another database's by now. */
  get isBlind(): boolean {
    return this.memory.words[State.gaps] === Gaps.blinding;
  }

  /** Whether the index is known to be at the end of the log. It needs no latch. */
  get isCurrent(): boolean {
    return this.memory.words[State.current] !== 0 && !this.isLookDue;
  }

  get isLookDue(): boolean {
    return clock.now() - this.lookedAt >= TRUST_MS;
  }

  /** Brings the index to the end of the log. */
  refresh(): void {
    this.follower.dropStaleFiles();
    if (this.isLookDue) this.look();
    else if (!this.memory.words[State.current] || !this.memory.words[State.loaded]) this.follower.catchUp();
    if (this.memory.words[State.gaps] === Gaps.unknown) this.survey();
  }

  survey(): Gap[] {
    const { memory, follower, segments } = this;
    const evidence = this.evidence();
    const [reached, stamp] = [this.reached, formatStamp(segments.folder)];
    const doubt = reached && this.finder.checkMark(reached);
    if (doubt && stamp && stamp !== (memory.words[State.reachedUnder] | 1)) {
      // It is not loaded: a forgotten open would do that again at each change, on the thread of the new one's keeper.
      memory.words[State.gaps] = Gaps.blinding;
      memory.words[State.signature] = 0;
      return [replacedGap(segments.folder), doubt];
    }
    follower.dropStaleFiles();
    const wasDamaged = memory.words[State.gaps] !== Gaps.unknown && !this.isWhole;
    // So that reading on in what may be another log does not move the mark.
    if (doubt && !wasDamaged) memory.words[State.gaps] = Gaps.unknown;
    // A damaged log is loaded again only once a segment has been put back.
    const signature = wasDamaged ? signatureOf(segments.folder) : 0;
    if (signature !== memory.words[State.signature] && wasDamaged) memory.words[State.loaded] = 0;
    follower.catchUp();
    if (this.isReplaced()) memory.words[State.loaded] = 0;
    let gaps: Gap[] = [];
    // A segment that another process has compacted meanwhile is no gap, and the log says so before it is deleted.
    for (let compacted = -1; ; ) {
      follower.catchUp();
      if (compacted === memory.words[State.compacted]) break;
      compacted = memory.words[State.compacted];
      gaps = this.finder.find(evidence, compacted, memory.words[State.segment]);
      if (gaps.length === 0) break;
    }
    if (!doubt) {
      memory.words[State.reachedUnder] = stamp ?? memory.words[State.reachedUnder];
    } else if (reached.segment > memory.words[State.compacted]) {
      if (disk.stat(segments.folder)) memory.words[State.reachedUnder] &= ~1;
    } else if (memory.words[State.reachedUnder] !== formatStamp(segments.folder)) {
      // Compaction explains why the mark is gone only in a log that is still the same one.
      gaps.unshift(replacedGap(segments.folder));
    }
    const applied = positionAt(memory.words, State.segment);
    const beyond = evidence.marks.find((mark) => isBefore(applied, mark));
    if (beyond && !gaps.some(({ blinds }) => blinds)) {
      const path = segmentPath(segments.folder, applied.segment);
      const message = `${quote(path)} cannot be read beyond byte ${applied.offset}, though ${beyond.source} shows that the log went on`;
      gaps.unshift({ path, message, blinds: true });
    }
    if (gaps.length === 0 && memory.words[State.unrecovered]) {
      const message = 'the log was incomplete when it was opened; close the database and open it again';
      gaps.push({ path: segments.folder, message, blinds: true });
    }
    const worst = gaps.some(({ blinds }) => blinds) ? Gaps.blinding : Gaps.partial;
    memory.words[State.signature] = signature;
    memory.words[State.gaps] = gaps.length > 0 ? worst : Gaps.none;
    if (this.isIncomplete) memory.words[State.damagedGeneration] = memory.words[State.generation];
    follower.noteReached(segments.get(memory.words[State.segment]));
    return gaps;
  }

  /** Gives a look that needs no latch, and that may take compaction for a gap. */
  prepareGlance(): () => boolean {
    const evidence = this.evidence();
    this.follower.catchUp();
    const [compacted, last] = [this.memory.words[State.compacted], this.memory.words[State.segment]];
    const isRestamped = this.memory.words[State.reachedUnder] !== formatStamp(this.segments.folder);
    const isSuspect = !this.isWhole || this.isReplaced() || isRestamped;
    return () => !isSuspect && this.finder.find(evidence, compacted, last).length === 0;
  }

  /** Throws if `applies` still holds after a fresh look. */
  refuseWhile(applies: () => boolean): void {
    if (!applies()) return;
    const [first] = this.survey();
    if (!applies()) return;
    const lost = quote(segmentPath(this.segments.folder, this.memory.words[State.lostSegment]));
    const cause = first?.message ?? `part of ${lost} is destroyed, and may have held later writes`;
    throw new ReaduError('CORRUPT', `${cause}; ${ADVICE}`);
  }

  refuseWrites(): void {
    if (!this.isWhole) this.refuseWhile(() => !this.isWhole);
  }

  /** A segment that is deleted changes its folder, so the next statement can know at the cost of one call. */
  private look(): void {
    const { memory, segments } = this;
    const began = clock.now();
    const stats = disk.stat(segments.folder);
    const stamp = `${stats?.ino} ${stats?.mtimeMs}`;
    try {
      // Before reading on, which in a log that has taken this one's place would mix the two.
      if (stamp !== this.folderStamp && memory.words[State.gaps] === Gaps.none && this.lacksSomething()) this.survey();
      this.folderStamp = stamp;
      this.lookedAt = began;
    } catch (error) {
      // A read needs no descriptor, and must not fail for want of one. The next statement looks again.
      if (!isShortage(error)) throw error;
    }
    this.follower.catchUp();
  }

  private lacksSomething(): boolean {
    const { reached } = this;
    if (reached && this.finder.checkMark(reached)) return true;
    this.follower.catchUp();
    const [compacted, last] = [this.memory.words[State.compacted], this.memory.words[State.segment]];
    const needed = listSegments(this.segments.folder).filter((number) => number > compacted && number <= last);
    return needed.length !== last - compacted;
  }

  private evidence(): Evidence {
    const { reached } = this;
    const { marks, gaps } = readEvidence(this.segments.folder);
    return { gaps, marks: reached ? [...marks, reached] : marks };
  }

  private get reached(): Testimony | undefined {
    const [segment, offset, marker, tail] = this.memory.words.subarray(State.reachedSegment, State.reachedTail + 1);
    return segment ? { segment, offset, marker, tail, source: "this process's index" } : undefined;
  }

  /** Whether the file that this thread has open as the newest segment is no longer the one of that name. */
  private isReplaced(): boolean {
    const segment = this.segments.get(this.memory.words[State.segment]);
    return segment !== undefined && sizeInPlace(segment) === undefined && disk.stat(segment.path) !== undefined;
  }
}

function replacedGap(path: string): Gap {
  const message = `${quote(path)} was replaced while it was open, and must be opened again to use what is there now`;
  return { path, message, blinds: true };
}
