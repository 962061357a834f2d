import type { KeyRange } from '../../engine/search.js';
import { lowestBit, nodeAt, pageNumberOf, pageOf, slotOf } from '../pages.js';
import type { Arena } from './arena.js';
import { KeyTree } from './key-tree.js';
import { Area, BLOCKS_PER_TABLE, Block, Entry, Header, PARTS_PER_TABLE, Posting } from './layout.js';

const POSTINGS_LIST = 0;

/** One index in memory. It is good only until the store's latch is let go of. */
export class Resident {
  readonly tree: KeyTree;
  /** The postings that have been made and removed through this object. */
  work = 0;
  /** The record whose keys are being given: its node, the word that holds its first posting, and its old postings. */
  private node = 0;
  private head = 0;
  private replaced = 0;

  constructor(
    readonly arena: Arena,
    readonly header: number,
  ) {
    this.tree = new KeyTree(arena, header);
  }

  get(field: Header): number {
    return this.arena.words[this.header + field];
  }

  set(field: Header, value: number): void {
    this.arena.words[this.header + field] = value;
  }

  hasPart(number: number): boolean {
    const { words } = this.arena;
    const table = words[this.header + Header.partTables + ((number / PARTS_PER_TABLE) | 0)];
    return table !== 0 && (words[table + ((number % PARTS_PER_TABLE) >> 5)] & (1 << number)) !== 0;
  }

  /** Ends the change that a part's rows began. The `unsure` are the nodes whose rows were not believed. */
  endPart(number: number, unsure: readonly number[]): void {
    this.arena.words[Area.isBusy] = 1;
    const table = this.fill(this.header + Header.partTables + ((number / PARTS_PER_TABLE) | 0), PARTS_PER_TABLE / 32);
    for (const node of unsure) this.queue(pageOf(node), 1 << slotOf(pageOf(node), node));
    const { words } = this.arena;
    words[table + ((number % PARTS_PER_TABLE) >> 5)] |= 1 << number;
    words[this.header + Header.unloadedParts]--;
    words[Area.isBusy] = 0;
  }

  /** 0 if no node of the page has ever been in the index. */
  blockOf(page: number): number {
    const { words } = this.arena;
    const number = pageNumberOf(page);
    const table = words[this.header + Header.tables + ((number / BLOCKS_PER_TABLE) | 0)];
    return table && words[table + (number % BLOCKS_PER_TABLE)];
  }

  isStale(node: number): boolean {
    const page = pageOf(node);
    const block = this.blockOf(page);
    return block !== 0 && (this.arena.words[block + Block.stale] & (1 << slotOf(page, node))) !== 0;
  }

  markStale(page: number, slots: number): void {
    this.arena.words[Area.isBusy] = 1;
    this.queue(page, slots);
    this.arena.words[Area.isBusy] = 0;
  }

  private queue(page: number, slots: number): void {
    const block = this.blockFor(page);
    const { words } = this.arena;
    for (let fresh = slots & ~words[block + Block.stale]; fresh; fresh &= fresh - 1)
      words[this.header + Header.staleCount]++;
    words[block + Block.stale] |= slots;
    if (!words[block + Block.isQueued]) {
      // First in, first out, which in a build is the order of the log.
      const last = this.get(Header.firstQueued) && this.get(Header.lastQueued);
      words[block + Block.isQueued] = 1;
      words[block + Block.nextQueued] = 0;
      words[last ? last + Block.nextQueued : this.header + Header.firstQueued] = block;
      this.set(Header.lastQueued, block);
    }
  }

  /** Visits the stale nodes until `visit` gives false, and gives whether it came to their end. */
  forEachStale(visit: (node: number) => boolean): boolean {
    const { words } = this.arena;
    let block = this.get(Header.firstQueued);
    words[Area.isBusy] = 1;
    for (; block && !words[block + Block.stale]; block = words[block + Block.nextQueued])
      words[block + Block.isQueued] = 0;
    this.set(Header.firstQueued, block);
    words[Area.isBusy] = 0;
    for (; block; block = words[block + Block.nextQueued]) {
      for (let left = words[block + Block.stale]; left; left &= left - 1)
        if (!visit(nodeAt(words[block + Block.page], lowestBit(left)))) return false;
    }
    return true;
  }

  /** Begins to give a stale record its keys, by {@link addKey}. It may get none. {@link endRecord} must follow. */
  beginRecord(node: number): void {
    const { words } = this.arena;
    const page = pageOf(node);
    const block = this.blockOf(page);
    const slot = slotOf(page, node);
    words[Area.isBusy] = 1;
    words[block + Block.stale] &= ~(1 << slot);
    words[this.header + Header.staleCount]--;
    this.node = node;
    this.head = block + Block.postings + slot;
    this.replaced = words[this.head];
    words[this.head] = 0;
    // Their entries stay for now, since most writes leave a key as it was.
    for (let posting = this.replaced; posting; posting = words[posting + Posting.sibling]) {
      const next = words[posting + Posting.next];
      const previous = words[posting + Posting.previous];
      words[previous ? previous + Posting.next : words[posting + Posting.entry] + Entry.firstPosting] = next;
      if (next) words[next + Posting.previous] = previous;
    }
  }

  readonly addKey = (key: Uint8Array, length: number): void => {
    this.post(this.tree.entryFor(key, 0, length), this.node, this.head);
    this.work++;
  };

  endRecord(): void {
    const { arena } = this;
    const { words } = arena;
    for (let posting = this.replaced; posting; posting = words[posting + Posting.sibling]) {
      const entry = words[posting + Posting.entry];
      if (!words[entry + Entry.firstPosting]) this.tree.remove(entry);
      words[posting + Posting.entry] = 0;
      arena.give(this.header, POSTINGS_LIST, posting);
      this.work++;
    }
    words[Area.isBusy] = 0;
  }

  /** For a load: gives these nodes one more key. {@link endPart} must follow. */
  addRow(key: Uint8Array, start: number, length: number, nodes: readonly number[]): void {
    this.arena.words[Area.isBusy] = 1;
    const entry = this.tree.entryFor(key, start, length);
    for (const node of nodes) {
      const page = pageOf(node);
      this.post(entry, node, this.blockFor(page) + Block.postings + slotOf(page, node));
    }
  }

  /** Visits the postings in these ranges until `visit` gives false, and gives whether it came to their end. */
  forEachIn(
    ranges: readonly KeyRange[],
    descending: boolean,
    visit: (node: number, entry: number) => boolean,
  ): boolean {
    const { words } = this.arena;
    const visitEntry = (entry: number): boolean => {
      for (let posting = words[entry + Entry.firstPosting]; posting; posting = words[posting + Posting.next])
        if (!visit(words[posting + Posting.node], entry)) return false;
      return true;
    };
    return (descending ? ranges.toReversed() : ranges).every(([from, to]) =>
      this.tree.walk(from, to, descending, visitEntry),
    );
  }

  keysOf(node: number): string[] {
    const { words } = this.arena;
    const keys: string[] = [];
    const page = pageOf(node);
    const block = this.blockOf(page);
    for (
      let posting = block && words[block + Block.postings + slotOf(page, node)];
      posting;
      posting = words[posting + Posting.sibling]
    )
      keys.push(this.tree.keyOf(words[posting + Posting.entry]));
    return keys;
  }

  private post(entry: number, node: number, head: number): void {
    let { words } = this.arena;
    const first = words[entry + Entry.firstPosting];
    // A record can have a value twice.
    if (first && words[first + Posting.node] === node) return;
    const posting = this.arena.reuse(this.header, POSTINGS_LIST, Posting.size);
    words = this.arena.words;
    words[posting + Posting.next] = first;
    words[posting + Posting.previous] = 0;
    words[posting + Posting.entry] = entry;
    words[posting + Posting.node] = node;
    words[posting + Posting.sibling] = words[head];
    if (first) words[first + Posting.previous] = posting;
    words[entry + Entry.firstPosting] = words[head] = posting;
  }

  private blockFor(page: number): number {
    const known = this.blockOf(page);
    if (known) return known;
    const number = pageNumberOf(page);
    const table = this.fill(this.header + Header.tables + ((number / BLOCKS_PER_TABLE) | 0), BLOCKS_PER_TABLE);
    const block = this.fill(table + (number % BLOCKS_PER_TABLE), Block.size);
    this.arena.words[block + Block.page] = page;
    return block;
  }

  /** What a word points to. If that is nothing, it is made to point to so many zeros. */
  private fill(pointer: number, size: number): number {
    const { arena } = this;
    if (arena.words[pointer]) return arena.words[pointer];
    const at = arena.take(this.header, size);
    arena.words.fill(0, at, at + size);
    arena.words[pointer] = at;
    return at;
  }
}
