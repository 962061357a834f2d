import { readInto } from '../os/files.js';
import { forEachItem, ItemKind, Row } from './frame.js';
import { type Key, newKey, readKey } from './keys.js';
import { walkSegment } from './segment-walk.js';
import type { Segment } from './segments.js';

/** The deletions and clears that stand between two offsets of a segment, also in frames that were refused. */
export class Removals {
  private readonly deleted = new Set<string>();
  private readonly cleared = new Set<number>();

  constructor({ fd, marker }: Segment, start: number, end: number) {
    const key = newKey();
    for (const piece of walkSegment(readInto(fd, Buffer.allocUnsafe(end - start), start), 0, marker as Buffer)) {
      if (piece.type !== 'frame') continue;
      const { directory } = piece.frame;
      forEachItem(piece.frame, (row) => {
        if (directory[row + Row.kind] === ItemKind.delete) this.deleted.add(readKey(key, directory, row).join());
        if (directory[row + Row.kind] === ItemKind.clear) this.cleared.add(readKey(key, directory, row)[0]);
      });
    }
  }

  has(key: Key): boolean {
    return this.cleared.has(key[0]) || this.deleted.has(key.join());
  }
}
