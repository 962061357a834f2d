// A copy of the index on disk, so that opening reads only the log's tail. It is never needed: the log has everything.

import { crc32 } from '../os/checksum.js';
import { disk, Open } from '../os/disk.js';
import { ifPresent, readInto, withFile, writeAll, writeTemporary } from '../os/files.js';
import type { GuardedMemory } from '../shared/guarded-memory.js';
import { pageAt } from './pages.js';
import type { RecordIndex } from './record-index.js';
import { FIRST_FRAME, hasTail, readTail, type Segments, segmentPath } from './segments.js';
import type { Store } from './store.js';
import { isBefore, type LogPosition, NOWHERE, Node, PAGE_NODES, Page, State } from './store-layout.js';

const SNAPSHOT_VERSION = 1;
/** Written as a native word, so a snapshot from a machine of the other byte order is passed over. */
const MAGIC = 0x78646e69;

/** In words. After the header come the store's state words, the rows, and a checksum of all before it. */
const enum Header {
  magic = 0,
  version = 1,
  marker = 2,
  state = 4,
  size = 4 + State.anchors - State.segment,
}
const ROW_WORDS = Node.cacheLap - Node.key;
const CHUNK_ROWS = 8192;

export function snapshotPath(folder: string): string {
  return `${folder}/index`;
}

export function snapshotBytes(records: number): number {
  return (Header.size + records * ROW_WORDS + 1) * 4;
}

const asBytes = (words: Int32Array, count = words.length): Buffer => Buffer.from(words.buffer, 0, count * 4);
const stateWord = (header: Int32Array, word: number): number => header[Header.state + word - State.segment];

/**
 * Writes the index to a temporary file, and gives its path. Others may read between its slices, and it gives up if anyone
 * writes. With `atOnce` there is only one slice. None is made of a log that is not whole.
 */
export function writeSnapshot(store: Store, atOnce = false): string | undefined {
  const { memory, index } = store;
  let page: number = State.pages;
  let isOvertaken = false;
  let isDone = false;
  const copyRows = (chunk: Int32Array, end: number): Buffer => {
    const { words } = memory;
    let used = 0;
    const addRow = (node: number): void => {
      for (let word = 0; word < ROW_WORDS; word++) chunk[used++] = words[node + Node.key + word];
    };
    index.pages.forEachNode(addRow, page, end);
    page = end;
    isDone = end === index.pages.end;
    return asBytes(chunk, used);
  };
  const copyAll = (): Buffer => copyRows(new Int32Array(memory.words[State.records] * ROW_WORDS), index.pages.end);
  const [header, generation, all] = store.inspect(() => {
    const header = headerOf(store);
    return [header, memory.words[State.generation], header && atOnce ? copyAll() : undefined] as const;
  });
  if (!header) return undefined;
  let chunk: Int32Array | undefined;
  const copyNext = (): Buffer => {
    chunk ??= new Int32Array(CHUNK_ROWS * ROW_WORDS);
    isOvertaken = generation !== memory.words[State.generation] || isBefore(positionOf(header), store.applied);
    return copyRows(chunk, Math.min(index.pages.end, page + (CHUNK_ROWS / PAGE_NODES) * Page.size));
  };
  const path = writeTemporary(store.folder, (fd) => {
    let sum = 0;
    const emit = (bytes: Buffer): void => {
      if (bytes.length === 0) return;
      sum = crc32(bytes, sum);
      writeAll(fd, bytes);
    };
    emit(asBytes(header));
    if (all) emit(all);
    while (!isOvertaken && !isDone) {
      emit(store.slice(copyNext));
      index.onLongWork();
    }
    writeAll(fd, asBytes(Int32Array.of(sum)));
  });
  if (!isOvertaken) return path;
  disk.unlink(path);
  return undefined;
}

/** Under the latch. */
function headerOf({ memory, index, segments, isWhole }: Store): Int32Array | undefined {
  const segment = segments.get(memory.words[State.segment]);
  if (!isWhole || !segment?.marker) return undefined;
  index.sweepAll();
  const header = new Int32Array(Header.size);
  header.set([MAGIC, SNAPSHOT_VERSION]);
  segment.marker.copy(asBytes(header), Header.marker * 4);
  header.set(memory.words.subarray(State.segment, State.anchors), Header.state);
  header[Header.state + State.tail - State.segment] = readTail(segment.fd, memory.words[State.offset]);
  return header;
}

function positionOf(header: Int32Array): LogPosition {
  return { segment: stateWord(header, State.segment), offset: stateWord(header, State.offset) };
}

/** The header, if the snapshot is of this log and the log still reaches its position. */
function readHeader(fd: number, segments: Segments): Int32Array | undefined {
  const header = new Int32Array(Header.size);
  readInto(fd, asBytes(header), 0);
  if (header[Header.magic] !== MAGIC || header[Header.version] !== SNAPSHOT_VERSION) return undefined;
  const records = stateWord(header, State.records);
  // Format 1 kept the loss of a segment here, where it would outlast the segment's return.
  if (stateWord(header, State.lostSegment)) return undefined;
  if (records < 0 || disk.statOpen(fd).size !== snapshotBytes(records)) return undefined;
  const mark = positionOf(header);
  const segment = segments.get(mark.segment);
  const fits =
    mark.offset >= FIRST_FRAME &&
    segment?.marker?.equals(asBytes(header).subarray(Header.marker * 4, Header.state * 4)) &&
    (segment.end ?? disk.statOpen(segment.fd).size) >= mark.offset &&
    hasTail(segment.fd, { ...mark, tail: stateWord(header, State.tail) || undefined });
  return fits ? header : undefined;
}

/** The position of the snapshot in the folder, if there is one that can be used. */
export function snapshotPosition(segments: Segments): LogPosition | undefined {
  const header = ifPresent(() => withFile(snapshotPath(segments.folder), Open.read, (fd) => readHeader(fd, segments)));
  return header && positionOf(header);
}

/** What a load would read: the bytes of the snapshot, if that can be used, and of the log from its position on. */
export function measureLoad(segments: Segments): { snapshot: number; tail: number; from: LogPosition } {
  const sizeOf = (path: string): number => disk.stat(path)?.size ?? 0;
  const from = snapshotPosition(segments) ?? NOWHERE;
  let tail = -from.offset;
  for (const number of segments.list())
    if (number >= from.segment) tail += sizeOf(segmentPath(segments.folder, number));
  return { snapshot: from === NOWHERE ? 0 : sizeOf(snapshotPath(segments.folder)), tail, from };
}

/** Under the store's latch. If it gives false, the index is left in no usable state. */
export function loadSnapshot(memory: GuardedMemory, index: RecordIndex, segments: Segments): boolean {
  const load = (fd: number): boolean => {
    const header = readHeader(fd, segments);
    if (!header) return false;
    const records = stateWord(header, State.records);
    index.beginLoad();
    memory.reserve(pageAt(Math.ceil(records / PAGE_NODES)));
    const chunk = new Int32Array(CHUNK_ROWS * ROW_WORDS);
    let sum = crc32(asBytes(header));
    let position = Header.size * 4;
    for (let done = 0; done < records; done += CHUNK_ROWS) {
      const rows = Math.min(CHUNK_ROWS, records - done);
      sum = crc32(readInto(fd, asBytes(chunk, rows * ROW_WORDS), position), sum);
      position += rows * ROW_WORDS * 4;
      index.place(chunk, ROW_WORDS, rows);
      index.onLongWork();
    }
    readInto(fd, asBytes(chunk, 1), position);
    if (chunk[0] !== (sum | 0)) return false;
    memory.words.set(header.subarray(Header.state), State.segment);
    index.linkAll();
    return true;
  };
  return ifPresent(() => withFile(snapshotPath(segments.folder), Open.read, load)) ?? false;
}
