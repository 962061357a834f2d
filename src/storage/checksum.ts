import { crc32 } from 'node:zlib';

/** Up to this length the loop below beats the call into zlib, which also needs a view of the range. */
const NATIVE_FROM = 384;

const TABLE = new Int32Array(8 * 256);
for (let byte = 0; byte < 256; byte++) {
  let crc = byte;
  for (let step = 0; step < 64; step++) {
    crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
    if (step % 8 === 7) TABLE[(step >> 3) * 256 + byte] = crc;
  }
}

/** CRC-32 of a range, as a signed word. It takes eight bytes a step, of which only four wait for the step before. */
export function checksum(bytes: Uint8Array, start: number, end: number, seed = 0): number {
  if (end - start >= NATIVE_FROM) return crc32(bytes.subarray(start, end), seed >>> 0) | 0;
  const table = TABLE;
  let crc = ~seed;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    crc =
      table[768 + bytes[at + 4]] ^
      table[512 + bytes[at + 5]] ^
      table[256 + bytes[at + 6]] ^
      table[bytes[at + 7]] ^
      table[1792 + ((crc ^ bytes[at]) & 255)] ^
      table[1536 + (((crc >>> 8) ^ bytes[at + 1]) & 255)] ^
      table[1280 + (((crc >>> 16) ^ bytes[at + 2]) & 255)] ^
      table[1024 + ((crc >>> 24) ^ bytes[at + 3])];
  }
  for (; at < end; at++) crc = table[(crc ^ bytes[at]) & 255] ^ (crc >>> 8);
  return ~crc;
}

/** A signed little-endian word, without the argument checks of Buffer's method. */
export function readWord(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

export function writeWord(bytes: Uint8Array, at: number, word: number): void {
  bytes[at] = word;
  bytes[at + 1] = word >> 8;
  bytes[at + 2] = word >> 16;
  bytes[at + 3] = word >> 24;
}
