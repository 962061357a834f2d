// How far the log is known to be on the disk. A log that ends before that has lost data, and damage before it is
// corruption; after it, and after a restart of the machine, it is what a power cut leaves.
import { dirname } from 'node:path';
import { newerFormatError, ReaduError } from '../errors.js';
import { crc32 } from '../os/checksum.js';
import { disk } from '../os/disk.js';
import { openOrCreate, quietly, readFile, readInto, replaceDurably, writeAll } from '../os/files.js';
import { machine } from '../os/machine.js';
import { fenceFolder } from '../os/temporaries.js';
import { everySecond, type Ticking } from '../os/ticker.js';
import { hasMark } from './segments.js';
import { isBefore, type Mark } from './store-layout.js';

const WATERMARK_VERSION = 1;
const NO_BOOT = 'a flush failed';
const PURPOSE = '-flushed';
const MOST_TRIES = 20;
/** The witness is written over itself, so it has one size. */
const WITNESS_BYTES = 256;

export interface Watermark extends Mark {
  /** The boot in which the log was last open for writing. */
  readonly boot: string;
}

export function watermarkPath(folder: string): string {
  return `${folder}/flushed`;
}

/** A second watermark, beside the log's folder so that it outlasts the loss or replacement of that. */
export function witnessPath(folder: string): string {
  return `${dirname(folder)}/readu.flushed`;
}

function encode({ segment, offset, marker, tail }: Mark, boot: string): Buffer {
  const text = JSON.stringify({ version: WATERMARK_VERSION, segment, offset, marker, tail, boot });
  return Buffer.from(`${text}\n${crc32(text)}\n`);
}

/** For whoever has the folder to itself. */
export async function writeWatermark(folder: string, mark: Mark, boot = machine.bootId()): Promise<void> {
  await replaceDurably(watermarkPath(folder), encode(mark, boot));
}

/** Leaves a later one that another writer has put there meanwhile, and that of a log which has taken this one's place. */
export async function advanceWatermark(folder: string, mark: Mark, boot = machine.bootId()): Promise<void> {
  const isObsolete = (): boolean => isBefore(mark, readWatermark(folder) ?? mark) || !hasMark(folder, mark);
  await replaceDurably(watermarkPath(folder), encode(mark, boot), { isObsolete, purpose: PURPOSE });
}

/**
 * Before segments are deleted: a stopped process must not put it back among them, or recovery could cut the rest. Gives
 * false if they are not the caller's to delete: the log is another by now, or others have compacted it past the mark.
 */
export async function advanceWatermarkForGood(folder: string, mark: Mark): Promise<boolean> {
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    await advanceWatermark(folder, mark);
    await fenceFolder(folder, PURPOSE);
    if (!hasMark(folder, mark)) return false;
    const stored = readWatermark(folder);
    if (stored && !isBefore(stored, mark)) return true;
  }
  throw new ReaduError('IO_ERROR', `${watermarkPath(folder)} keeps being put back`);
}

/**
 * Brought up to date after each flush. It is never flushed itself: whichever version of it a power cut leaves is true.
 * It stays open for up to a second, since opening it costs a good part of a quick flush.
 */
export class Witness {
  private readonly path: string;
  private readonly found = Buffer.alloc(WITNESS_BYTES);
  private readonly written = Buffer.alloc(WITNESS_BYTES);
  private own: Mark | undefined;
  private opened: { fd: number; ticking: Ticking } | undefined;

  constructor(folder: string) {
    this.path = witnessPath(folder);
  }

  /** Gives false for another writer's that the log no longer bears out, which is evidence, and stays. */
  advance(mark: Mark, isBorneOut: (old: Mark) => boolean = () => true): boolean {
    try {
      const fd = this.open(mark);
      const found = readInto(fd, this.found, 0);
      const isOwn = this.own !== undefined && found.equals(this.written);
      const old = isOwn ? this.own : decode(found, this.path);
      if (old && !isOwn && !isBorneOut(old)) return false;
      if (!old || !isBefore(mark, old)) writeAll(fd, this.fill(mark), 0);
    } catch {
      // The watermark stands in for it, a little later.
      this.close();
    }
    return true;
  }

  readonly close = (): void => {
    const { opened } = this;
    if (!opened) return;
    this.opened = undefined;
    opened.ticking.close();
    quietly(() => disk.close(opened.fd));
  };

  private open(mark: Mark): number {
    if (this.opened) return this.opened.fd;
    const fd = openOrCreate(this.path, () => this.fill(mark));
    this.opened = { fd, ticking: everySecond(this.close) };
    return fd;
  }

  private fill(mark: Mark): Buffer {
    this.own = mark;
    return this.written.fill('\n', encode(mark, machine.bootId()).copy(this.written));
  }
}

export function advanceWitness(folder: string, mark: Mark): void {
  const witness = new Witness(folder);
  witness.advance(mark);
  witness.close();
}

/** A failed flush can leave holes as a power cut does, so the next recovery must act as it would after a restart. */
export async function distrustUnflushed(folder: string): Promise<void> {
  const watermark = readWatermark(folder);
  if (watermark && watermark.boot !== NO_BOOT) await advanceWatermark(folder, watermark, NO_BOOT);
}

/** Undefined if it is missing or damaged. */
export function readWatermark(folder: string): Watermark | undefined {
  return decode(readFile(watermarkPath(folder)), watermarkPath(folder));
}

export function readWitness(folder: string): Watermark | undefined {
  const path = witnessPath(folder);
  return disk.stat(path)?.isFile() ? decode(readFile(path), path) : undefined;
}

function decode(bytes: Buffer | undefined, path: string): Watermark | undefined {
  // git may have changed the line ends.
  const [text, sum] = String(bytes).split(/\r?\n/);
  if (sum !== String(crc32(text))) return undefined;
  let stored: Watermark & { version: number };
  try {
    stored = { ...JSON.parse(text) };
  } catch {
    return undefined;
  }
  const { version, segment, offset, marker, tail, boot } = stored;
  if (version > WATERMARK_VERSION) throw newerFormatError(path, version, WATERMARK_VERSION);
  const isWhole = [segment, offset].every((word) => word >>> 0 === word) && typeof boot === 'string';
  return isWhole
    ? { segment, offset, ...(Number.isInteger(marker) && { marker }), ...(Number.isInteger(tail) && { tail }), boot }
    : undefined;
}
