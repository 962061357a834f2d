// Giving space back: the live records of the oldest segment are appended again, and the segment is deleted. Oldest
// first, so that a deletion is never dropped while an older version of its record could still be replayed.

import { ReaduError } from '../errors.js';
import { yieldToLoop } from '../os/clock.js';
import { disk } from '../os/disk.js';
import { ifPresent, readToEnd } from '../os/files.js';
import {
  type CopiedItem,
  Foot,
  type FrameItem,
  forEachItem,
  Head,
  Item,
  ItemKind,
  Row,
  soundItemLength,
} from './frame.js';
import { type Key, newKey, readKey } from './keys.js';
import { isSeal, walkSegment } from './segment-walk.js';
import { FIRST_FRAME, listSegments, segmentPath } from './segments.js';
import { snapshotPath, snapshotPosition } from './snapshot.js';
import type { Store } from './store.js';
import { type LogPosition, Node, State } from './store-layout.js';
import { advanceWatermark } from './watermark.js';

/** The work done under the latch at a time, so that writers in other threads are hardly held up. */
const BATCH_ITEMS = 256;
const BATCH_BYTES = 48_000;
const BATCHES_PER_TURN = 4;
const SLICE_NODES = 2048;
const SLICES_PER_TURN = 32;

interface Candidate {
  readonly key: Key;
  readonly offset: number;
  readonly length: number;
}

export function logBytes(folder: string): number {
  return listSegments(folder).reduce((sum, number) => sum + (disk.stat(segmentPath(folder, number))?.size ?? 0), 0);
}

/** The size above which the log is compacted. With the snapshot, it keeps the disk under twice the data plus 64 MiB. */
export function logBudget(store: Store): number {
  const [live, records] = store.inspect(() => [store.index.liveBytes, store.memory.words[State.records]]);
  const asSingleWrites = live + records * (Head.size + Row.size + Foot.size);
  return Math.max(1.6 * (live - records * Item.size), 1.25 * asSingleWrites) + 4 * store.segmentBytes;
}

/**
 * Compacts the oldest segments before `limit`, until about `wanted` bytes are freed or half a segment has been moved,
 * and gives whether there were any. They share one flush, or writers would outrun compaction whenever flushes are slow.
 * The caller has the compaction lock.
 */
export async function compactOldest(store: Store, limit: number, wanted = Number.POSITIVE_INFINITY): Promise<boolean> {
  const { folder, memory } = store;
  const [oldest] = listSegments(folder);
  const end = Math.min(limit, store.position().segment);
  // A segment that has gone missing takes its turn, so that its records are marked as damaged.
  const first = Math.min(oldest, memory.words[State.compacted] + 1);
  if (!(first < end)) return false;
  let next = first;
  for (let freed = 0, moved = 0; next < end && freed < wanted && moved < store.segmentBytes / 2; next++) {
    const { size, live } = await evacuate(store, next);
    freed += size - live;
    moved += live;
  }
  while (!store.append([{ kind: ItemKind.compacted, file: next - 1, id: '', value: undefined }]));

  // Both the moved records and those that replaced the rest must be on the disk before the old ones leave it.
  const position = store.position();
  await store.flush();
  await advanceWatermark(folder, position);
  for (let number = first; number < next; number++) ifPresent(() => disk.unlink(segmentPath(folder, number)));
  store.segments.closeAll(position.segment);
  if (!snapshotPosition(store.segments)) ifPresent(() => disk.unlink(snapshotPath(folder)));
  await disk.flushFolder(folder);
  return true;
}

/** Moves a segment's live records to the end of the log. Gives its size and theirs. */
async function evacuate(store: Store, number: number): Promise<{ size: number; live: number }> {
  if (store.memory.words[State.lostSegment]) {
    throw new ReaduError(
      'CORRUPT',
      'part of the log is destroyed, and compaction would hide that; salvage the database',
    );
  }
  const segment = store.segments.get(number);
  const bytes = segment ? readToEnd(segment.fd, 0) : Buffer.alloc(0);
  // A pass over the index costs far less for each record than looking up each item of the segment does.
  const marker = store.memory.words[State.nodeCount] > store.segmentBytes / 4 ? segment?.marker : undefined;
  const live = (marker && (await findLive(store, number, bytes, marker))) ?? (await findLiveByIndex(store, number));
  for (let left = live; left.length > 0; ) left = await move(store, number, bytes, left);
  return { size: bytes.length, live: live.reduce((sum, { length }) => sum + length, 0) };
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
      live.push({ key: key.slice(), offset: batch[index + 1], length: batch[index + 2] });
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
  let generation = 0;
  let node: number = State.nodes;
  const scanSlice = (): boolean => {
    const { words } = memory;
    // Nodes keep their places, unless the index is loaded anew.
    if (generation !== words[State.generation])
      [generation, node, live.length] = [words[State.generation], State.nodes, 0];
    for (const end = Math.min(index.end, node + SLICE_NODES * Node.size); node < end; node += Node.size) {
      if (words[node + Node.segment] !== number) continue;
      live.push({ key: index.keyOf(node), offset: words[node + Node.offset], length: words[node + Node.length] });
    }
    return node < index.end;
  };
  for (let slices = 1; store.inspect(scanSlice); slices++) if (slices % SLICES_PER_TURN === 0) await yieldToLoop();
  return live;
}

/** Appends the candidates on condition that they have not changed, and gives those that are still where they were. */
async function move(store: Store, number: number, bytes: Buffer, candidates: Candidate[]): Promise<Candidate[]> {
  const remaining: Candidate[] = [];
  const stillThere = (batch: Candidate[]): [Candidate[], LogPosition] =>
    store.inspect(() => [batch.filter(({ key, offset }) => store.index.isAt(key, number, offset)), store.applied]);
  for (let start = 0, batches = 1; start < candidates.length; batches++) {
    let end = start;
    for (let size = 0; end < candidates.length && end - start < BATCH_ITEMS; end++) {
      size += candidates[end].length;
      if (size > BATCH_BYTES && end > start) break;
    }
    const [batch, since] = stillThere(candidates.slice(start, end));
    if (batch.length > 0)
      store.append(
        batch.map((each) => toItem(bytes, each)),
        { since, each: true },
      );
    remaining.push(...stillThere(batch)[0]);
    start = end;
    if (batches % BATCHES_PER_TURN === 0) await yieldToLoop();
  }
  await yieldToLoop();
  return remaining;
}

/** A damaged item is wrapped in a sound one that says so. Copied as it is, recovery would take it for a power cut's. */
function toItem(bytes: Buffer, { key, offset, length }: Candidate): CopiedItem | FrameItem {
  const item = bytes.subarray(offset, offset + length);
  if (soundItemLength(item, 0, item.length) === length) return { kind: item[Item.kind], key, bytes: item };
  return { kind: ItemKind.damaged, file: key[0], id: '', value: item, key };
}
