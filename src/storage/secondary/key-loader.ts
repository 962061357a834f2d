import { type KeyRange, UNKNOWN_KEY, UNKNOWN_RANGE } from '../../engine/search.js';
import { clock } from '../../os/clock.js';
import { SLICE_MS } from '../file-walk.js';
import { KEY_WORDS, newKey } from '../keys.js';
import type { Store } from '../store.js';
import { isBefore, NOWHERE, Node } from '../store-layout.js';
import {
  asBytes,
  type KeyMark,
  keyFileName,
  keyWords,
  Part,
  type PartPlace,
  readContents,
  readKeyMark,
  readPart,
} from './key-file.js';
import { Header } from './layout.js';
import type { Resident } from './resident.js';
import type { IndexName } from './residents.js';

/** `enough` has stopped at the postings that were wanted. After `later`, the index must be found again in a new slice. */
export type Coverage = 'whole' | 'enough' | 'later';

export function standsBefore(words: Int32Array, node: number, segment: number, offset: number): boolean {
  const own = words[node + Node.segment];
  return own < segment || (own === segment && words[node + Node.offset] < offset);
}

/** Brings the parts of an index's key file into memory as searches come to them. Called under the store's latch. */
export class KeyLoader {
  readonly fileName: string;
  private contents: { salt: number; parts: PartPlace[] } | undefined;

  constructor(
    private readonly store: Store,
    private readonly name: IndexName,
  ) {
    this.fileName = keyFileName(name.file, name.fingerprint);
  }

  /** Undefined if the file is missing, is of another log, or was found to be damaged. */
  savedMark(): KeyMark | undefined {
    const mark = readKeyMark(this.store.segments, this.fileName);
    const resident = this.store.secondary.find(this.name);
    const isDamaged = resident?.get(Header.fileSalt) === mark?.salt && !resident?.get(Header.markSegment);
    return mark && !isDamaged && !isBefore(this.store.applied, mark) ? mark : undefined;
  }

  /** Puts the index in memory, with nothing loaded yet. Gives whether it has a key file to go by. */
  attach(): boolean {
    const mark = this.savedMark();
    const parts = mark && this.partsOf(mark.salt);
    this.store.secondary.add(this.name, {
      salt: mark?.salt ?? 0,
      mark: (parts && mark) ?? NOWHERE,
      parts: parts?.length ?? 0,
    });
    return parts !== undefined;
  }

  /** Loads the records with unknown keys, and what may lie in these ranges from one end, up to `most` postings. */
  cover(resident: Resident, ranges: readonly KeyRange[], descending = false, most = Infinity): Coverage {
    if (resident.get(Header.unloadedParts) === 0) return 'whole';
    const parts = this.partsOf(resident.get(Header.fileSalt));
    if (!parts) return this.detach(resident);
    const began = clock.now();
    let passed = 0;
    for (const [from, to] of [UNKNOWN_RANGE, ...(descending ? ranges.toReversed() : ranges)]) {
      // A key can go on from the part before the first that starts with it.
      const [first, last] = [Math.max(0, countBefore(parts, from) - 1), countBefore(parts, to) - 1];
      for (let step = 0; step <= last - first; step++) {
        if (passed >= most) return 'enough';
        const number = descending ? last - step : first + step;
        if (number > first && number < last) passed += parts[number].postings;
        if (resident.hasPart(number)) continue;
        if (!this.load(resident, parts[number], number)) return this.detach(resident);
        if (clock.now() - began > SLICE_MS) return 'later';
      }
    }
    return 'whole';
  }

  private partsOf(salt: number): PartPlace[] | undefined {
    if (this.contents?.salt !== salt) {
      const parts = readContents(this.store.folder, this.fileName, salt);
      this.contents = parts && { salt, parts };
    }
    return this.contents?.parts;
  }

  /** The index starts again, from the file that has taken this one's place or else from the records. */
  private detach(resident: Resident): 'later' {
    const { secondary, segments } = this.store;
    const salt = resident.get(Header.fileSalt);
    secondary.drop(this.name);
    if (readKeyMark(segments, this.fileName)?.salt === salt)
      secondary.add(this.name, { salt, mark: NOWHERE, parts: 0 });
    return 'later';
  }

  private load(resident: Resident, place: PartPlace, number: number): boolean {
    const { index, memory, folder } = this.store;
    const part = readPart(folder, this.fileName, resident.get(Header.fileSalt), place);
    if (!part) return false;
    const [segment, offset] = [resident.get(Header.markSegment), resident.get(Header.markOffset)];
    const bytes = asBytes(part);
    const key = newKey();
    key[0] = this.name.file;
    const nodes: number[] = [];
    const unsure: number[] = [];
    for (let at: number = Part.rows; at < part.length; nodes.length = 0) {
      const count = part[at++];
      const keyAt = at * 4;
      at += keyWords(bytes[keyAt]);
      // Such a record may have been damaged, and mended since.
      const isKnown = bytes[keyAt + 1] !== UNKNOWN_KEY.charCodeAt(0);
      for (let row = 0; row < count; row++) {
        for (let word = 1; word < KEY_WORDS; word++) key[word] = part[at++];
        const node = index.find(key);
        // One that stands later may only have been moved, which marks nothing as stale.
        if (node) (isKnown && standsBefore(memory.words, node, segment, offset) ? nodes : unsure).push(node);
      }
      if (nodes.length > 0) resident.addRow(bytes, keyAt + 1, bytes[keyAt], nodes);
    }
    resident.endPart(number, unsure);
    return true;
  }
}

/** How many parts start before a key. */
function countBefore(parts: readonly PartPlace[], key: string): number {
  let count = 0;
  for (let end = parts.length; count < end; ) {
    const middle = (count + end) >> 1;
    if (parts[middle].firstKey < key) count = middle + 1;
    else end = middle;
  }
  return count;
}
