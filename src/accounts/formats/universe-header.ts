// The header of a UniVerse hashed file.
import { signatureOf } from '../../records/signatures.js';
import { bigEndian, unseen } from '../refusals.js';
import type { Part } from './part.js';

export interface Layout {
  /** The bytes in an offset: 4, or 8 in a 64-bit file. */
  readonly word: number;
  readonly isDynamic: boolean;
  readonly headerSize: number;
  readonly groupSize: number;
  readonly modulo: number;
}

const enum Header {
  revision = 0,
  width = 1,
  type = 4,
  modulo64 = 8,
  modulo32 = 12,
  separation = 16,
  currentModulo64 = 32,
  currentModulo32 = 36,
  length = 40,
}

const KNOWN_REVISION = 0x0c;
const WORD_OF_WIDTH: Record<number, number | undefined> = { 1: 4, 2: 8 };
const DYNAMIC_TYPE = 30;
const OTHER_TYPES: Record<number, string | undefined> = { 25: ' (a B-tree)', 27: ' (distributed)' };
export const SECTOR = 512;
/** A block is read whole, so a damaged header must not be able to ask for any amount of memory. */
const LARGEST_SEPARATION = 2 ** 17;

export function readWord(bytes: Buffer, at: number, word: number): number {
  return word === 4 ? bytes.readUInt32LE(at) : Number(bytes.readBigUInt64LE(at));
}

export function readLayout(part: Part): Layout {
  const header = part.read(0, Header.length);
  const signature = signatureOf(header);
  if (signature?.vendor !== 'UniVerse') throw part.fault(0, "the header is not UniVerse's");
  if (signature.isBigEndian) throw bigEndian('UniVerse');
  const word = WORD_OF_WIDTH[header[Header.width]];
  if (word === undefined || header[Header.revision] !== KNOWN_REVISION) {
    throw unseen(`a UniVerse file of revision ${header.toString('hex', 0, 2)}`);
  }
  const type = header.readUInt32LE(Header.type);
  const isDynamic = type === DYNAMIC_TYPE;
  if (!isDynamic && (type < 2 || type > 18)) throw unseen(`a UniVerse file of type ${type}${OTHER_TYPES[type] ?? ''}`);
  const separation = header.readUInt32LE(Header.separation);
  if (separation === 0 || separation > LARGEST_SEPARATION) {
    throw part.fault(Header.separation, `the separation is ${separation}`);
  }
  const [at32, at64] = isDynamic
    ? [Header.currentModulo32, Header.currentModulo64]
    : [Header.modulo32, Header.modulo64];
  const moduloAt = word === 4 ? at32 : at64;
  const modulo = readWord(header, moduloAt, word);
  if (modulo === 0) throw part.fault(moduloAt, 'the modulo is 0');
  const groupSize = separation * SECTOR;
  const headerSize = separation % 2 === 0 ? groupSize : 2 * SECTOR;
  part.requireSize(headerSize + modulo * groupSize);
  return { word, isDynamic, headerSize, groupSize, modulo };
}
