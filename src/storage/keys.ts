// A record's key has a fixed size, so that the index takes the same memory whatever the ids.
import crypto from 'node:crypto';
import { readWord, writeWord } from './words.js';

/** The file number, then 16 bytes: an id's length and the id if it fits, or else 0xFF and 15 bytes of its SHA-256. */
export type Key = Int32Array;

export const KEY_WORDS = 5;
export const KEY_BYTES = KEY_WORDS * 4;
const LONGEST_INLINE_ID = 15;
const DIGEST = 0xff;

const scratch = Buffer.alloc(16);

/** A record that is read is often written next, and the two can share one digest. */
let lastId = '';
const lastKey = newKey();

/** Node 21.0 to 21.6 lack `hash`, which is the faster. */
function sha256(text: string): string {
  return crypto.hash?.('sha256', text, 'binary') ?? crypto.createHash('sha256').update(text).digest('binary');
}

export function newKey(): Key {
  return new Int32Array(KEY_WORDS);
}

export function fillKey(key: Key, file: number, id: string): Key {
  key[0] = file;
  if (id.length <= LONGEST_INLINE_ID && packAscii(key, id)) return key;
  if (id !== lastId) packAny(id);
  for (let word = 1; word < KEY_WORDS; word++) key[word] = lastKey[word];
  return key;
}

function packAscii(key: Key, id: string): boolean {
  key[2] = key[3] = key[4] = 0;
  let word = id.length;
  let units = 0;
  for (let byte = 1; byte <= id.length; byte++) {
    const unit = id.charCodeAt(byte - 1);
    units |= unit;
    word |= unit << ((byte & 3) * 8);
    if ((byte & 3) < 3) continue;
    key[1 + (byte >> 2)] = word;
    word = 0;
  }
  if ((id.length & 3) < 3) key[1 + (id.length >> 2)] = word;
  return units < 0x80;
}

function packAny(id: string): void {
  if (id.length <= LONGEST_INLINE_ID && Buffer.byteLength(id) <= LONGEST_INLINE_ID) {
    scratch.fill(0);
    scratch[0] = scratch.write(id, 1);
  } else {
    const digest = sha256(id);
    scratch[0] = DIGEST;
    for (let byte = 1; byte < scratch.length; byte++) scratch[byte] = digest.charCodeAt(byte - 1);
  }
  for (let word = 1; word < KEY_WORDS; word++) lastKey[word] = readWord(scratch, word * 4 - 4);
  lastId = id;
}

export function hasInlineId(words: Int32Array, at: number): boolean {
  return (words[at + 1] & 0xff) !== DIGEST;
}

/** The id of the key at `at`, unless it is too long to be in it. */
export function inlineId(words: Int32Array, at = 0): string | undefined {
  if (!hasInlineId(words, at)) return undefined;
  const length = words[at + 1] & 0xff;
  if (length <= 8 && ((words[at + 1] | words[at + 2] | words[at + 3]) & 0x80808080) === 0) {
    let id = '';
    for (let byte = 1; byte <= length; byte++)
      id += String.fromCharCode((words[at + 1 + (byte >> 2)] >> ((byte & 3) * 8)) & 0xff);
    return id;
  }
  for (let word = 1; word < KEY_WORDS; word++) writeWord(scratch, word * 4 - 4, words[at + word]);
  return scratch.toString('utf8', 1, 1 + length);
}

export function readKey(key: Key, bytes: Uint8Array, at: number): Key {
  for (let word = 0; word < KEY_WORDS; word++) key[word] = readWord(bytes, at + word * 4);
  return key;
}

export function writeKey(bytes: Uint8Array, at: number, key: Key): void {
  for (let word = 0; word < KEY_WORDS; word++) writeWord(bytes, at + word * 4, key[word]);
}

export function sameKey(one: Key, other: Key): boolean {
  return (
    one[1] === other[1] && one[2] === other[2] && one[3] === other[3] && one[4] === other[4] && one[0] === other[0]
  );
}

export function hashKey(words: Int32Array, at: number, seed: number): number {
  let mixed = seed;
  for (let word = 0; word < KEY_WORDS; word++) {
    mixed = Math.imul(mixed ^ words[at + word], 0x9e3779b1);
    mixed ^= mixed >>> 15;
  }
  mixed = Math.imul(mixed, 0x85ebca6b);
  return mixed ^ (mixed >>> 16);
}
