// Making the log fit to append to. A killed process needs nothing done, since readers pass over a torn frame; this is
// for what a power cut or a failed flush leaves.

import { dirname } from 'node:path';
import { disk, Open } from '../os/disk.js';
import { appendOnce, deleteChecked, flushFolder, ifPresent, readInto, replaceDurably, withFile } from '../os/files.js';
import { isSameBoot, machine } from '../os/machine.js';
import { MARKER_LEAD } from '../os/marker.js';
import { fenceFolder } from '../os/temporaries.js';
import { DATABASE_VERSION, readFormat } from './database-format.js';
import { GapFinder, readMarks } from './gaps.js';
import { listKeyFiles, readKeyMark } from './secondary/key-file.js';
import { damagedItems, isSeal, nearEnd, walkSegment } from './segment-walk.js';
import {
  appendSeal,
  FIRST_FRAME,
  headersOf,
  listSegments,
  readSegment,
  redirty,
  SEAL_BYTES,
  Segments,
  sealTail,
  segmentPath,
} from './segments.js';
import { snapshotPath, snapshotPosition } from './snapshot.js';
import type { Store } from './store.js';
import { isBefore, type LogPosition, State } from './store-layout.js';
import { advanceWatermark, readWatermark, type Watermark } from './watermark.js';

/** Before the database is joined, which already writes to it. */
export function refuseNewerLog(folder: string): void {
  readMarks(folder, DATABASE_VERSION);
  for (const segment of listSegments(folder)) {
    ifPresent(() => withFile(segmentPath(folder, segment), Open.read, (fd) => markerOf(fd, segment)));
  }
}

function markerOf(fd: number, segment: number): Buffer | undefined {
  return headersOf(fd, segment)[0]?.marker;
}

/** The furthest that the log is known to be flushed, and whether it still reaches that far. */
function findWatermark(folder: string): { watermark: Watermark | undefined; isReached: boolean } {
  const marks = readMarks(folder, readFormat(dirname(folder))?.version ?? DATABASE_VERSION);
  const [first, second = first] = marks;
  if (!first) return { watermark: undefined, isReached: true };
  const furthest = isBefore(first, second) ? second : first;
  const watermark = { ...furthest, boot: first.boot };
  if (!new GapFinder(folder).checkMark(furthest)) return { watermark, isReached: true };
  const numbers = listSegments(folder);
  // An empty segment may be the remake of a compacted one.
  const oldest = numbers.find((number) => (disk.stat(segmentPath(folder, number))?.size ?? 0) > FIRST_FRAME) ?? 0;
  // Whether the segments before the oldest were compacted or lost shows once the log is loaded.
  if (furthest.segment < oldest)
    return { watermark: { segment: oldest, offset: FIRST_FRAME, boot: first.boot }, isReached: true };
  return { watermark, isReached: false };
}

/** Whether the log may still have what a power cut left in it. */
export function awaitsRecovery(folder: string): boolean {
  const { watermark } = findWatermark(folder);
  return watermark !== undefined && !isSameBoot(watermark.boot, machine.bootId());
}

/** What the next recovery will cut of what a power cut has left, or that a gap bars it. It changes nothing. */
export function foreseeRecovery(folder: string): { cut: LogPosition | undefined; isBarred: boolean } {
  const { watermark, isReached } = findWatermark(folder);
  const restarted = watermark !== undefined && !isSameBoot(watermark.boot, machine.bootId());
  return {
    cut: restarted && isReached ? findCut(folder, watermark, true) : undefined,
    isBarred: restarted && !isReached,
  };
}

/**
 * Loads the store for a process that has just joined. Only the first, which is alone, may cut the log. It is given
 * `checkFirst`, which throws once others may have expelled it.
 */
export async function openLog(store: Store, writer: number, checkFirst: (() => void) | undefined): Promise<void> {
  const { folder, memory } = store;
  const { watermark, isReached } = findWatermark(folder);
  const restarted = watermark !== undefined && !isSameBoot(watermark.boot, machine.bootId());
  // A log that falls short of its watermark is evidence of a loss, and is left as it is.
  if (checkFirst && isReached) await repair(store, watermark, restarted, checkFirst);
  if (watermark) redirty(folder, watermark);
  memory.run(() => {
    memory.words[State.loaded] = memory.words[State.current] = 0;
    memory.set(State.writer, writer);
    memory.set(State.unrecovered, Number(checkFirst !== undefined && restarted && !isReached));
  });
  const loadedTo = store.position();
  const trusted = watermark && !isBefore(loadedTo, watermark) ? watermark : undefined;
  const oldest = listSegments(folder)[0] ?? 1;
  memory.run(() => {
    memory.set(State.flushedSegment, Math.max(trusted?.segment ?? 0, oldest));
    memory.set(State.flushedOffset, trusted && trusted.segment >= oldest ? trusted.offset : 0);
  });
  if (!store.isWhole) return;
  // A backup has no snapshot, so one that is copied over its database leaves that of a later log.
  await dropUnfitSnapshot(folder);
  if (!checkFirst) return;
  if (restarted || !readWatermark(folder)) {
    await store.flush();
    await advanceWatermark(folder, loadedTo);
  }
}

async function repair(
  store: Store,
  watermark: Watermark | undefined,
  restarted: boolean,
  check: () => void,
): Promise<void> {
  const { folder } = store;
  // This also stops an earlier recovery whose process was expelled in the middle of it.
  await fenceFolder(folder);
  // With no watermark, nothing is known to be unflushed, and so nothing is cut.
  const cut = watermark && findCut(folder, watermark, restarted);
  store.segments.closeAll();
  if (cut) await cutLog(folder, cut, check);
  if (watermark) settleLastBytes(folder, watermark);
  if (cut || restarted) await dropUnfitSnapshot(folder);
}

async function dropUnfitSnapshot(folder: string): Promise<void> {
  const segments = new Segments(folder, () => 0);
  try {
    // Once the log grows past its position again, a snapshot of what was cut could no longer be told from a good one.
    const unfit = listKeyFiles(folder).flatMap((name) => (readKeyMark(segments, name) ? [] : `${folder}/${name}`));
    if (disk.stat(snapshotPath(folder)) && !snapshotPosition(segments)) unfit.push(snapshotPath(folder));
    for (const path of unfit) ifPresent(() => disk.unlink(path));
    if (unfit.length > 0) await flushFolder(folder);
  } finally {
    segments.closeAll();
  }
}

/** The first point after the watermark from which the log cannot be trusted. Offset 0 is a whole segment. */
function findCut(folder: string, watermark: Watermark, restarted: boolean): LogPosition | undefined {
  const numbers = listSegments(folder).filter((number) => number >= watermark.segment);
  for (const [index, segment] of numbers.entries()) {
    const isLast = index === numbers.length - 1;
    // In the same boot nothing has been dropped. A gap is then a loss, and only stray bytes at the very end are cut.
    if (!restarted && !isLast) continue;
    if (restarted && segment !== watermark.segment + index) return { segment, offset: 0 };
    const path = segmentPath(folder, segment);
    const start = segment === watermark.segment ? watermark.offset : FIRST_FRAME;
    if (segment === watermark.segment && isLast && disk.stat(path)?.size === start) continue;

    const [header, copy] = withFile(path, Open.read, (fd) => headersOf(fd, segment));
    if (!copy && segment > watermark.segment && restarted) return { segment, offset: 0 };
    if (!header) continue;
    const { marker } = header;
    // Its seal was flushed, so one that cannot be read now is no power cut's doing.
    if (segment === watermark.segment && watermark.tail === sealTail(marker)) continue;
    const { base, bytes, overflows } = withFile(path, Open.read, (fd) => {
      const base = restarted ? beforeSeal(fd, start, marker) : nearEnd(fd, start, marker);
      return { base, ...readSegment(fd, base) };
    });
    let sealed = false;
    for (const piece of walkSegment(bytes, 0, marker)) {
      sealed = isSeal(piece);
      if (base + piece.start < start) continue;
      const isDamaged =
        piece.type === 'unfinished'
          ? !overflows && (restarted || piece.garbage)
          : restarted &&
            piece.type !== 'torn' &&
            (piece.type !== 'frame' || piece.flawed || damagedItems(piece.frame).length > 0);
      if (isDamaged) return { segment, offset: base + piece.start };
    }
    if (!sealed && !overflows && !isLast) return { segment, offset: base + bytes.length };
  }
  return undefined;
}

/** Where to walk from so as to miss no seal. The watermark can stand after one, and a record can look like one. */
function beforeSeal(fd: number, watermark: number, marker: Buffer): number {
  const last = readInto(fd, Buffer.alloc(SEAL_BYTES), Math.max(0, watermark - SEAL_BYTES));
  return [...walkSegment(last, 0, marker)].some(isSeal) ? FIRST_FRAME : watermark;
}

/**
 * A last byte that has flipped to 0xFF looks like the start of an append after a torn frame, until a marker follows
 * it. Where the file is known to have ended in a whole frame, one is added.
 */
function settleLastBytes(folder: string, watermark: Watermark): void {
  for (const segment of listSegments(folder).filter((number) => number <= watermark.segment)) {
    const settle = (fd: number): void => {
      const { size } = disk.statOpen(fd);
      if (size <= FIRST_FRAME || (segment === watermark.segment && size !== watermark.offset)) return;
      if (readInto(fd, Buffer.alloc(1), size - 1)[0] !== MARKER_LEAD) return;
      const marker = markerOf(fd, segment);
      if (marker) appendOnce(fd, marker, marker.length);
    };
    ifPresent(() => withFile(segmentPath(folder, segment), Open.append, settle));
  }
}

/**
 * From the end backwards, so that being interrupted leaves the same cut to be found again. Each step goes through a
 * temporary, and none truncates, so that a process that is stopped here and expelled cannot cut what others write.
 */
async function cutLog(folder: string, cut: LogPosition, check: () => void): Promise<void> {
  for (const segment of listSegments(folder).reverse()) {
    if (segment < cut.segment || (segment === cut.segment && cut.offset > 0)) break;
    deleteChecked(segmentPath(folder, segment), check);
    await flushFolder(folder);
  }
  if (cut.offset === 0) return;
  const path = segmentPath(folder, cut.segment);
  const kept = withFile(path, Open.read, (fd) => readInto(fd, Buffer.allocUnsafe(cut.offset), 0));
  const isObsolete = (): boolean => {
    check();
    return false;
  };
  await replaceDurably(path, kept, { isObsolete });
}

/** Seals the newest segment without loading the index, so that an append that is about to land there is void. */
export function fenceLog(folder: string): void {
  const segments = new Segments(folder, () => 0);
  try {
    const { watermark, isReached } = findWatermark(folder);
    const newest = listSegments(folder).at(-1) ?? 0;
    // Unless compaction has gone past the watermark, that is a loss, and nobody appends to a log that has one.
    if (!isReached && newest <= (watermark?.segment ?? 0)) return;
    const segment = segments.get(newest);
    if (segment?.marker) appendSeal(segment.fd, segment.marker);
  } finally {
    segments.closeAll();
  }
}
