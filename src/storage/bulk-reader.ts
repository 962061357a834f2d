import { readInto } from '../os/files.js';
import { Item, ItemKind, itemId, itemValueAt, soundItemLength } from './frame.js';
import { hasInlineId } from './keys.js';
import type { Store } from './store.js';
import { Node, State } from './store-layout.js';
import { readWord } from './words.js';

const WINDOW_BYTES = 2 ** 17;
/** Reading over this much that is not wanted costs less than another call. */
const WIDEST_GAP = 4096;
/** After so many bytes, the latch is let go of. */
const RUN_BYTES = 2 ** 17;

let sharedWindow: Buffer | undefined;

export interface Visitor {
  /**
   * The bytes are good only during the call. It gives false to end the run after this record, and undefined if it
   * needs an id that cannot be read.
   */
  onRecord(node: number, bytes: Buffer, start: number, end: number): boolean | undefined;
  onDamage(node: number): void;
  /** Whether it needs every id, which for a long one is only in the log. */
  readonly needsIds: boolean;
}

/** Shows many records where they lie: in the cache, or in a window on the log. Called under the store's latch. */
export class BulkReader {
  private window: Buffer | undefined;
  private windowSegment = 0;
  private windowAt = 0;
  /** Where the item of the record in hand starts in the window, or -1 if it is from the cache. */
  private itemAt = -1;
  private suspect = { place: '', catchUps: 0 };

  constructor(private readonly store: Store) {}

  /** Gives how many of the nodes it has dealt with. */
  visit(nodes: Int32Array, count: number, visitor: Visitor): number {
    const { cache, memory } = this.store;
    const { words } = memory;
    this.windowSegment = 0;
    for (let at = 0, bytes = 0; at < count; at++) {
      const node = nodes[at];
      const start = visitor.needsIds && !hasInlineId(words, node + Node.key) ? -1 : cache.startOf(node);
      this.itemAt = -1;
      let goesOn: boolean | undefined;
      if (start >= 0) {
        goesOn = visitor.onRecord(node, cache.bytes, start, start + cache.lengthAt(start));
      } else if (this.fetch(nodes, at, count)) {
        const window = this.window as Buffer;
        const end = this.itemAt + words[node + Node.length];
        goesOn = visitor.onRecord(node, window, itemValueAt(window, this.itemAt), end);
      }
      if (goesOn === undefined) {
        if (!this.isDamaged(node)) return at;
        visitor.onDamage(node);
      }
      bytes += words[node + Node.length];
      if (goesOn === false || bytes > RUN_BYTES) return at + 1;
    }
    return count;
  }

  /** Of the record in hand. Undefined if it is long, and its item cannot be read. */
  idOf(node: number): string | undefined {
    if (this.itemAt >= 0) return itemId(this.window as Buffer, this.itemAt);
    return this.store.idOf(node);
  }

  /** Of the record in hand, for the caller to keep. */
  copyOf(node: number, bytes: Buffer, start: number, end: number): Uint8Array {
    return this.itemAt < 0 ? (this.store.cache.get(node) as Buffer) : Buffer.from(bytes.subarray(start, end));
  }

  /** Puts the record in hand in the cache. Without `mayEvict`, only while there is room that was never used. */
  keep(node: number, bytes: Buffer, start: number, end: number, mayEvict: boolean): void {
    const { cache, memory } = this.store;
    if (this.itemAt < 0 || !cache.fits(end - start) || !(mayEvict || cache.hasUnusedRoom(end - start))) return;
    cache.put(node, bytes.subarray(start, end));
    memory.commit();
  }

  /** Another process may just have moved the record and deleted its segment, so only a failure after a catch-up counts. */
  isDamaged(node: number): boolean {
    const { words } = this.store.memory;
    const place = `${words[node + Node.segment]} ${words[node + Node.offset]}`;
    if (place === this.suspect.place) return this.store.catchUps > this.suspect.catchUps;
    this.suspect = { place, catchUps: this.store.catchUps };
    words[State.current] = 0;
    return false;
  }

  /** Brings a node's item into the window, and gives whether it is whole. */
  private fetch(nodes: Int32Array, at: number, count: number): boolean {
    const { words } = this.store.memory;
    const node = nodes[at];
    const length = words[node + Node.length];
    const from = words[node + Node.offset] - this.windowAt;
    const isThere = words[node + Node.segment] === this.windowSegment && from >= 0;
    if (!isThere || from + length > (this.window as Buffer).length) this.moveWindow(nodes, at, count);
    const window = this.window as Buffer;
    const item = words[node + Node.offset] - this.windowAt;
    this.itemAt = item;
    return (
      soundItemLength(window, item, window.length) === length &&
      window[item + Item.kind] === ItemKind.put &&
      readWord(window, item + Item.file) === words[node + Node.key]
    );
  }

  /** It takes in the items of the following nodes, for as long as each lies just after the last. */
  private moveWindow(nodes: Int32Array, at: number, count: number): void {
    const { memory, segments } = this.store;
    const { words } = memory;
    const number = words[nodes[at] + Node.segment];
    const start = words[nodes[at] + Node.offset];
    let end = start + words[nodes[at] + Node.length];
    for (let next = at + 1; next < count && words[nodes[next] + Node.segment] === number; next++) {
      const offset = words[nodes[next] + Node.offset];
      const nextEnd = offset + words[nodes[next] + Node.length];
      if (offset < end || offset > end + WIDEST_GAP || nextEnd - start > WINDOW_BYTES) break;
      end = nextEnd;
    }
    sharedWindow ??= Buffer.allocUnsafeSlow(WINDOW_BYTES);
    const target = end - start > WINDOW_BYTES ? Buffer.allocUnsafe(end - start) : sharedWindow.subarray(0, end - start);
    const segment = segments.get(number);
    this.window = segment ? readInto(segment.fd, target, start) : target.subarray(0, 0);
    this.windowSegment = number;
    this.windowAt = start;
  }
}
