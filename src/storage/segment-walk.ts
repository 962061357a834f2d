import { disk } from '../os/disk.js';
import { readInto } from '../os/files.js';
import { type Frame, forEachItem, ItemKind, Row, soundItemLength } from './frame.js';
import { type Piece, pieceAt } from './frame-reader.js';

const END_BYTES = 65_536;

/** Where a walk that cares only for the end of a segment can begin: at one of the last markers, or else at `earliest`. */
export function nearEnd(fd: number, earliest: number, marker: Buffer): number {
  const from = disk.statOpen(fd).size - END_BYTES;
  const found = from > earliest ? readInto(fd, Buffer.allocUnsafe(END_BYTES), from).indexOf(marker) : -1;
  return found < 0 ? earliest : from + found;
}

/** The pieces of a segment from `start` up to and including its seal, where `bytes` runs to the end of the file. */
export function* walkSegment(bytes: Buffer, start: number, marker: Buffer): Generator<Piece, void> {
  for (let at = start; at < bytes.length; ) {
    const piece = pieceAt(bytes, at, marker);
    yield piece;
    if (isSeal(piece)) return;
    at = piece.end;
  }
}

export function isSeal(piece: Piece): boolean {
  if (piece.type !== 'frame') return false;
  const { count, directory, directoryAt } = piece.frame;
  return count === 1 && directory[directoryAt + Row.kind] === ItemKind.seal;
}

export interface DamagedItem {
  row: number;
  at: number;
  length: number;
}

export function damagedItems(frame: Frame): DamagedItem[] {
  const damaged: DamagedItem[] = [];
  forEachItem(frame, (row, at, length) => {
    if (soundItemLength(frame.bytes, at, at + length) !== length) damaged.push({ row, at, length });
  });
  return damaged;
}
