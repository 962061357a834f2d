import type { GuardedMemory } from '../shared/guarded-memory.js';
import { hashKey, KEY_WORDS, type Key, newKey } from './keys.js';
import { lowestBit, nodeAt, Pages, pageAt } from './pages.js';
import { DELETION_SLOTS, Loading, Node, PAGE_NODES, Page, State } from './store-layout.js';

const LIVE_UNIT = 2 ** 30;
const PAGES_SWEPT_AT_ONCE = 64;
const LAST_EPOCH = 2 ** 31 - 1;

/** Where each record's latest item stands in the log: a linear hash table, which grows without ever pausing. */
export class RecordIndex {
  /** Called now and then during a load or a snapshot, which can keep the thread's timers waiting for many seconds. */
  onLongWork: () => void = () => {};
  readonly pages: Pages;

  constructor(private readonly memory: GuardedMemory) {
    this.pages = new Pages(memory, (number) => this.splitInto(number));
  }

  get liveBytes(): number {
    return this.memory.words[State.liveHigh] * LIVE_UNIT + this.memory.words[State.liveLow];
  }

  /** The node of a key, or 0. */
  find(key: Key): number {
    const { words } = this.memory;
    if (words[State.pageCount] === 0) return 0;
    let node = words[this.bucketOf(hashKey(key, 0, words[State.hashSeed]))];
    while (node) {
      const at = node + Node.key;
      const same =
        words[at + 1] === key[1] && words[at + 2] === key[2] && words[at + 3] === key[3] && words[at + 4] === key[4];
      if (same && words[at] === key[0] && !(words[State.cleared] && this.pages.isCleared(node))) break;
      node = words[node + Node.next];
    }
    return node;
  }

  /** Whether the key's latest item is the one at this place in the log. */
  isAt(key: Key, segment: number, offset: number): boolean {
    const node = this.find(key);
    const { words } = this.memory;
    return node !== 0 && words[node + Node.segment] === segment && words[node + Node.offset] === offset;
  }

  keyOf(node: number): Key {
    const key = newKey();
    for (let word = 0; word < KEY_WORDS; word++) key[word] = this.memory.words[node + Node.key + word];
    return key;
  }

  /** Points a key at an item, and gives its node. `found` is the result of {@link find}. */
  put(found: number, key: Key, segment: number, offset: number, length: number): number {
    const { memory } = this;
    const node = found || this.insert(key);
    const isNew = !found || !memory.words[node + Node.segment];
    if (isNew) this.count(key[0], 1);
    this.addLive(length - (isNew ? 0 : memory.words[node + Node.length]));
    memory.set(node + Node.segment, segment);
    memory.set(node + Node.offset, offset);
    memory.set(node + Node.length, length);
    return node;
  }

  /** For a record that was written, and not merely moved. */
  noteChange(node: number): void {
    if (this.memory.words[State.isWatched]) this.pages.noteChange(node);
  }

  remove(node: number): void {
    const { memory } = this;
    const { words } = memory;
    if (words[node + Node.segment]) {
      this.addLive(-words[node + Node.length]);
      this.count(words[node + Node.key], -1);
      memory.set(node + Node.segment, 0);
    }
    if (words[State.loading] === Loading.inPlace) return;
    let link = this.bucketOf(this.hashOf(node));
    while (words[link] !== node) link = words[link] + Node.next;
    memory.set(link, words[node + Node.next]);
    this.noteChange(node);
    this.pages.give(node);
  }

  /** The records are gone at once, and their nodes and bytes count until {@link sweep} has come to them. */
  clear(file: number): void {
    const keepsNodes = this.memory.words[State.loading] === Loading.inPlace;
    // Pending writes must be counted exactly, and are few.
    if (file < 0 || keepsNodes) for (const node of this.nodesOf(file)) this.remove(node);
    if (keepsNodes) return;
    this.pages.clear(file);
    for (let pages = 0; pages < PAGES_SWEPT_AT_ONCE && this.sweep(); pages++);
  }

  /** Frees one page of a cleared file. Gives false if there was none. */
  sweep(): boolean {
    const page = this.pages.lastCleared();
    if (page) this.pages.forEachIn(page, (node) => this.remove(node));
    return page !== 0;
  }

  sweepAll(): void {
    for (let pages = 1; this.sweep(); pages++) {
      this.memory.commit();
      if (pages % 4096 === 0) this.onLongWork();
    }
    this.memory.commit();
  }

  /** The first of the two words that hold where a key like this was last deleted. Every process must agree on it. */
  deletionSlot(key: Key): number {
    return State.deletions + 2 * (hashKey(key, 0, 0) & (DELETION_SLOTS - 1));
  }

  nodesOf(file: number): number[] {
    const { pages } = this;
    const nodes: number[] = [];
    for (let page = pages.pageFrom(file, 0); page; page = pages.pageAfter(page))
      pages.forEachIn(page, (node) => nodes.push(node));
    return nodes;
  }

  /** The nodes that are made from now on are born after the epoch that this gives. */
  endEpoch(): number {
    const { words } = this.memory;
    return words[State.epoch] < LAST_EPOCH ? words[State.epoch]++ : LAST_EPOCH;
  }

  /**
   * Forgets where the records stand. If a scan may be under way, a record that the load finds again keeps its node. A
   * load that is cut short is simply begun again.
   */
  beginLoad(): void {
    const { memory, pages } = this;
    const { words } = memory;
    if (words[State.epoch] === 0) {
      words[State.loading] = Loading.afresh;
      words.fill(0, State.anchors, State.pages);
      words[State.pageCount] = words[State.freePages] = words[State.cleared] = words[State.changedPages] = 0;
    } else {
      words[State.loading] = Loading.no;
      this.sweepAll();
      words[State.loading] = Loading.inPlace;
      pages.forEachNode((node) => {
        words[node + Node.segment] = words[node + Node.cacheLap] = 0;
      });
    }
    words[State.isWatched] = 0;
    words.fill(0, State.segment, State.anchors);
  }

  endLoad(): void {
    const { memory } = this;
    const wasInPlace = memory.words[State.loading] === Loading.inPlace;
    memory.words[State.loading] = Loading.no;
    if (!wasInPlace) return;
    this.pages.forEachNode((node) => {
      if (memory.words[node + Node.segment]) return;
      this.remove(node);
      memory.commit();
    });
  }

  /** During a load: puts in `count` rows, each a key and a place. {@link linkAll} must follow the last of them. */
  place(rows: Int32Array, rowWords: number, count: number): void {
    const { memory } = this;
    const key = newKey();
    for (let row = 0, end = count * rowWords; row < end; memory.commit()) {
      if (memory.words[State.loading] === Loading.inPlace) {
        key.set(rows.subarray(row, row + KEY_WORDS));
        this.put(this.find(key), key, rows[row + KEY_WORDS], rows[row + KEY_WORDS + 1], rows[row + KEY_WORDS + 2]);
        row += rowWords;
        continue;
      }
      const [first, taken] = this.pages.takeRow(rows[row], countAlike(rows, row, end, rowWords));
      copyRows(rows, row, rowWords, memory.words, first, taken);
      row += taken * rowWords;
    }
  }

  /** Builds the buckets over nodes that were put in place directly. It cannot be undone. */
  linkAll(): void {
    const { words } = this.memory;
    if (words[State.loading] === Loading.inPlace) return;
    for (let page: number = State.pages, { end } = this.pages; page < end; page += Page.size) {
      linkPage(words, page);
      if (page % 2 ** 20 < Page.size) this.onLongWork();
    }
  }

  private hashOf(node: number): number {
    return hashKey(this.memory.words, node + Node.key, this.memory.words[State.hashSeed]);
  }

  private bucketOf(hash: number): number {
    return bucketAmong(this.memory.words[State.pageCount] * PAGE_NODES, hash);
  }

  private insert(key: Key): number {
    const { memory } = this;
    // So that a file which is cleared and filled again takes no more memory.
    if (memory.words[State.cleared] && !memory.words[State.freePages]) this.sweep();
    const node = this.pages.take(key[0]);
    for (let word = 0; word < KEY_WORDS; word++) memory.set(node + Node.key + word, key[word]);
    memory.set(node + Node.cacheLap, 0);
    memory.set(node + Node.born, memory.words[State.epoch]);
    this.link(node);
    return node;
  }

  /** A new page's buckets take their share of the keys of the page that they split from. */
  private splitInto(number: number): void {
    const { memory } = this;
    if (number === 0) return;
    const parent = pageAt(number - (1 << (31 - Math.clz32(number))));
    for (let slot = 0; slot < PAGE_NODES; slot++) {
      const bucket = parent + Page.buckets + slot;
      let moving = memory.words[bucket];
      memory.set(bucket, 0);
      while (moving) {
        const next = memory.words[moving + Node.next];
        this.link(moving);
        moving = next;
      }
    }
  }

  private link(node: number): void {
    const bucket = this.bucketOf(this.hashOf(node));
    this.memory.set(node + Node.next, this.memory.words[bucket]);
    this.memory.set(bucket, node);
  }

  private count(file: number, amount: number): void {
    this.memory.add(State.records, amount);
    if (file < 0) this.memory.add(State.pending, amount);
  }

  private addLive(amount: number): void {
    if (amount === 0) return;
    const total = this.liveBytes + amount;
    this.memory.set(State.liveHigh, Math.floor(total / LIVE_UNIT));
    this.memory.set(State.liveLow, total % LIVE_UNIT);
  }
}

function bucketAmong(count: number, hash: number): number {
  const mask = (1 << (32 - Math.clz32(count - 1))) - 1;
  const bucket = (hash & mask) < count ? hash & mask : hash & (mask >> 1);
  return pageAt((bucket / PAGE_NODES) | 0) + Page.buckets + (bucket & (PAGE_NODES - 1));
}

// A load runs cold, and V8 optimises small functions soonest.

function countAlike(rows: Int32Array, row: number, end: number, rowWords: number): number {
  let alike = 1;
  while (alike < PAGE_NODES && row + alike * rowWords < end && rows[row + alike * rowWords] === rows[row]) alike++;
  return alike;
}

function copyRows(
  rows: Int32Array,
  row: number,
  rowWords: number,
  words: Int32Array,
  first: number,
  count: number,
): void {
  for (let at = first + Node.key, from = row, left = count; left > 0; left--, at += Node.size) {
    for (let word = 0; word < rowWords; word++) words[at + word] = rows[from++];
  }
}

function linkPage(words: Int32Array, page: number): void {
  const count = words[State.pageCount] * PAGE_NODES;
  const seed = words[State.hashSeed];
  for (let left = words[page + Page.used]; left; left &= left - 1) {
    const node = nodeAt(page, lowestBit(left));
    const bucket = bucketAmong(count, hashKey(words, node + Node.key, seed));
    words[node + Node.next] = words[bucket];
    words[bucket] = node;
  }
}
