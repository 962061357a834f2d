// One segment of the lock journal. docs/formats/locks.md has the layout.

import { newerFormatError } from '../errors.js';
import { crc32 } from '../os/checksum.js';
import { disk, Open } from '../os/disk.js';
import { appendOnce, createOnce, ifPresent, listNumbered, numberedPath, quietly, readInto } from '../os/files.js';
import { createMarker, MARKER_BYTES } from '../os/marker.js';
import { MAX_OP_WORDS, Op, type Operation } from './operation.js';

export const JOURNAL_VERSION = 4;
const SUFFIX = '.journal';
const MAGIC = Buffer.from('readulck');

/** In bytes. The checksum covers all that follows it, up to the end of the image. */
const enum Header {
  version = 8,
  checksum = 12,
  marker = 16,
  imageLength = 24,
  size = 28,
}

/** In words. After the operation come its checksum and a zero word. */
export const enum Entry {
  marker = 0,
  length = 2,
  writer = 3,
  sequence = 4,
  op = 5,
  overhead = 7,
}

/** The checksum and the zero word. */
export const TAIL_WORDS = 2;
const READ_BYTES = 65_536;
const SMALLEST_FULL_SEGMENT = 2 * 2 ** 20;

export function newestJournal(folder: string): number {
  return listNumbered(folder, SUFFIX).at(-1) ?? 0;
}

/**
 * Starts a segment with a table's image, unless another process has. It throws only if the image did not reach the
 * folder. A slow process can make again a segment that has come and gone, which `openIfNewest` then refuses.
 */
export function createJournal(folder: string, number: number, image: Uint8Array): boolean {
  const bytes = Buffer.concat([MAGIC, Buffer.alloc(Header.size - MAGIC.length), image]);
  bytes.writeUInt32LE(JOURNAL_VERSION, Header.version);
  createMarker().copy(bytes, Header.marker);
  bytes.writeUInt32LE(bytes.length - Header.size, Header.imageLength);
  bytes.writeUInt32LE(crc32(bytes.subarray(Header.marker)), Header.checksum);
  const created = createOnce(numberedPath(folder, number, SUFFIX), bytes);
  quietly(() => {
    const older = listNumbered(folder, SUFFIX).slice(0, -1);
    for (const old of older) quietly(() => disk.unlink(numberedPath(folder, old, SUFFIX)));
  });
  return created;
}

const readBuffer = Buffer.allocUnsafeSlow(READ_BYTES);
const readWords = new Int32Array(readBuffer.buffer, 0, READ_BYTES / 4);
const writeWords = new Int32Array(MAX_OP_WORDS + Entry.overhead);
const writeBuffer = Buffer.from(writeWords.buffer);

/** Given the entry at `words[at]` and the offset after it. Gives whether to go on. */
export type EntryVisitor = (words: Int32Array, at: number, nextOffset: number) => boolean;

export class JournalFile {
  private readonly marker: Buffer;
  private readonly markerWords: Int32Array;
  private readonly inode: number | undefined;
  readonly firstEntry: number;

  private constructor(
    readonly number: number,
    private readonly path: string,
    private readonly fd: number,
    private readonly header: Buffer,
  ) {
    this.inode = disk.stat(path)?.ino;
    this.markerWords = new Int32Array(MARKER_BYTES / 4);
    this.marker = Buffer.from(this.markerWords.buffer);
    header.copy(this.marker, 0, Header.marker);
    this.firstEntry = Header.size + header.readUInt32LE(Header.imageLength);
  }

  /** Undefined unless the segment exists and is the newest, which is the only proof that it is not a stale remake. */
  static openIfNewest(folder: string, number: number): JournalFile | undefined {
    const path = numberedPath(folder, number, SUFFIX);
    const fd = ifPresent(() => disk.open(path, Open.append));
    if (fd === undefined) return undefined;
    let file: JournalFile | undefined;
    try {
      const header = Buffer.alloc(Header.size);
      readInto(fd, header, 0);
      const version = header.readUInt32LE(Header.version);
      if (version > JOURNAL_VERSION && header.subarray(0, MAGIC.length).equals(MAGIC)) {
        throw newerFormatError('the lock journal', version, JOURNAL_VERSION);
      }
      if (newestJournal(folder) === number) file = new JournalFile(number, path, fd, header);
      return file;
    } finally {
      if (!file) disk.close(fd);
    }
  }

  /** The table as it was when the segment began, or undefined if the segment is damaged or an earlier release's. */
  image(): Int32Array | undefined {
    const { header, fd } = this;
    if (header.readUInt32LE(Header.version) !== JOURNAL_VERSION || disk.statOpen(fd).size < this.firstEntry)
      return undefined;
    const bytes = readInto(fd, Buffer.allocUnsafeSlow(this.firstEntry), 0);
    if (crc32(bytes.subarray(Header.marker)) !== header.readUInt32LE(Header.checksum)) return undefined;
    return new Int32Array(bytes.buffer, bytes.byteOffset + Header.size, (bytes.length - Header.size) >> 2);
  }

  /** Whether to seal it at this size: once that is so large that writing the next image is a small part of the work. */
  isFull(bytes: number, tableHasShrunk: boolean): boolean {
    return bytes >= SMALLEST_FULL_SEGMENT && (tableHasShrunk || bytes >= this.firstEntry * 2);
  }

  /** Tells it from any other segment of its number. */
  get stamp(): number {
    return this.markerWords[1];
  }

  /** Whether it is still the file of its name, and has so many bytes. */
  isInPlace(bytes: number): boolean {
    const stats = disk.stat(this.path);
    return stats !== undefined && stats.ino === this.inode && stats.size >= bytes;
  }

  append(operation: Operation, writer: number, sequence: number): void {
    const length = operation.length + Entry.overhead;
    writeWords[Entry.marker] = this.markerWords[0];
    writeWords[Entry.marker + 1] = this.markerWords[1];
    writeWords[Entry.length] = length;
    writeWords[Entry.writer] = writer;
    writeWords[Entry.sequence] = sequence;
    for (let index = operation.length - 1; index >= 0; index--) writeWords[Entry.op + index] = operation.words[index];
    writeWords[length - 2] = checksum(writeWords, 0, length - 2);
    writeWords[length - 1] = 0;
    appendOnce(this.fd, writeBuffer, length * 4);
  }

  /**
   * Visits the whole entries from `offset` to the end of the file, passing over torn ones. Gives false, having visited
   * none, unless the entry before them has the checksum `tail`.
   */
  read(offset: number, tail: number, visit: EntryVisitor): boolean {
    for (let start = offset - TAIL_WORDS * 4, at = TAIL_WORDS; ; at = 0) {
      const filled = disk.read(this.fd, readBuffer, 0, READ_BYTES, start);
      if (at > 0 && (filled < at * 4 || (tail !== 0 && readWords[0] !== tail))) return false;
      for (let length = this.entryLength(at, filled); length; length = this.entryLength(at, filled)) {
        if (!visit(readWords, at, start + (at + length) * 4)) return true;
        at += length;
      }
      if (at * 4 === filled && filled < READ_BYTES) return true;
      // What is left is torn if another entry starts in it, and otherwise cut by the buffer or still being written.
      const next = readBuffer.subarray(0, filled).indexOf(this.marker, at * 4 + 1);
      if (next < 0 && filled < READ_BYTES) return true;
      start += next >= 0 ? next : at * 4 || READ_BYTES - MARKER_BYTES;
    }
  }

  close(): void {
    disk.close(this.fd);
  }

  /** The length in words of the whole entry at `readWords[at]`, or 0. */
  private entryLength(at: number, filled: number): number {
    if ((at + Entry.overhead) * 4 > filled) return 0;
    const length = readWords[at + Entry.length];
    const whole =
      readWords[at] === this.markerWords[0] &&
      readWords[at + 1] === this.markerWords[1] &&
      length > Entry.overhead + Op.text &&
      (at + length) * 4 <= filled &&
      readWords[at + length - 1] === 0 &&
      readWords[at + length - 2] === checksum(readWords, at, at + length - 2);
    return whole ? length : 0;
  }
}

function checksum(words: Int32Array, start: number, end: number): number {
  let sum = 0;
  for (let at = start; at < end; at++) {
    sum = Math.imul(sum ^ words[at], 0x9e3779b1);
    sum ^= sum >>> 15;
  }
  return sum;
}
