// A copy of one secondary index on disk, which saves reading the records. docs/formats/keys.md has the layout.
import { createHash } from 'node:crypto';
import { checksum } from '../../os/checksum.js';
import { disk, Open } from '../../os/disk.js';
import { readInto, withFile } from '../../os/files.js';
import { ifOffered, randomWord } from '../../os/machine.js';
import { FIRST_FRAME, type Segments } from '../segments.js';
import type { LogPosition } from '../store-layout.js';

const VERSION = 1;
/** Written as a native word, so a file from a machine of the other byte order is passed over. */
const MAGIC = 0x7379656b;
const NAME = /^keys-\d+-[0-9a-f]{32}$/;
/** So much of the log before the mark goes into the check, which another log would not pass. */
const CHECKED_BYTES = 4096;

/** In words, as are all places and lengths in the file. */
export const enum Head {
  magic = 0,
  version = 1,
  segment = 2,
  offset = 3,
  check = 4,
  salt = 5,
  /** Where the contents start. They go on to the end of the file. */
  contents = 6,
  size = 7,
}

/** A part, and likewise the contents. */
export const enum Part {
  checksum = 0,
  rows = 1,
  longest = 2048,
}

/** The records that stand before this position have their keys in the file. */
export interface KeyMark extends LogPosition {
  readonly check: number;
  /** It goes into the checksums, so that the parts of two files never mix. */
  readonly salt: number;
}

/** A line of the contents. */
export interface PartPlace {
  readonly firstKey: string;
  readonly at: number;
  readonly length: number;
  readonly postings: number;
}

export const keyFileName = (file: number, fingerprint: string): string => `keys-${file}-${fingerprint}`;
export const asBytes = (words: Int32Array): Buffer => Buffer.from(words.buffer, words.byteOffset, words.byteLength);
/** Of a key with the byte that gives its length. */
export const keyWords = (keyLength: number): number => 1 + (keyLength >> 2);

export function listKeyFiles(folder: string): string[] {
  return disk.list(folder).filter((name) => NAME.test(name));
}

/** Undefined if the log does not reach the position. */
export function keyMarkAt(segments: Segments, name: string, { segment, offset }: LogPosition): KeyMark | undefined {
  const { fd, marker, end } = segments.get(segment) ?? {};
  if (fd === undefined || !marker || offset < FIRST_FRAME || offset > (end ?? offset)) return undefined;
  const length = Math.min(CHECKED_BYTES, offset - FIRST_FRAME);
  const last = readInto(fd, Buffer.allocUnsafe(length), offset - length);
  if (last.length < length) return undefined;
  // Not a CRC, in which a frame's own would cancel out all that it covers.
  const check = createHash('sha256').update(name).update(marker).update(last).digest().readInt32LE();
  return { segment, offset, check, salt: randomWord() | 1 };
}

export function headOf({ segment, offset, check, salt }: KeyMark, contents: number): Buffer {
  return asBytes(Int32Array.of(MAGIC, VERSION, segment, offset, check, salt, contents));
}

/** Undefined unless there is a file of this name, and it is of this log. */
export function readKeyMark(segments: Segments, name: string): KeyMark | undefined {
  const head = withKeyFile(segments.folder, name, (fd) => readWords(fd, 0, Head.size));
  if (head?.[Head.magic] !== MAGIC || head[Head.version] !== VERSION) return undefined;
  const mark = keyMarkAt(segments, name, { segment: head[Head.segment], offset: head[Head.offset] });
  return mark?.check === head[Head.check] ? { ...mark, salt: head[Head.salt] } : undefined;
}

const sumOf = (part: Int32Array, salt: number, at: number): number =>
  checksum(asBytes(part), Part.rows * 4, part.byteLength, salt ^ at);

export function sealPart(part: Int32Array, salt: number, at: number): Buffer {
  part[Part.checksum] = sumOf(part, salt, at);
  return asBytes(part);
}

/** Undefined unless it is whole, and of the file that had this salt. */
export function readPart(
  folder: string,
  name: string,
  salt: number,
  { at, length }: PartPlace,
): Int32Array | undefined {
  return withKeyFile(folder, name, (fd) => readSound(fd, at, length, salt));
}

export function readContents(folder: string, name: string, salt: number): PartPlace[] | undefined {
  const words = withKeyFile(folder, name, (fd) => {
    const at = readWords(fd, 0, Head.size)[Head.contents];
    const length = Math.floor(disk.statOpen(fd).size / 4) - at;
    return at >= Head.size && length > 0 ? readSound(fd, at, length, salt) : undefined;
  });
  if (!words) return undefined;
  const bytes = asBytes(words);
  const places: PartPlace[] = [];
  // The last word counts the parts, so that contents which were cut short cannot pass for whole.
  for (let line: number = Part.rows, at: number = Head.size; line < words.length - 1; ) {
    const [length, postings, keyAt] = [words[line], words[line + 1], (line + 2) * 4];
    places.push({ firstKey: bytes.toString('latin1', keyAt + 1, keyAt + 1 + bytes[keyAt]), at, length, postings });
    at += length;
    line += 2 + keyWords(bytes[keyAt]);
  }
  return words.length > Part.rows && words.at(-1) === places.length ? places : undefined;
}

function readSound(fd: number, at: number, length: number, salt: number): Int32Array | undefined {
  const part = readWords(fd, at, length);
  return part.length === length && part[Part.checksum] === sumOf(part, salt, at) ? part : undefined;
}

function readWords(fd: number, at: number, length: number): Int32Array {
  const words = new Int32Array(length);
  return words.subarray(0, readInto(fd, asBytes(words), at * 4).length >> 2);
}

function withKeyFile<Result>(folder: string, name: string, read: (fd: number) => Result): Result | undefined {
  return ifOffered(() => withFile(`${folder}/${name}`, Open.read, read));
}
