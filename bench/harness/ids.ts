// The id of each key, in both shapes.
import type { Workload } from './settings.js';

export interface Ids {
  idOf(key: number): string;
  /** It needs only the first 16 characters, and ignores spaces after them. */
  keyOf(id: string): number;
}

const THOUSAND = Array.from({ length: 1000 }, (_, index) => String(index).padStart(3, '0'));
const prefixes: string[] = [];

/** Joins two ready strings, since formatting a number would take a fair part of a read. */
export function idOf(key: number): string {
  const high = Math.floor(key / 1000);
  prefixes[high] ??= `P${String(high).padStart(4, '0')}`;
  return prefixes[high] + THOUSAND[key % 1000];
}

/** Their product is 1 in 32 bits, so the first group of a UUID gives back its key. */
const SCRAMBLE = 0x9e3779b1;
const UNSCRAMBLE = 0x0e8b2f51;
const HEX_PAIRS = Uint16Array.from({ length: 256 }, (_, byte) =>
  Buffer.from(byte.toString(16).padStart(2, '0')).readUInt16BE(),
);
const uuid = Buffer.alloc(36, '-');
const uuidView = new DataView(uuid.buffer, uuid.byteOffset, uuid.length);

const mix = (word: number) => Math.imul(word ^ (word >>> 15), 0x85ebca6b);

/** Writes the low 16 bits as four digits. */
function writeHex(at: number, bits: number): void {
  uuidView.setUint32(at, (HEX_PAIRS[(bits >>> 8) & 0xff] << 16) | HEX_PAIRS[bits & 0xff]);
}

/** A new flat string each time, as a request brings. One from a table would come with its hash already known. */
function uuidOf(key: number): string {
  const first = Math.imul(key + 1, SCRAMBLE);
  const second = mix(first);
  const third = mix(second);
  const fourth = mix(third);
  writeHex(0, first >>> 16);
  writeHex(4, first);
  writeHex(9, second >>> 16);
  writeHex(14, 0x4000 | (second & 0x0fff));
  writeHex(19, 0x8000 | (third >>> 18));
  writeHex(24, third);
  writeHex(28, fourth >>> 16);
  writeHex(32, fourth);
  return uuid.latin1Slice(0, 36);
}

export const IDS: Record<Workload['ids'], Ids> = {
  short: { idOf, keyOf: (id) => Number(id.slice(1)) },
  uuid: { idOf: uuidOf, keyOf: (id) => Math.imul(Number.parseInt(id.slice(0, 8), 16), UNSCRAMBLE) - 1 },
};
