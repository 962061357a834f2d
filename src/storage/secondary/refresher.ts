import { type Indexer, UNKNOWN_KEY } from '../../engine/search.js';
import { clock } from '../../os/clock.js';
import { BulkReader, type Visitor } from '../bulk-reader.js';
import { RUN_NODES, SLICE_MS } from '../file-walk.js';
import { KEY_WORDS, newKey } from '../keys.js';
import { slotOf } from '../pages.js';
import type { Store } from '../store.js';
import { isBefore, Node } from '../store-layout.js';
import { asBytes, FIRST_PART, type KeyMark, keyFileName, Part, readKeyMark, readSoundPart } from './key-file.js';
import { Header, Phase } from './layout.js';
import type { Resident } from './resident.js';
import { IndexName } from './residents.js';

const UNKNOWN = Uint8Array.from(Buffer.from(UNKNOWN_KEY));
const PAGES_PER_STEP = 256;
const POSTINGS_PER_RUN = 2048;
const run = new Int32Array(RUN_NODES);
let part: Int32Array | undefined;

export function standsBefore(words: Int32Array, node: number, segment: number, offset: number): boolean {
  const own = words[node + Node.segment];
  return own < segment || (own === segment && words[node + Node.offset] < offset);
}

/** Brings one index up to date, a slice at a time. Any thread can go on where another stopped. Called under the latch. */
export class Refresher extends IndexName {
  readonly fileName: string;
  private readonly reader: BulkReader;

  constructor(
    private readonly store: Store,
    file: number,
    readonly indexer: Indexer,
  ) {
    super(file, indexer.fingerprint);
    this.fileName = keyFileName(file, indexer.fingerprint);
    this.reader = new BulkReader(store);
  }

  /** The index, if each record either has its keys in it or is marked as stale. */
  ready(): Resident | undefined {
    const resident = this.store.secondary.find(this);
    return resident?.get(Header.phase) === Phase.ready ? resident : undefined;
  }

  /** The index, if every record has its keys in it. */
  current(): Resident | undefined {
    const resident = this.ready();
    return resident?.get(Header.staleCount) === 0 ? resident : undefined;
  }

  backlog(): number {
    return this.ready()?.get(Header.staleCount) ?? Math.max(1, this.store.index.pages.countOf(this.file));
  }

  /** Gives how many records it took in, or undefined if there was nothing to do. */
  step(): number | undefined {
    if (this.current()) return undefined;
    let taken = 0;
    const began = clock.now();
    do {
      const resident = this.store.secondary.findOrAdd(this);
      const phase = resident.get(Header.phase);
      if (phase === Phase.new) {
        // The file may reflect more of the log than this slice has seen.
        if (this.lookForFile(resident)) break;
      } else if (phase === Phase.loading) this.load(resident);
      else if (phase === Phase.enrolling) this.enrol(resident);
      else {
        const count = this.takeIn(resident);
        if (count === 0) break;
        taken += count;
      }
    } while (clock.now() - began < SLICE_MS);
    return taken;
  }

  /** Of its key file, unless that is missing, is of another log, or was found to be damaged. */
  savedMark(): KeyMark | undefined {
    const mark = readKeyMark(this.store.segments, this.fileName);
    const resident = this.ready();
    const isDamaged = resident?.get(Header.fileSalt) === mark?.salt && !resident?.get(Header.markSegment);
    return mark && !isDamaged && !isBefore(this.store.applied, mark) ? mark : undefined;
  }

  private lookForFile(resident: Resident): boolean {
    const mark = this.savedMark();
    resident.set(Header.markSegment, mark?.segment ?? 0);
    resident.set(Header.markOffset, mark?.offset ?? 0);
    resident.set(Header.fileSalt, mark?.salt ?? 0);
    resident.advance(mark ? Phase.loading : Phase.enrolling, mark ? FIRST_PART : 0);
    return mark !== undefined;
  }

  private load(resident: Resident): void {
    const { index, memory, folder } = this.store;
    const position = resident.get(Header.cursor);
    part ??= new Int32Array(Part.longest);
    if (!readSoundPart(folder, this.fileName, part, resident.get(Header.fileSalt), position >>> 0)) {
      // A record may have only some of its keys, so none is believed.
      resident.set(Header.markSegment, 0);
      resident.advance(Phase.enrolling, 0);
      return;
    }
    const [segment, offset] = [resident.get(Header.markSegment), resident.get(Header.markOffset)];
    const bytes = asBytes(part);
    const key = newKey();
    key[0] = this.file;
    const nodes: number[] = [];
    const length = part[Part.length];
    for (let at: number = Part.rows; at < length; nodes.length = 0) {
      const count = part[at++];
      const keyAt = at * 4;
      at += 1 + (bytes[keyAt] >> 2);
      for (let row = 0; row < count; row++) {
        for (let word = 1; word < KEY_WORDS; word++) key[word] = part[at++];
        const node = index.find(key);
        if (node && standsBefore(memory.words, node, segment, offset)) nodes.push(node);
      }
      if (nodes.length > 0) resident.addRow(bytes, keyAt + 1, bytes[keyAt], nodes);
    }
    if (length === Part.rows) resident.advance(Phase.enrolling, 0);
    else resident.advance(Phase.loading, position + length * 4);
  }

  /** A record that was moved during the load may have only some of its keys, so its place decides. */
  private enrol(resident: Resident): void {
    const { pages } = this.store.index;
    const { words } = this.store.memory;
    const [segment, offset] = [resident.get(Header.markSegment), resident.get(Header.markOffset)];
    let page = pages.pageFrom(this.file, resident.get(Header.cursor));
    let slots = 0;
    const consider = (node: number): void => {
      if (!standsBefore(words, node, segment, offset) || !resident.firstPostingOf(node))
        slots |= 1 << slotOf(page, node);
    };
    for (let count = 0; page && count < PAGES_PER_STEP; count++, page = pages.pageAfter(page)) {
      slots = 0;
      pages.forEachIn(page, consider);
      if (slots) resident.markStale(page, slots);
    }
    resident.advance(page ? Phase.enrolling : Phase.ready, page);
  }

  private takeIn(resident: Resident): number {
    const { indexer, reader } = this;
    const { pages } = this.store.index;
    const anchor = pages.anchorOf(this.file);
    let count = 0;
    let gone = 0;
    resident.forEachStale((node) => {
      if (pages.isOf(node, anchor)) {
        run[count++] = node;
      } else {
        resident.beginRecord(node);
        resident.endRecord();
        gone++;
      }
      return count + gone < RUN_NODES && resident.work < POSTINGS_PER_RUN;
    });
    const began = clock.now();
    const visitor: Visitor = {
      needsIds: indexer.isComputed,
      onRecord(node, bytes, start, end) {
        const id = indexer.isComputed ? (reader.idOf(node) as string) : '';
        resident.beginRecord(node);
        indexer.keysOf(bytes, start, end, id, resident.addKey);
        resident.endRecord();
        return resident.work < POSTINGS_PER_RUN && (!indexer.isComputed || clock.now() - began < SLICE_MS);
      },
      onDamage(node) {
        resident.beginRecord(node);
        resident.addKey(UNKNOWN, UNKNOWN.length);
        resident.endRecord();
      },
    };
    return gone + reader.visit(run, count, visitor);
  }
}
