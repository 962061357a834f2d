// How far the log is known to be on the disk. Damage before that point is corruption; after it, and after a restart of
// the machine, it is what a power cut leaves.

import { crc32 } from 'node:zlib';
import { newerFormatError } from '../errors.js';
import { readFile, replaceDurably } from '../os/files.js';
import { machine } from '../os/machine.js';
import { isBefore, type LogPosition } from './store-layout.js';

const WATERMARK_VERSION = 1;
const NO_BOOT = 'a flush failed';

export interface Watermark extends LogPosition {
  /** The boot in which the log was last open for writing. */
  readonly boot: string;
}

export function watermarkPath(folder: string): string {
  return `${folder}/flushed`;
}

function encode({ segment, offset }: LogPosition, boot: string): Buffer {
  const text = JSON.stringify({ version: WATERMARK_VERSION, segment, offset, boot });
  return Buffer.from(`${text}\n${crc32(text)}\n`);
}

/** For whoever has the log to itself. */
export function writeWatermark(folder: string, position: LogPosition, boot = machine.bootId()): Promise<void> {
  return replaceDurably(watermarkPath(folder), encode(position, boot));
}

/** Leaves a later one that another writer has put there meanwhile, or recovery could cut what was flushed. */
export function advanceWatermark(folder: string, position: LogPosition, boot = machine.bootId()): Promise<void> {
  const isOvertaken = (): boolean => isBefore(position, readWatermark(folder) ?? position);
  return replaceDurably(watermarkPath(folder), encode(position, boot), isOvertaken);
}

/** A failed flush can leave holes as a power cut does, so the next recovery must act as it would after a restart. */
export async function distrustUnflushed(folder: string): Promise<void> {
  const watermark = readWatermark(folder);
  if (watermark && watermark.boot !== NO_BOOT) await advanceWatermark(folder, watermark, NO_BOOT);
}

/** Undefined if it is missing or damaged. */
export function readWatermark(folder: string): Watermark | undefined {
  const [text, sum] = String(readFile(watermarkPath(folder))).split('\n');
  if (sum !== String(crc32(text))) return undefined;
  let stored: Watermark & { version: number };
  try {
    stored = { ...JSON.parse(text) };
  } catch {
    return undefined;
  }
  const { version, segment, offset, boot } = stored;
  if (version > WATERMARK_VERSION) throw newerFormatError(watermarkPath(folder), version, WATERMARK_VERSION);
  const isWhole = [segment, offset].every((word) => word >>> 0 === word) && typeof boot === 'string';
  return isWhole ? { segment, offset, boot } : undefined;
}
