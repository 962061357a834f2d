import type { GuardedMemory } from '../shared/guarded-memory.js';
import { ANCHOR_SLOTS, Anchor, Node, PAGE_NODES, Page, State } from './store-layout.js';

const ALL_USED = -1;

/** Given the number of each new page. */
type OnGrown = (number: number) => void;

export const pageNumberOf = (address: number): number => ((address - State.pages) / Page.size) | 0;
export const pageAt = (number: number): number => State.pages + number * Page.size;
export const pageOf = (node: number): number => pageAt(pageNumberOf(node));
export const nodeAt = (page: number, slot: number): number => page + Page.nodes + slot * Node.size;
export const slotOf = (page: number, node: number): number => ((node - page - Page.nodes) / Node.size) | 0;
export const lowestBit = (bits: number): number => 31 - Math.clz32(bits & -bits);

/**
 * Which nodes are whose. A page holds nodes of one file, so that work on a file costs by that file's size. A file's pages
 * are in a ring through its anchor, in order of address, and so a walk can go on from any address.
 */
export class Pages {
  constructor(
    private readonly memory: GuardedMemory,
    private readonly onGrown: OnGrown,
  ) {}

  get end(): number {
    return pageAt(this.memory.words[State.pageCount]);
  }

  /** 0 for a file that has had no record since it was last cleared. */
  anchorOf(file: number): number {
    const { words } = this.memory;
    let anchor = words[slotOfFile(file)];
    while (anchor && words[anchor + Anchor.file] !== file) anchor = words[anchor + Anchor.next];
    return anchor;
  }

  files(): number[] {
    const { words } = this.memory;
    const files: number[] = [];
    for (const first of words.subarray(State.anchors, State.pages)) {
      for (let anchor = first; anchor; anchor = words[anchor + Anchor.next]) files.push(words[anchor + Anchor.file]);
    }
    return files;
  }

  countOf(file: number): number {
    const anchor = this.anchorOf(file);
    return anchor && this.memory.words[anchor + Anchor.records];
  }

  /** The file's first page that ends after this address, or 0. */
  pageFrom(file: number, address: number): number {
    const anchor = this.anchorOf(file);
    if (!anchor || address >= this.end) return 0;
    const { words } = this.memory;
    if (address < State.pages) return this.pageAfter(anchor);
    const page = pageOf(address);
    return words[page + Page.anchor] === anchor ? page : this.pageAfter(this.pageBefore(anchor, page));
  }

  /** The next of its file, or 0. */
  pageAfter(page: number): number {
    const { words } = this.memory;
    const next = words[page + Page.next];
    return words[next + Page.anchor] && next;
  }

  /** Whether the node is one of this file's records. */
  isOf(node: number, anchor: number): boolean {
    const { words } = this.memory;
    const page = pageOf(node);
    return anchor !== 0 && words[page + Page.anchor] === anchor && (words[page + Page.used] & bitOf(page, node)) !== 0;
  }

  isCleared(node: number): boolean {
    const { words } = this.memory;
    return words[words[pageOf(node) + Page.anchor] + Anchor.isCleared] !== 0;
  }

  take(file: number): number {
    return this.takeFrom(this.pageWithRoom(file, this.onGrown), 1);
  }

  /**
   * As many nodes in a row as an empty page has, up to `wanted`, or else one. Gives the first and their number. It is for
   * a table that has no buckets yet, so `onGrown` is not called.
   */
  takeRow(file: number, wanted: number): [first: number, count: number] {
    const page = this.pageWithRoom(file, () => {});
    const count = this.memory.words[page + Page.used] ? 1 : Math.min(wanted, PAGE_NODES);
    return [this.takeFrom(page, count), count];
  }

  give(node: number): void {
    const { memory } = this;
    const page = pageOf(node);
    const anchor = memory.words[page + Page.anchor];
    const before = memory.words[page + Page.used];
    memory.set(page + Page.used, before & ~bitOf(page, node));
    memory.add(anchor + Anchor.records, -1);
    if (before === ALL_USED) this.link(page, anchor, Page.previousRoomy);
    if (memory.words[page + Page.used]) return;
    this.unlink(page, Page.previousRoomy);
    this.unlink(page, Page.previous);
    this.givePage(page);
  }

  /** Takes all of a file's nodes from it at once. They are given back as {@link lastCleared} names them. */
  clear(file: number): void {
    const { memory } = this;
    const anchor = this.anchorOf(file);
    if (!anchor) return;
    let link = slotOfFile(file);
    while (memory.words[link] !== anchor) link = memory.words[link] + Anchor.next;
    memory.set(link, memory.words[anchor + Anchor.next]);
    memory.set(anchor + Anchor.isCleared, 1);
    memory.set(anchor + Anchor.next, memory.words[State.cleared]);
    memory.set(State.cleared, anchor);
  }

  /** The last page of the file that was cleared last, or 0. From the end, so that they are used again in order. */
  lastCleared(): number {
    const { memory } = this;
    for (let anchor = memory.words[State.cleared]; anchor; anchor = memory.words[State.cleared]) {
      if (memory.words[anchor + Page.previous] !== anchor) return memory.words[anchor + Page.previous];
      memory.set(State.cleared, memory.words[anchor + Anchor.next]);
      this.givePage(anchor);
    }
    return 0;
  }

  /** For the secondary indexes, which catch up when they are next used. */
  noteChange(node: number): void {
    const { memory } = this;
    const page = pageOf(node);
    const before = memory.words[page + Page.changed];
    memory.set(page + Page.changed, before | bitOf(page, node));
    if (before) return;
    memory.set(page + Page.nextChanged, memory.words[State.changedPages]);
    memory.set(State.changedPages, page);
  }

  /** Calls `visit` with each page that has changes, and a bit for each of those nodes, and forgets them. */
  takeChanges(visit: (page: number, slots: number) => void): void {
    const { memory } = this;
    for (let page = memory.words[State.changedPages]; page; page = memory.words[State.changedPages]) {
      visit(page, memory.words[page + Page.changed]);
      memory.set(page + Page.changed, 0);
      memory.set(State.changedPages, memory.words[page + Page.nextChanged]);
      memory.commit();
    }
  }

  /** Every node that is in use, of any file. */
  forEachNode(visit: (node: number) => void, from: number = State.pages, to = this.end): void {
    for (let page = from; page < to; page += Page.size) this.forEachIn(page, visit);
  }

  forEachIn(page: number, visit: (node: number) => void): void {
    for (let left = this.memory.words[page + Page.used]; left; left &= left - 1) visit(nodeAt(page, lowestBit(left)));
  }

  private pageWithRoom(file: number, onGrown: OnGrown): number {
    const anchor = this.anchorOf(file) || this.addAnchor(file, onGrown);
    if (this.memory.words[anchor + Page.nextRoomy] !== anchor) return this.memory.words[anchor + Page.nextRoomy];
    const page = this.takePage(onGrown);
    this.link(page, this.pageBefore(anchor, page), Page.previous);
    this.link(page, anchor, Page.previousRoomy);
    this.memory.set(page + Page.anchor, anchor);
    return page;
  }

  private takeFrom(page: number, count: number): number {
    const { memory } = this;
    const slot = lowestBit(~memory.words[page + Page.used]);
    memory.set(page + Page.used, memory.words[page + Page.used] | ((ALL_USED >>> (PAGE_NODES - count)) << slot));
    memory.add(memory.words[page + Page.anchor] + Anchor.records, count);
    if (memory.words[page + Page.used] === ALL_USED) this.unlink(page, Page.previousRoomy);
    return nodeAt(page, slot);
  }

  private addAnchor(file: number, onGrown: OnGrown): number {
    const { memory } = this;
    const anchor = this.takePage(onGrown);
    for (const link of [Page.previous, Page.next, Page.previousRoomy, Page.nextRoomy])
      memory.set(anchor + link, anchor);
    memory.set(anchor + Anchor.file, file);
    memory.set(anchor + Anchor.records, 0);
    memory.set(anchor + Anchor.isCleared, 0);
    memory.set(anchor + Anchor.next, memory.words[slotOfFile(file)]);
    memory.set(slotOfFile(file), anchor);
    return anchor;
  }

  /** The file's last page before one that is not its own, or its anchor. It looks from the end, and to both sides. */
  private pageBefore(anchor: number, address: number): number {
    const { words } = this.memory;
    let listed = words[anchor + Page.previous];
    for (let away = Page.size; listed !== anchor && listed >= address; away += Page.size) {
      if (address - away < State.pages) return anchor;
      if (words[address - away + Page.anchor] === anchor) return address - away;
      if (words[address + away + Page.anchor] === anchor) return words[address + away + Page.previous];
      listed = words[listed + Page.previous];
    }
    return listed;
  }

  private takePage(onGrown: OnGrown): number {
    const { memory } = this;
    const free = memory.words[State.freePages];
    if (free) {
      memory.set(State.freePages, memory.words[free + Page.next]);
      return free;
    }
    const page = this.end;
    memory.reserve(page + Page.size);
    memory.words.fill(0, page, page + Page.size);
    memory.add(State.pageCount, 1);
    onGrown(pageNumberOf(page));
    return page;
  }

  private givePage(page: number): void {
    const { memory } = this;
    memory.set(page + Page.anchor, 0);
    memory.set(page + Page.next, memory.words[State.freePages]);
    memory.set(State.freePages, page);
  }

  /** `ring` is the word that points back. The one after it points forward. */
  private link(page: number, after: number, ring: number): void {
    const { memory } = this;
    const next = memory.words[after + ring + 1];
    memory.set(page + ring, after);
    memory.set(page + ring + 1, next);
    memory.set(after + ring + 1, page);
    memory.set(next + ring, page);
  }

  private unlink(page: number, ring: number): void {
    const { memory } = this;
    const previous = memory.words[page + ring];
    const next = memory.words[page + ring + 1];
    memory.set(previous + ring + 1, next);
    memory.set(next + ring, previous);
  }
}

const bitOf = (page: number, node: number): number => 1 << slotOf(page, node);
const slotOfFile = (file: number): number => State.anchors + (file & (ANCHOR_SLOTS - 1));
