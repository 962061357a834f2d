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

/** In words. */
const enum Head {
  magic = 0,
  version = 1,
  segment = 2,
  offset = 3,
  check = 4,
  salt = 5,
  size = 6,
}
export const enum Part {
  checksum = 0,
  length = 1,
  rows = 2,
  longest = 16_384,
}
export const FIRST_PART = Head.size * 4;

/** The records that stand before this position have their keys in the file. */
export interface KeyMark extends LogPosition {
  readonly check: number;
  /** It goes into the checksums, so that the parts of two files never mix. */
  readonly salt: number;
}

export const keyFileName = (file: number, fingerprint: string): string => `keys-${file}-${fingerprint}`;
export const asBytes = (words: Int32Array, count = words.length): Buffer => Buffer.from(words.buffer, 0, count * 4);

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

export function headOf({ segment, offset, check, salt }: KeyMark): Buffer {
  return asBytes(Int32Array.of(MAGIC, VERSION, segment, offset, check, salt));
}

/** Undefined unless there is a file of this name, and it is of this log. */
export function readKeyMark(segments: Segments, name: string): KeyMark | undefined {
  const head = new Int32Array(Head.size);
  readPart(segments.folder, name, head, 0);
  if (head[Head.magic] !== MAGIC || head[Head.version] !== VERSION) return undefined;
  const mark = keyMarkAt(segments, name, { segment: head[Head.segment], offset: head[Head.offset] });
  return mark?.check === head[Head.check] ? { ...mark, salt: head[Head.salt] } : undefined;
}

function sumOf(part: Int32Array, salt: number, position: number): number {
  return checksum(asBytes(part), Part.length * 4, part[Part.length] * 4, salt ^ position);
}

/** Completes a part whose rows end at `length`. One with no rows ends the file. */
export function sealPart(part: Int32Array, length: number, salt: number, position: number): Buffer {
  part[Part.length] = length;
  part[Part.checksum] = sumOf(part, salt, position);
  return asBytes(part, length);
}

/** Gives whether it is whole, and of the file that had this salt. */
export function readSoundPart(folder: string, name: string, part: Int32Array, salt: number, position: number): boolean {
  const filled = readPart(folder, name, part, position);
  const length = part[Part.length];
  return length >= Part.rows && length * 4 <= filled && part[Part.checksum] === sumOf(part, salt, position);
}

function readPart(folder: string, name: string, target: Int32Array, position: number): number {
  const read = (fd: number): number => readInto(fd, asBytes(target), position).length;
  return ifOffered(() => withFile(`${folder}/${name}`, Open.read, read)) ?? 0;
}
