// Giving space back: the live records of the oldest segment are appended again, and the segment is deleted. Oldest
// first, so that a deletion is never dropped while an older version of its record could still be replayed.

import { ReaduError } from '../errors.js';
import { pacer, yieldToLoop } from '../os/clock.js';
import { disk } from '../os/disk.js';
import { flushFolder, ifPresent, readInto } from '../os/files.js';
import { deleteInUse } from '../os/temporaries.js';
import type { Place } from './appender.js';
import { type CopiedItem, type FrameItem, forEachItem, Item, ItemKind, soundItemLength } from './frame.js';
import { newKey, readKey } from './keys.js';
import { isSeal, walkSegment } from './segment-walk.js';
import { FIRST_FRAME, listSegments, readSegment, segmentPath } from './segments.js';
import { snapshotPath, snapshotPosition } from './snapshot.js';
import type { Store } from './store.js';
import { Node, Page, positionAt, State } from './store-layout.js';
import { advanceWatermarkForGood } from './watermark.js';

/** The work done under the latch at a time, so that writers in other threads are hardly held up. */
const BATCH_ITEMS = 256;
const BATCH_BYTES = 48_000;
const BATCHES_PER_TURN = 4;
const SLICE_PAGES = 64;
const SLICES_PER_TURN = 32;

/** A record is refused only if it, or a key with its hash, changes in the moment before its copy lands. */
const MOST_MOVES = 100;

interface Candidate extends Place {
  readonly length: number;
}

/**
 * Compacts the oldest segments before `limit`, until about `wanted` bytes are freed or half a segment has been moved,
 * and gives whether there were any. They share one flush, or writers would outrun compaction whenever flushes are slow.
 * Two processes can do this at once: the space lock only saves them the effort.
 */
export async function compactOldest(store: Store, limit: number, wanted = Number.POSITIVE_INFINITY): Promise<boolean> {
  const { folder, memory } = store;
  store.refuseIfDamaged();
  const end = Math.min(limit, store.position().segment);
  const first = Math.min(listSegments(folder)[0] ?? end, memory.words[State.compacted] + 1);
  if (!(first < end)) return false;
  let next = first;
  for (let freed = 0, moved = 0; next < end && freed < wanted && moved < store.segmentBytes / 2; next++) {
    const { size, live } = await evacuate(store, next);
    freed += size - live;
    moved += live;
  }
  store.appendSurely([{ kind: ItemKind.compacted, file: next - 1, id: '', value: undefined }]);

  // Both the moved records and those that replaced the rest must be on the disk before the old ones leave it.
  const position = store.position();
  await store.flush();
  if (!(await advanceWatermarkForGood(folder, position))) {
    // The next step then says what has become of the log.
    store.survey();
    return true;
  }
  for (let number = first; number < next; number++) ifPresent(() => deleteInUse(segmentPath(folder, number)));
  store.segments.closeAll(position.segment);
  if (!snapshotPosition(store.segments)) ifPresent(() => disk.unlink(snapshotPath(folder)));
  await flushFolder(folder);
  return true;
}

/** Moves a segment's live records to the end of the log. Gives its size and theirs. */
async function evacuate(store: Store, number: number): Promise<{ size: number; live: number }> {
  const segment = store.segments.get(number);
  const size = segment ? disk.statOpen(segment.fd).size : 0;
  // A segment of large records is read record by record, and one with nothing live not at all.
  const readsWhole = size <= 2 * store.segmentBytes;
  let bytes: Buffer | undefined;
  const read = (offset: number, length: number): Buffer => {
    const fd = bytes ? undefined : store.segments.get(number)?.fd;
    if (fd !== undefined && !readsWhole) return readInto(fd, Buffer.allocUnsafe(length), offset);
    if (fd !== undefined) bytes = readSegment(fd, 0).bytes;
    return bytes?.subarray(offset, offset + length) ?? Buffer.alloc(0);
  };
  // A pass over the index costs far less for each record than looking up each item of the segment does.
  const marker = readsWhole && store.memory.words[State.records] > store.segmentBytes / 4 ? segment?.marker : undefined;
  const live =
    (marker && (await findLive(store, number, read(0, size), marker))) ?? (await findLiveByIndex(store, number));
  for (let left = live, moves = 0; left.length > 0; moves++) {
    if (moves === MOST_MOVES) throw new ReaduError('IO_ERROR', 'other writers keep compaction from moving a record');
    left = await move(store, read, left);
  }
  return { size, live: live.reduce((sum, { length }) => sum + length, 0) };
}

/** Undefined if damage hides some of the segment's items. */
async function findLive(store: Store, number: number, bytes: Buffer, marker: Buffer): Promise<Candidate[] | undefined> {
  const live: Candidate[] = [];
  const key = newKey();
  /** Triples of a row, an offset and a length. */
  const batch: number[] = [];
  const sift = (): void => {
    for (let index = 0; index < batch.length; index += 3) {
      if (!store.index.isAt(readKey(key, bytes, batch[index]), number, batch[index + 1])) continue;
      live.push({ key: key.slice(), segment: number, offset: batch[index + 1], length: batch[index + 2] });
    }
    batch.length = 0;
  };
  const collect = (row: number, at: number, length: number): void => {
    if (batch.push(row, at, length) >= 3 * BATCH_ITEMS) store.inspect(sift);
  };
  let sealed = false;
  let nextTurn = 0;
  for (const piece of walkSegment(bytes, FIRST_FRAME, marker)) {
    if (piece.type !== 'frame' || piece.flawed) return undefined;
    sealed = isSeal(piece);
    forEachItem(piece.frame, collect);
    if (piece.end < nextTurn) continue;
    nextTurn = piece.end + BATCHES_PER_TURN * BATCH_BYTES;
    await yieldToLoop();
  }
  store.inspect(sift);
  return sealed ? live : undefined;
}

async function findLiveByIndex(store: Store, number: number): Promise<Candidate[]> {
  const { index, memory } = store;
  const live: Candidate[] = [];
  let page: number = State.pages;
  const collect = (node: number): void => {
    const { words } = memory;
    if (words[node + Node.segment] !== number) return;
    live.push({ key: index.keyOf(node), ...positionAt(words, node + Node.segment), length: words[node + Node.length] });
  };
  let generation = 0;
  const scanSlice = (): boolean => {
    // A load may find records that the index did not have.
    if (generation !== memory.words[State.generation])
      [generation, page, live.length] = [memory.words[State.generation], State.pages, 0];
    const end = Math.min(index.pages.end, page + SLICE_PAGES * Page.size);
    index.pages.forEachNode(collect, page, end);
    page = end;
    return page < index.pages.end;
  };
  for (let slices = 1; store.inspect(scanSlice); slices++) if (slices % SLICES_PER_TURN === 0) await yieldToLoop();
  return live;
}

type Reader = (offset: number, length: number) => Buffer;

/** Appends the candidates on condition that they have not changed, and gives those that are still where they were. */
async function move(store: Store, read: Reader, candidates: Candidate[]): Promise<Candidate[]> {
  const remaining: Candidate[] = [];
  const stillThere = (batch: Candidate[]): Candidate[] =>
    store.inspect(() => batch.filter(({ key, segment, offset }) => store.index.isAt(key, segment, offset)));
  const pace = pacer();
  for (let start = 0; start < candidates.length; ) {
    let end = start;
    for (let size = 0; end < candidates.length && end - start < BATCH_ITEMS; end++) {
      size += candidates[end].length;
      if (size > BATCH_BYTES && end > start) break;
    }
    const batch = stillThere(candidates.slice(start, end));
    if (batch.length > 0) {
      const items = batch.map((each) => toItem(read(each.offset, each.length), each));
      // The records of a segment that is missing or cut short are not marked as damaged, since it may be put back.
      if (items.some(({ kind }) => kind === ItemKind.damaged)) store.survey();
      if (batch[0].length > store.segmentBytes) store.halt();
      store.append(items, { places: batch, each: true });
    }
    remaining.push(...stillThere(batch));
    start = end;
    await pace();
  }
  await yieldToLoop();
  return remaining;
}

/** A damaged item is wrapped in a sound one that says so. Copied as it is, recovery would take it for a power cut's. */
function toItem(item: Buffer, { key, length }: Candidate): CopiedItem | FrameItem {
  if (soundItemLength(item, 0, item.length) === length) return { kind: item[Item.kind], key, bytes: item };
  return { kind: ItemKind.damaged, file: key[0], id: '', value: item, key };
}
