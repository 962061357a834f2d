// The numbered files that the log is made of.

import { newerFormatError } from '../errors.js';
import { clock, type Timer } from '../os/clock.js';
import { disk, Open } from '../os/disk.js';
import {
  appendOnce,
  createOnce,
  ifPresent,
  listNumbered,
  numberedPath,
  quietly,
  readInto,
  readToEnd,
  withFile,
  writeAll,
} from '../os/files.js';
import { createMarker, MARKER_BYTES } from '../os/marker.js';
import { checksum, readWord, writeWord } from './checksum.js';
import { ALWAYS, buildFrame, ItemKind, stampFrame } from './frame.js';
import type { LogPosition } from './store-layout.js';

const LOG_VERSION = 1;
const SUFFIX = '.log';
const MAGIC = Buffer.from('readulog');

/** In bytes. The header stands twice, since without its marker no frame of the segment can be read. */
const enum Header {
  version = 8,
  number = 12,
  marker = 16,
  checksum = 24,
  size = 28,
}
export const FIRST_FRAME = 2 * Header.size;

const MOST_OPEN = 256;
const CLOSE_IDLE_MS = 1000;

export interface Segment {
  readonly number: number;
  readonly fd: number;
  /** Undefined if both copies of the header are damaged. */
  readonly marker: Buffer | undefined;
  readonly headerIsWhole: boolean;
  /** The table of open segments and each flush under way. The last to let go closes `fd`. */
  users: number;
}

export function segmentPath(folder: string, number: number): string {
  return numberedPath(folder, number, SUFFIX);
}

export function listSegments(folder: string): number[] {
  return listNumbered(folder, SUFFIX);
}

export function createSegment(folder: string, number: number): void {
  createOnce(segmentPath(folder, number), emptySegment(number));
}

export function emptySegment(number: number): Buffer {
  const header = Buffer.alloc(Header.size);
  MAGIC.copy(header);
  writeWord(header, Header.version, LOG_VERSION);
  writeWord(header, Header.number, number);
  createMarker().copy(header, Header.marker);
  writeWord(header, Header.checksum, checksum(header, 0, Header.checksum));
  return Buffer.concat([header, header]);
}

export function appendSeal(fd: number, marker: Buffer): void {
  const seal = buildFrame([{ kind: ItemKind.seal, file: 0, id: '', value: undefined }], ALWAYS, 0);
  stampFrame(seal, marker);
  appendOnce(fd, seal.bytes, seal.end);
}

/** The markers in the copies of the header that are whole. */
export function readMarkers(bytes: Buffer, number: number): Buffer[] {
  return [0, Header.size].flatMap((at) => {
    if (at + Header.size > bytes.length) return [];
    if (readWord(bytes, at + Header.checksum) !== checksum(bytes, at, at + Header.checksum)) return [];
    const version = readWord(bytes, at + Header.version);
    if (version > LOG_VERSION) throw newerFormatError(`log segment ${number}`, version, LOG_VERSION);
    if (readWord(bytes, at + Header.number) !== number) return [];
    return [Buffer.from(bytes.subarray(at + Header.marker, at + Header.marker + MARKER_BYTES))];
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
    const rewrite = (fd: number): void => writeAll(fd, readToEnd(fd, start), start);
    ifPresent(() => withFile(segmentPath(folder, segment), Open.change, rewrite));
  }
}

/** One thread's open segments. They are closed when idle, so that a deleted one gives its space back. */
export class Segments {
  private readonly opened = new Map<number, Segment>();
  private latest: Segment | undefined;
  private timer: Timer | undefined;

  constructor(
    readonly folder: string,
    private readonly currentNumber: () => number,
  ) {}

  /** Undefined if it does not exist. */
  get(number: number): Segment | undefined {
    if (this.latest?.number !== number) this.latest = this.opened.get(number) ?? this.open(number);
    return this.latest;
  }

  hasLater(number: number): boolean {
    return (listSegments(this.folder).at(-1) ?? 0) > number;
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

  async flush(segment: Segment): Promise<void> {
    segment.users++;
    try {
      await disk.flush(segment.fd);
    } finally {
      this.release(segment);
    }
  }

  private release(segment: Segment): void {
    if (--segment.users === 0) quietly(() => disk.close(segment.fd));
  }

  private open(number: number): Segment | undefined {
    const fd = ifPresent(() => disk.open(segmentPath(this.folder, number), Open.append));
    if (fd === undefined) return undefined;
    let segment: Segment | undefined;
    try {
      // A slow process can make again a segment that has come and gone. A real one is sealed before a later one exists.
      const isEmpty = (): boolean => disk.statOpen(fd).size <= FIRST_FRAME;
      if (isEmpty() && this.hasLater(number) && isEmpty()) return undefined;
      const markers = readMarkers(readInto(fd, Buffer.alloc(FIRST_FRAME), 0), number);
      if (this.opened.size >= MOST_OPEN) this.closeAll(this.currentNumber());
      segment = { number, fd, marker: markers[0], headerIsWhole: markers.length === 2, users: 1 };
      this.opened.set(number, segment);
      this.timer ??= clock.every(CLOSE_IDLE_MS, () => this.closeAll(this.currentNumber())).unref();
      return segment;
    } finally {
      if (!segment) disk.close(fd);
    }
  }
}
