// Making the log fit to append to. A killed process needs nothing done, since readers pass over a torn frame; this is
// for what a power cut or a failed flush leaves.

import { disk, Open } from '../os/disk.js';
import {
  appendOnce,
  flushFile,
  ifPresent,
  readFile,
  readInto,
  replaceDurably,
  sweepTemporary,
  withFile,
} from '../os/files.js';
import { isSameBoot, machine } from '../os/machine.js';
import { MARKER_LEAD } from '../os/marker.js';
import { damagedItems, isSeal, walkSegment } from './segment-walk.js';
import {
  appendSeal,
  emptySegment,
  FIRST_FRAME,
  listSegments,
  readMarkers,
  redirty,
  Segments,
  segmentPath,
} from './segments.js';
import { snapshotPath, snapshotPosition } from './snapshot.js';
import type { Store } from './store.js';
import { isBefore, type LogPosition, State } from './store-layout.js';
import { readWatermark, type Watermark, writeWatermark } from './watermark.js';

/** Before the database is joined, which already writes to it. */
export function refuseNewerLog(folder: string): void {
  readWatermark(folder);
  for (const segment of listSegments(folder)) {
    ifPresent(() => withFile(segmentPath(folder, segment), Open.read, (fd) => markerOf(fd, segment)));
  }
}

function markerOf(fd: number, segment: number): Buffer | undefined {
  return readMarkers(readInto(fd, Buffer.alloc(FIRST_FRAME), 0), segment)[0];
}

/** Loads the store for a process that has just joined. Only the `first`, which is alone, may cut the log. */
export async function openLog(store: Store, first: boolean, writer: number): Promise<void> {
  const { folder, memory } = store;
  const watermark = readWatermark(folder);
  if (first) await repair(folder, watermark);
  if (watermark) redirty(folder, watermark);
  memory.run(() => {
    memory.words[State.loaded] = memory.words[State.current] = 0;
    memory.set(State.writer, writer);
  });
  const loadedTo = store.position();
  const trusted = watermark && !isBefore(loadedTo, watermark) ? watermark : undefined;
  const oldest = listSegments(folder)[0] ?? 1;
  memory.run(() => {
    memory.set(State.flushedSegment, Math.max(trusted?.segment ?? 0, oldest));
    memory.set(State.flushedOffset, trusted && trusted.segment >= oldest ? trusted.offset : 0);
  });
  if (!first || (trusted && isSameBoot(trusted.boot, machine.bootId()))) return;
  await store.flush();
  await writeWatermark(folder, loadedTo);
}

async function repair(folder: string, watermark: Watermark | undefined): Promise<void> {
  for (const name of disk.list(folder)) sweepTemporary(folder, name, 0);
  // With no watermark, nothing is known to be unflushed, and so nothing is cut.
  const cut = watermark && findCut(folder, watermark);
  if (cut) await cutLog(folder, cut);
  if (watermark) settleLastBytes(folder, watermark);
  const newest = listSegments(folder).at(-1) ?? 0;
  if (newest === 0 || newest < (watermark?.segment ?? 0)) {
    // The first segment, or one that leaves a gap where flushed segments are missing, so that their loss shows.
    const number = (watermark?.segment ?? 0) + 1;
    await replaceDurably(segmentPath(folder, number), emptySegment(number));
  }

  const segments = new Segments(folder, () => 0);
  try {
    // Once the log grows past its position again, a snapshot of what was cut could no longer be told from a good one.
    if (disk.stat(snapshotPath(folder)) && !snapshotPosition(segments)) {
      disk.unlink(snapshotPath(folder));
      await disk.flushFolder(folder);
    }
  } finally {
    segments.closeAll();
  }
}

/** The first point after the watermark from which the log cannot be trusted. Offset 0 is a whole segment. */
function findCut(folder: string, watermark: Watermark): LogPosition | undefined {
  const restarted = !isSameBoot(watermark.boot, machine.bootId());
  const all = listSegments(folder);
  const numbers = all.filter((number) => number >= watermark.segment);
  for (const [index, segment] of numbers.entries()) {
    if (index > 0 && segment !== numbers[index - 1] + 1) return restarted ? { segment, offset: 0 } : undefined;
    const path = segmentPath(folder, segment);
    const size = disk.stat(path)?.size ?? 0;
    const isLast = index === numbers.length - 1;
    const start = segment === watermark.segment ? watermark.offset : FIRST_FRAME;
    // Shorter than what was flushed, or an empty remake of a compacted segment: neither is the work of a power cut.
    if (segment === watermark.segment ? size < start || (size === start && isLast) : isRemake(all, segment, size))
      continue;

    const bytes = readFile(path) ?? Buffer.alloc(0);
    const [marker, copy] = readMarkers(bytes, segment);
    if (!copy && segment > watermark.segment && (restarted || size <= FIRST_FRAME)) return { segment, offset: 0 };
    if (!marker) continue;
    let sealed = false;
    // From the first frame, since the watermark may stand after the seal.
    for (const piece of walkSegment(bytes, FIRST_FRAME, marker)) {
      sealed = isSeal(piece);
      if (piece.start < start) continue;
      const damaged =
        piece.type === 'lost' ||
        (piece.type === 'frame' && restarted && (piece.flawed || damagedItems(piece.frame).length > 0));
      if (piece.type === 'unfinished' || (damaged && restarted)) return { segment, offset: piece.start };
    }
    if (!sealed && !isLast) return { segment, offset: size };
  }
  return undefined;
}

/**
 * A last byte that has flipped to 0xFF looks like the start of an append after a torn frame, until a marker follows
 * it. Where the file is known to have ended in a whole frame, one is added.
 */
function settleLastBytes(folder: string, watermark: Watermark): void {
  for (const segment of listSegments(folder).filter((number) => number <= watermark.segment)) {
    withFile(segmentPath(folder, segment), Open.append, (fd) => {
      const { size } = disk.statOpen(fd);
      if (size <= FIRST_FRAME || (segment === watermark.segment && size !== watermark.offset)) return;
      if (readInto(fd, Buffer.alloc(1), size - 1)[0] !== MARKER_LEAD) return;
      const marker = markerOf(fd, segment);
      if (marker) appendOnce(fd, marker, marker.length);
    });
  }
}

function isRemake(all: number[], segment: number, size: number): boolean {
  return size === FIRST_FRAME && segment === all[0] && all.length > 1;
}

/** From the end backwards, so that being interrupted leaves the same cut to be found again. */
async function cutLog(folder: string, cut: LogPosition): Promise<void> {
  for (const segment of listSegments(folder).reverse()) {
    if (segment < cut.segment || (segment === cut.segment && cut.offset > 0)) break;
    disk.unlink(segmentPath(folder, segment));
    await disk.flushFolder(folder);
  }
  if (cut.offset === 0) return;
  // Through a handle of its own, because Windows will not truncate one that appends.
  withFile(segmentPath(folder, cut.segment), Open.change, (fd) => disk.truncate(fd, cut.offset));
  await flushFile(segmentPath(folder, cut.segment));
}

/** Seals the newest segment without loading the index, so that an append that is about to land there is void. */
export function fenceLog(folder: string): void {
  const segments = new Segments(folder, () => 0);
  try {
    const segment = segments.get(listSegments(folder).at(-1) ?? 0);
    if (segment?.marker) appendSeal(segment.fd, segment.marker);
  } finally {
    segments.closeAll();
  }
}
