// The chains of items in a UniVerse hashed file. The README beside this folder has the layout.
import { MAX_BYTES } from '../../records/elements.js';
import { overLargest, unseen } from '../refusals.js';
import { type Block, LinkedBlocks } from './blocks.js';
import type { Part } from './part.js';
import type { SourceRecord } from './source.js';
import { type Layout, readWord } from './universe-header.js';

const enum Flag {
  free = 0x20000,
  padded = 0x200000,
  oversize = 0x800000,
  nextInOverflow = 0x20000000,
}

interface ItemHeader {
  readonly next: number;
  readonly back: number;
  readonly flags: number;
}

const ID_END = 0xff;

export class Groups {
  private readonly links: LinkedBlocks;
  private readonly itemHeaderSize: number;
  private readonly checksBackLinks: boolean;

  /** A static file is its own overflow. */
  constructor(
    private readonly layout: Layout,
    private readonly primary: Part,
    private readonly overflow: Part,
  ) {
    const { word, isDynamic, headerSize, groupSize, modulo } = layout;
    this.links = new LinkedBlocks(overflow, isDynamic ? headerSize : headerSize + modulo * groupSize, groupSize);
    this.itemHeaderSize = 3 * word;
    // Their rule is known only for these files, and is held against one only if its first item bears it out.
    const first = this.block(0);
    const header = this.headerAt(first, 0);
    this.checksBackLinks = word === 4 && !isDynamic && header.back === (this.nextWithin(first, header) ?? groupSize);
  }

  *records(group: number): Generator<SourceRecord[]> {
    let block = this.block(group);
    let records: SourceRecord[] = [];
    for (let at = 0, previous = 0; ; ) {
      const header = this.headerAt(block, at);
      const next = this.nextWithin(block, header);
      const end = next ?? block.bytes.length;
      const offset = block.offset + at;
      if (end < at + this.itemHeaderSize) throw block.part.fault(offset, `a link loops back to byte ${header.next}`);
      if (this.checksBackLinks && header.back !== (previous ^ (end - at)) >>> 0) {
        throw block.part.fault(offset, "an item's two links do not agree");
      }
      if (!(header.flags & Flag.free)) {
        const record = this.recordAt(block, at, end, header.flags);
        if (header.flags & Flag.oversize) yield [record];
        else records.push(record);
      }
      if (next !== undefined) {
        [previous, at] = [offset, next];
        continue;
      }
      yield records;
      if (header.next === 0) return;
      if (this.layout.isDynamic && block.part === this.primary && !(header.flags & Flag.nextInOverflow)) {
        throw block.part.fault(offset, 'a link leads into another group');
      }
      [previous, at, records] = [block.offset, 0, []];
      block = this.links.follow(block, header.next);
    }
  }

  /** Whether a group's block holds more than free space. It follows no link out of the block. */
  isInUse(group: number): boolean {
    const block = this.block(group);
    if (block.bytes.every((byte) => byte === 0)) return false;
    for (let at = 0; ; ) {
      const header = this.headerAt(block, at);
      if (!(header.flags & Flag.free)) return true;
      const next = this.nextWithin(block, header);
      if (next === undefined || next <= at) return header.next !== 0;
      at = next;
    }
  }

  private block(group: number): Block {
    const { headerSize, groupSize } = this.layout;
    const offset = headerSize + group * groupSize;
    return { part: this.primary, offset, bytes: this.primary.read(offset, groupSize) };
  }

  private headerAt({ part, offset, bytes }: Block, at: number): ItemHeader {
    const { word } = this.layout;
    if (at + this.itemHeaderSize > bytes.length)
      throw part.fault(offset + at, 'an item starts at the end of its block');
    return {
      next: readWord(bytes, at, word),
      back: readWord(bytes, at + word, word),
      flags: bytes.readUInt32LE(at + 2 * word),
    };
  }

  /** Where the next item is, if it is in the same block. */
  private nextWithin({ part, offset, bytes }: Block, { next, flags }: ItemHeader): number | undefined {
    const leavesPart = part !== this.overflow && (flags & Flag.nextInOverflow) !== 0;
    return !leavesPart && next >= offset && next < offset + bytes.length ? next - offset : undefined;
  }

  private recordAt(block: Block, at: number, end: number, flags: number): SourceRecord {
    const own = block.bytes.subarray(at + this.itemHeaderSize, end);
    const item = flags & Flag.oversize ? this.gather(block, at, own, flags) : unpadded(block, at, own, flags);
    const idEnd = item.indexOf(ID_END);
    if (idEnd < 0) throw block.part.fault(block.offset + at, "an item's id has no end");
    return { id: item.toString('latin1', 0, idEnd), bytes: item.subarray(idEnd + 1) };
  }

  /** An oversize item's own bytes, and then those of its chain. */
  private gather(home: Block, at: number, own: Buffer, ownFlags: number): Buffer {
    const { word } = this.layout;
    if (own.length < 2 * word) throw home.part.fault(home.offset + at, 'an oversize item has no room for its link');
    const pieces = [own.subarray(2 * word)];
    let block = home;
    let header: ItemHeader = { next: readWord(own, 0, word), back: 0, flags: 0 };
    do {
      block = this.links.follow(block, header.next);
      header = this.headerAt(block, 0);
      if (header.flags & Flag.free) throw block.part.fault(block.offset, 'an oversize item leads to a free block');
      pieces.push(block.bytes.subarray(this.itemHeaderSize));
      if (pieces.length * block.bytes.length > MAX_BYTES) throw overLargest();
    } while (header.next !== 0);
    // An item has one pad, which is at its very end if the last block says so.
    if (header.flags & Flag.padded) return unpadded(home, at, Buffer.concat(pieces), header.flags);
    return Buffer.concat(pieces.with(0, unpadded(home, at, pieces[0], ownFlags)));
  }
}

function unpadded({ part, offset }: Block, at: number, bytes: Buffer, flags: number): Buffer {
  if (!(flags & Flag.padded)) return bytes;
  const pad = bytes.at(-1);
  if (pad === 0) {
    throw unseen(
      `a UniVerse file with a long pad in the item at byte ${offset + at}`,
      'RESIZE the file, or COPY its records to a type 19 file',
    );
  }
  if (pad === undefined || pad > bytes.length) throw part.fault(offset + at, "an item's pad is longer than the item");
  return bytes.subarray(0, bytes.length - pad);
}
