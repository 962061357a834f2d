import { ReaduError } from '../../errors.js';
import type { Arena } from './arena.js';
import { Entry, entryWords, Header } from './layout.js';

/** The words that point to each entry on the way down. */
const path: number[] = [];

/** An index's distinct keys, in order. Called under the store's latch. */
export class KeyTree {
  constructor(
    private readonly arena: Arena,
    private readonly header: number,
  ) {}

  /** The entry of a key, which is made if it is not there. */
  entryFor(key: Uint8Array, start: number, length: number): number {
    let { words } = this.arena;
    let depth = 0;
    let link = this.header + Header.root;
    for (let entry = words[link]; entry; entry = words[link]) {
      const order = this.compare(entry, key, start, length);
      if (order === 0) return entry;
      path[depth++] = link;
      link = entry + (order > 0 ? Entry.left : Entry.right);
    }
    const entry = this.make(key, start, length);
    words = this.arena.words;
    words[link] = entry;
    for (const priority = priorityOf(entry); depth > 0 && priorityOf(words[path[depth - 1]]) < priority; ) {
      const parent = words[path[--depth]];
      const inner = entry + (link === parent + Entry.left ? Entry.right : Entry.left);
      words[link] = words[inner];
      words[inner] = parent;
      link = path[depth];
      words[link] = entry;
    }
    return entry;
  }

  remove(entry: number): void {
    const { words, bytes } = this.arena;
    const at = (entry + Entry.key) * 4;
    let link = this.header + Header.root;
    while (words[link] !== entry) {
      if (!words[link]) throw new ReaduError('CORRUPT', 'an index in memory has lost a key, and will be made again');
      link = words[link] + (this.compare(words[link], bytes, at + 1, bytes[at]) > 0 ? Entry.left : Entry.right);
    }
    let left = words[entry + Entry.left];
    let right = words[entry + Entry.right];
    while (left && right) {
      const takesLeft = priorityOf(left) > priorityOf(right);
      words[link] = takesLeft ? left : right;
      link = takesLeft ? left + Entry.right : right + Entry.left;
      if (takesLeft) left = words[link];
      else right = words[link];
    }
    words[link] = left || right;
    this.arena.give(this.header, entryWords(bytes[at]), entry);
  }

  /** Visits the entries from `from`, and before `to`, until `visit` gives false. Gives whether it came to their end. */
  walk(from: string, to: string | undefined, descending: boolean, visit: (entry: number) => boolean): boolean {
    const { words } = this.arena;
    const [first, second] = descending ? [Entry.right, Entry.left] : [Entry.left, Entry.right];
    const descend = (entry: number, least: string | undefined, beyond: string | undefined): boolean => {
      if (!entry) return true;
      if (least !== undefined && this.isBefore(entry, least)) return descend(words[entry + Entry.right], least, beyond);
      if (beyond !== undefined && !this.isBefore(entry, beyond))
        return descend(words[entry + Entry.left], least, beyond);
      return (
        descend(words[entry + first], descending ? undefined : least, descending ? beyond : undefined) &&
        visit(entry) &&
        descend(words[entry + second], descending ? least : undefined, descending ? undefined : beyond)
      );
    };
    return descend(words[this.header + Header.root], from, to);
  }

  keyOf(entry: number): string {
    const { bytes } = this.arena;
    const at = (entry + Entry.key) * 4;
    return String.fromCharCode(...bytes.subarray(at + 1, at + 1 + bytes[at]));
  }

  private make(key: Uint8Array, start: number, length: number): number {
    const size = entryWords(length);
    const entry = this.arena.reuse(this.header, size, size);
    const { words, bytes } = this.arena;
    words[entry + Entry.left] = words[entry + Entry.right] = words[entry + Entry.firstPosting] = 0;
    words[entry + size - 1] = 0;
    const at = (entry + Entry.key) * 4;
    bytes[at] = length;
    for (let byte = 0; byte < length; byte++) bytes[at + 1 + byte] = key[start + byte];
    return entry;
  }

  /** Above 0 if the entry comes after the key. */
  private compare(entry: number, key: Uint8Array, start: number, length: number): number {
    const { bytes } = this.arena;
    const at = (entry + Entry.key) * 4;
    const own = bytes[at];
    for (let byte = 0, common = Math.min(own, length); byte < common; byte++) {
      const order = bytes[at + 1 + byte] - key[start + byte];
      if (order !== 0) return order;
    }
    return own - length;
  }

  private isBefore(entry: number, bound: string): boolean {
    const { bytes } = this.arena;
    const at = (entry + Entry.key) * 4;
    const own = bytes[at];
    for (let byte = 0, common = Math.min(own, bound.length); byte < common; byte++) {
      const order = bytes[at + 1 + byte] - bound.charCodeAt(byte);
      if (order !== 0) return order < 0;
    }
    return own < bound.length;
  }
}

/** It depends on no key, so no order of writes can make the tree lopsided. */
function priorityOf(entry: number): number {
  const mixed = Math.imul(entry ^ (entry >>> 16), 0x85ebca6b);
  const again = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return again ^ (again >>> 16);
}
