import { isNoItem } from '../records/counters.js';
import type { GuardedMemory } from '../shared/guarded-memory.js';
import { Foot, type Frame, Head, ItemKind, itemValueAt, Row, soundItemLength } from './frame.js';
import { type Key, newKey, readKey } from './keys.js';
import type { RecordCache } from './record-cache.js';
import type { RecordIndex } from './record-index.js';
import { Removals } from './removals.js';
import type { Segment, Segments } from './segments.js';
import { CATALOGUE_FILE, isDictionaryKey, Node, State } from './store-layout.js';
import { readWord } from './words.js';

type Source = 'own' | 'read' | 'replay';

/** What a frame does to the index and the cache, and whether its condition lets it. Called under the store's latch. */
export class FrameApplier {
  /** The end of the last frame that this thread applied. Its tail is then known without a system call. */
  readonly last = { segment: 0, offset: 0, tail: 0 };
  private readonly key = newKey();

  constructor(
    private readonly memory: GuardedMemory,
    private readonly index: RecordIndex,
    private readonly cache: RecordCache,
    private readonly segments: Segments,
  ) {}

  /** Applies a frame that stands at the applied position. Gives false if its condition refuses it. */
  apply(frame: Frame, source: Source, value?: Uint8Array): boolean {
    const { memory, index, key } = this;
    const { directory, condition } = frame;
    const segment = memory.words[State.segment];
    const base = memory.words[State.offset] - frame.start;
    const directoryEnd = frame.directoryAt + frame.count * Row.size;
    const refused = condition > 0 && this.isRefused(frame);
    let at = frame.start + Head.size;
    for (let row = frame.directoryAt; !refused && row < directoryEnd; row += Row.size) {
      const kind = directory[row + Row.kind];
      const length = readWord(directory, row + Row.length);
      const found = index.find(readKey(key, directory, row));
      if (isDictionaryKey(key[0]) && condition >= 0 && !this.isCounted(found, frame, row, at, source))
        memory.words[State.dictionaryVersion]++;
      if (condition < 0) {
        // A move keeps the record's value, and so its place in the cache.
        if (!this.hasChanged(found, key, -condition)) index.put(found, key, segment, base + at, length);
      } else if (kind === ItemKind.put || kind === ItemKind.damaged) {
        const node = index.put(found, key, segment, base + at, length);
        index.noteChange(node);
        const keep = kind === ItemKind.put && source !== 'replay' && this.cache.fits(length);
        if (keep && (source === 'own' || soundItemLength(frame.bytes, at, at + length) === length)) {
          this.cache.put(node, value ?? frame.bytes.subarray(itemValueAt(frame.bytes, at), at + length));
        } else {
          this.cache.drop(node);
        }
      } else {
        this.applyOther(kind, found, base + at);
      }
      if (kind === ItemKind.halt && source !== 'replay') memory.words[State.halted] = 1;
      if (key[0] === CATALOGUE_FILE && kind !== ItemKind.seal && kind !== ItemKind.halt)
        memory.add(State.catalogueVersion, 1);
      // Applying such a frame twice does no harm, so its items need not pile up in the undo log.
      if (condition <= 0) memory.commit();
      at += length;
    }
    // A seal takes effect together with the position after it.
    if (frame.count === 1 && directory[frame.directoryAt + Row.kind] === ItemKind.seal) memory.set(State.sealed, 1);
    memory.set(State.offset, base + frame.end);
    memory.words[State.allowance] = Math.max(0, memory.words[State.allowance] - (frame.end - frame.start));
    memory.commit();
    // The foot of a frame whose directory was rebuilt, or that was read in outline, is not at hand.
    this.last.segment = directory === frame.bytes && directoryEnd + Foot.size === frame.end ? segment : 0;
    this.last.offset = base + frame.end;
    this.last.tail = readWord(directory, directoryEnd + Foot.checksum);
    return !refused;
  }

  /** Whether an item only moves on a counter that a program keeps in a dictionary, which changes no definition. */
  private isCounted(node: number, { bytes, directory }: Frame, row: number, at: number, source: Source): boolean {
    const { cache } = this;
    const old = node && source !== 'replay' && directory[row + Row.kind] === ItemKind.put ? cache.startOf(node) : -1;
    return (
      old >= 0 &&
      isNoItem(cache.bytes, old, old + cache.lengthAt(old)) &&
      isNoItem(bytes, itemValueAt(bytes, at), at + readWord(directory, row + Row.length))
    );
  }

  private applyOther(kind: number, found: number, offset: number): void {
    const { memory, index, key } = this;
    if (kind === ItemKind.delete) {
      if (found) index.remove(found);
      this.setPosition(index.deletionSlot(key), offset);
    } else if (kind === ItemKind.clear) {
      index.clear(key[0]);
      this.setPosition(State.clearedSegment, offset);
    } else if (kind === ItemKind.compacted) {
      memory.set(State.compacted, Math.max(key[0], memory.words[State.compacted]));
    }
  }

  /**
   * Whether a record of an all-or-nothing frame has changed. The deletion slots alone would not do: a large frame
   * shares one with nearly every deletion, and so would be refused for as long as anyone deletes anything.
   */
  private isRefused({ directory, directoryAt, count, condition }: Frame): boolean {
    let removals: Removals | undefined;
    for (let row = directoryAt; row < directoryAt + count * Row.size; row += Row.size) {
      const key = readKey(this.key, directory, row);
      if (this.isWritten(this.index.find(key), condition)) return true;
      if (!this.mayBeRemoved(key, condition)) continue;
      const { words } = this.memory;
      removals ??= new Removals(this.segments.get(words[State.segment]) as Segment, condition, words[State.offset]);
      if (removals.has(key)) return true;
    }
    return false;
  }

  /**
   * Whether a record may have changed at or after an offset of the current segment. The answer depends on that segment
   * alone, so it is the same when the log is replayed after older segments are gone.
   */
  private hasChanged(node: number, key: Key, since: number): boolean {
    return this.isWritten(node, since) || this.mayBeRemoved(key, since);
  }

  private isWritten(node: number, since: number): boolean {
    return node !== 0 && this.isSince(node + Node.segment, since);
  }

  private mayBeRemoved(key: Key, since: number): boolean {
    return this.isSince(this.index.deletionSlot(key), since) || this.isSince(State.clearedSegment, since);
  }

  private isSince(at: number, since: number): boolean {
    const { words } = this.memory;
    return words[at] === words[State.segment] && words[at + 1] >= since;
  }

  /** Stores an offset of the current segment in the two words at `at`. */
  setPosition(at: number, offset: number): void {
    this.memory.set(at, this.memory.words[State.segment]);
    this.memory.set(at + 1, offset);
  }
}
