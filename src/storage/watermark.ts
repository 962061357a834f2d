// How far the log is known to be on the disk. Damage before that point is corruption; after it, and after a restart of
// the machine, it is what a power cut leaves.
import { crc32 } from 'node:zlib';
import { newerFormatError } from '../errors.js';
import { disk, readFile, replaceDurably } from './disk.js';
import type { LogPosition } from './store-layout.js';

const WATERMARK_VERSION = 1;

export interface Watermark extends LogPosition {
  /** The boot in which the log was last open for writing. */
  readonly boot: string;
}

const sum = ({ segment, offset, boot }: Watermark): number => crc32(`${segment} ${offset} ${boot}`);

export function writeWatermark(folder: string, { segment, offset }: LogPosition): Promise<void> {
  const watermark: Watermark = { segment, offset, boot: disk.bootId() };
  const text = JSON.stringify({ version: WATERMARK_VERSION, ...watermark, checksum: sum(watermark) });
  return replaceDurably(`${folder}/flushed`, Buffer.from(`${text}\n`));
}

/** Undefined if it is missing or damaged. */
export function readWatermark(folder: string): Watermark | undefined {
  const bytes = readFile(`${folder}/flushed`);
  let stored: Watermark & { version: number; checksum: number };
  try {
    stored = JSON.parse(String(bytes));
    if (stored.checksum !== sum(stored)) return undefined;
  } catch {
    return undefined;
  }
  if (stored.version > WATERMARK_VERSION)
    throw newerFormatError(`${folder}/flushed`, stored.version, WATERMARK_VERSION);
  return stored;
}
