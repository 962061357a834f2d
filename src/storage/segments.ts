// The numbered files that the log is made of.

import { newerFormatError } from '../errors.js';
import { checksum } from '../os/checksum.js';
import { disk, Open } from '../os/disk.js';
import {
  appendOnce,
  createOnce,
  ifPresent,
  listNumbered,
  numberedPath,
  quietly,
  readInto,
  withFile,
  writeAll,
} from '../os/files.js';
import { createMarker, MARKER_BYTES } from '../os/marker.js';
import { everySecond, type Ticking } from '../os/ticker.js';
import { ALWAYS, buildFrame, Foot, type Frame, footSeed, Head, Item, ItemKind, Row, stampFrame } from './frame.js';
import { isBefore, type LogPosition, type Mark } from './store-layout.js';
import { readWord, writeWord } from './words.js';

const LOG_VERSION = 2;
const SUFFIX = '.log';
/** What stands in the place of the previous segment's marker in the first segment, and in those of version 1. */
const MAGIC = Buffer.from('readulog');

/** In bytes. The header stands twice, since without its marker no frame of the segment can be read. */
const enum Header {
  previous = 0,
  version = 8,
  number = 12,
  marker = 16,
  checksum = 24,
  size = 28,
}
export const FIRST_FRAME = 2 * Header.size;

/** Offsets are 32-bit words. A file that grows past this is sealed there, whatever frame that cuts. */
export const MAX_SEGMENT_BYTES = 2 ** 31 - 2;
export const SEAL_BYTES = Head.size + Item.size + Row.size + Foot.size;

const MOST_OPEN = 256;
const REDIRTY_BYTES = 2 ** 20;

export interface Segment {
  readonly number: number;
  readonly path: string;
  readonly fd: number;
  readonly inode: number | undefined;
  /** Undefined if both copies of the header are damaged. */
  readonly marker: Buffer | undefined;
  readonly headerIsWhole: boolean;
  /** Where the {@link Segments.horizon} cuts it. */
  readonly end: number | undefined;
  /** The table of open segments and each flush under way. The last to let go closes `fd`. */
  users: number;
  /** See {@link openSpare}. */
  spareFd: number | undefined;
}

export function segmentPath(folder: string, number: number): string {
  return numberedPath(folder, number, SUFFIX);
}

export function listSegments(folder: string): number[] {
  return ifPresent(() => listNumbered(folder, SUFFIX)) ?? [];
}

/** Its size, or undefined if the file that is open is no longer the one of that name. */
export function sizeInPlace({ path, inode }: Segment): number | undefined {
  const stats = disk.stat(path);
  return stats && stats.ino === inode ? stats.size : undefined;
}

/** Gives it a second descriptor, for a flush beside another, unless the file cannot be opened again. */
export function openSpare(segment: Segment): void {
  if (segment.spareFd !== undefined) return;
  quietly(() => {
    const fd = disk.open(segment.path, Open.flush);
    try {
      if (disk.statOpen(fd).ino === disk.statOpen(segment.fd).ino) segment.spareFd = fd;
    } finally {
      if (segment.spareFd === undefined) disk.close(fd);
    }
  });
}

/** See {@link Mark.tail}. */
export function readTail(fd: number, offset: number): number {
  return readWord(readInto(fd, Buffer.alloc(4), offset - Foot.size + Foot.checksum), 0);
}

/** One byte may differ, since that much damage costs no record. */
export function hasTail(fd: number, { offset, tail }: Mark): boolean {
  const difference = tail === undefined ? 0 : tail ^ readTail(fd, offset);
  return [0, 8, 16, 24].filter((shift) => (difference >>> shift) & 255).length <= 1;
}

/** Whether the log that is at this path now has the mark. Another, such as a backup, can take its place at any await. */
export function hasMark(folder: string, mark: Mark): boolean {
  const reaches = (fd: number): boolean => disk.statOpen(fd).size >= mark.offset && hasTail(fd, mark);
  return ifPresent(() => withFile(segmentPath(folder, mark.segment), Open.read, reaches)) ?? false;
}

export function markAt({ number, fd, marker }: Segment, offset: number): Mark {
  return { segment: number, offset, marker: marker && footSeed(marker), tail: readTail(fd, offset) };
}

/** A segment's bytes from `position` on. With `overflows`, it ends with them even if they hold no seal. */
export function readSegment(fd: number, position: number, end?: number): { bytes: Buffer; overflows: boolean } {
  const size = end ?? disk.statOpen(fd).size;
  const length = Math.max(0, Math.min(size, MAX_SEGMENT_BYTES) - position);
  return { bytes: readInto(fd, Buffer.allocUnsafe(length), position), overflows: size > MAX_SEGMENT_BYTES };
}

/** It changes with any of the segments from number `first` on. */
export function signatureOf(folder: string, first = 0): number {
  const numbers = listSegments(folder).filter((number) => number >= first);
  const stats = numbers.map((number) => [number, disk.stat(segmentPath(folder, number))] as const);
  const text = Buffer.from(
    stats.map(([number, each]) => `${number} ${each?.ino} ${each?.size} ${each?.ctimeMs}`).join(),
  );
  return checksum(text, 0, text.length) | 1;
}

export function createSegment(folder: string, number: number, previous: Buffer): void {
  createOnce(segmentPath(folder, number), emptySegment(number, previous));
}

export function emptySegment(number: number, previous: Buffer = MAGIC): Buffer {
  const header = Buffer.alloc(Header.size);
  previous.copy(header, Header.previous);
  writeWord(header, Header.version, LOG_VERSION);
  writeWord(header, Header.number, number);
  createMarker().copy(header, Header.marker);
  writeWord(header, Header.checksum, checksum(header, 0, Header.checksum));
  return Buffer.concat([header, header]);
}

/** In a buffer of its own, since a frame that is waiting for the next segment may be in the shared one. */
const SEAL = withOwnBytes(buildFrame([{ kind: ItemKind.seal, file: 0, id: '', value: undefined }], ALWAYS, 0));

function withOwnBytes(frame: Frame): Frame {
  const bytes = Buffer.from(frame.bytes.subarray(0, frame.end + 1));
  return { ...frame, bytes, directory: bytes };
}

/** The {@link Mark.tail} of a position just after the seal of a segment with this marker. */
export function sealTail(marker: Buffer): number {
  stampFrame(SEAL, marker);
  return readWord(SEAL.bytes, SEAL.end - Foot.size + Foot.checksum);
}

export function appendSeal(fd: number, marker: Buffer): void {
  stampFrame(SEAL, marker);
  appendOnce(fd, SEAL.bytes, SEAL.end);
}

export interface SegmentHeader {
  readonly marker: Buffer;
  /** The marker of the segment before, by which one from another database is told. */
  readonly previous: Buffer | undefined;
}

export function headersOf(fd: number, number: number): SegmentHeader[] {
  return readHeaders(readInto(fd, Buffer.alloc(FIRST_FRAME), 0), number);
}

/** The copies of the header that are whole. */
export function readHeaders(bytes: Buffer, number: number): SegmentHeader[] {
  return [0, Header.size].flatMap((at) => {
    if (at + Header.size > bytes.length) return [];
    if (readWord(bytes, at + Header.checksum) !== checksum(bytes, at, at + Header.checksum)) return [];
    const version = readWord(bytes, at + Header.version);
    if (version > LOG_VERSION) throw newerFormatError(`log segment ${number}`, version, LOG_VERSION);
    if (readWord(bytes, at + Header.number) !== number) return [];
    const [marker, previous] = [Header.marker, Header.previous].map((field) =>
      Buffer.from(bytes.subarray(at + field, at + field + MARKER_BYTES)),
    );
    return [{ marker, previous: previous.equals(MAGIC) ? undefined : previous }];
  });
}

/**
 * After a failed flush, Linux shows pages as clean that never reached the disk. Writing the unflushed tail over itself
 * makes the next flush cover them, and is safe while others append.
 */
export function redirty(folder: string, from: LogPosition): void {
  for (const segment of listSegments(folder)) {
    if (segment < from.segment) continue;
    const start = segment === from.segment ? from.offset : 0;
    const rewrite = (fd: number): void => {
      const end = Math.min(disk.statOpen(fd).size, MAX_SEGMENT_BYTES);
      const chunk = Buffer.allocUnsafe(Math.max(0, Math.min(end - start, REDIRTY_BYTES)));
      for (let at = start; at < end; at += chunk.length)
        writeAll(fd, readInto(fd, chunk.subarray(0, end - at), at), at);
    };
    ifPresent(() => withFile(segmentPath(folder, segment), Open.change, rewrite));
  }
}

/** One thread's open segments. They are closed when idle, so that a deleted one gives its space back. */
export class Segments {
  /** For a reader of a log that awaits its recovery: where that will cut it. What lies beyond is not there. */
  horizon: LogPosition | undefined;
  private readonly opened = new Map<number, Segment>();
  private latest: Segment | undefined;
  private timer: Ticking | undefined;

  constructor(
    readonly folder: string,
    private readonly currentNumber: () => number,
    private readonly isReadOnly = false,
  ) {}

  get lastUsed(): Segment | undefined {
    return this.latest;
  }

  /** Undefined if it does not exist. */
  get(number: number): Segment | undefined {
    if (this.latest?.number !== number) this.latest = this.opened.get(number) ?? this.open(number);
    return this.latest;
  }

  list(): number[] {
    return listSegments(this.folder).filter((number) => this.isInSight(number));
  }

  hasLater(number: number): boolean {
    return (this.list().at(-1) ?? 0) > number;
  }

  closeAll(keep = 0): void {
    this.latest = undefined;
    for (const segment of this.opened.values()) {
      if (segment.number === keep) continue;
      this.opened.delete(segment.number);
      this.release(segment);
    }
    if (this.opened.size > 0) return;
    this.timer?.close();
    this.timer = undefined;
  }

  /** Keeps it open, whatever is closed meanwhile, until it is released. */
  hold(number: number): Segment | undefined {
    const segment = this.get(number);
    if (segment) segment.users++;
    return segment;
  }

  release(segment: Segment): void {
    if (--segment.users > 0) return;
    for (const fd of [segment.fd, segment.spareFd]) if (fd !== undefined) quietly(() => disk.close(fd));
  }

  private isInSight(segment: number): boolean {
    return !this.horizon || isBefore({ segment, offset: 0 }, this.horizon);
  }

  private open(number: number): Segment | undefined {
    if (!this.isInSight(number)) return undefined;
    const path = segmentPath(this.folder, number);
    const fd = ifPresent(() => disk.open(path, this.isReadOnly ? Open.read : Open.append));
    if (fd === undefined) return undefined;
    let segment: Segment | undefined;
    try {
      // A slow process can make again a segment that has come and gone. A real one is sealed before a later one exists.
      const isEmpty = (): boolean => disk.statOpen(fd).size <= FIRST_FRAME;
      if (isEmpty() && this.hasLater(number) && isEmpty()) return undefined;
      // Only under a reader can a recovery replace it just now.
      const inode = (this.isReadOnly ? disk.statOpen(fd) : disk.stat(path))?.ino;
      const end = number === this.horizon?.segment ? this.horizon.offset : undefined;
      const headers = headersOf(fd, number);
      if (this.opened.size >= MOST_OPEN) this.closeAll(this.currentNumber());
      segment = {
        number,
        path,
        fd,
        inode,
        end,
        marker: headers[0]?.marker,
        headerIsWhole: headers.length === 2,
        users: 1,
        spareFd: undefined,
      };
      this.opened.set(number, segment);
      this.timer ??= everySecond(() => this.closeAll(this.currentNumber()));
      return segment;
    } finally {
      if (!segment) disk.close(fd);
    }
  }
}
