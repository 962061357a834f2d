// The layout of the store's shared memory, in 32-bit words. One latch guards it and the cache. A change that a thread
// dies in is undone, and then made again from the log, where its frame already stands.
import { KEY_WORDS } from './keys.js';

export const DELETION_SLOTS = 1024;
export const ANCHOR_SLOTS = 1024;
/** One for each bit of a word. */
export const PAGE_NODES = 32;

/** The words from `segment` up to `anchors` describe the log up to that position, and go into a snapshot. */
export const enum State {
  /** 0 when the index must be built from the files. Set directly, since building cannot be undone. */
  loaded = 0,
  /** Counts the loads. */
  generation = 1,
  /** No other process can append. */
  alone = 2,
  /** While `alone`: the index is known to be at the end of the log. Cleared directly before each append. */
  current = 3,
  /** A flush has failed. */
  failed = 4,
  flushedSegment = 5,
  flushedOffset = 6,
  hashSeed = 7,
  /** What this process signs its frames with. */
  writer = 8,
  catalogueVersion = 9,
  /** Moved directly, before the bytes behind it are overwritten, so that no undo can bring those back into use. */
  cacheLap = 10,
  cacheHead = 11,
  pageCount = 12,
  freePages = 13,
  /** The bytes that the log may grow by before a writer must measure it. Set directly. */
  allowance = 14,
  /** Set directly from just before an append until its frame is applied. */
  unread = 15,
  /** A writer that others keep from committing has asked them to line up behind it. Set directly. */
  halted = 16,
  /** One of {@link Gaps}. Set directly. */
  gaps = 17,
  /** Of the segments' names and sizes when a damaged log was last loaded. Set directly. */
  signature = 18,
  /** The log needed recovery after a restart, and had a gap that forbade it. */
  unrecovered = 19,
  /** The furthest {@link Mark} that this process has seen in a whole log. It outlasts a load. */
  reachedSegment = 20,
  reachedOffset = 21,
  reachedMarker = 22,
  reachedTail = 23,
  /** The format file's stamp when the log last bore that mark out, less 1 if it has since failed to. Set directly. */
  reachedUnder = 24,
  /** One of {@link Loading}. Set directly. */
  loading = 25,
  /** The anchors of cleared files, whose nodes are still in their buckets. */
  cleared = 26,
  /** Counts the scans that have had to let go of the latch. Set directly. */
  epoch = 27,
  /** There are secondary indexes in memory, so changes must be noted. Set directly. */
  isWatched = 28,
  changedPages = 29,
  /** Changes with any dictionary that is in the log. Set directly, since the cache that it goes by is not undone. */
  dictionaryVersion = 30,
  /** The last generation in which the index may have lacked records. Set directly. */
  damagedGeneration = 31,

  /** The position up to which the log is applied. */
  segment = 32,
  offset = 33,
  sealed = 34,
  /** The end of the last region that could not be read. What was written before it may be out of date. */
  lostSegment = 35,
  lostOffset = 36,
  clearedSegment = 37,
  clearedOffset = 38,
  records = 39,
  /** Directory-file writes that are committed in the log, and not known to be in their folders. */
  pending = 40,
  /** The bytes of the live items, in units of 2^30 and the rest. */
  liveHigh = 41,
  liveLow = 42,
  /** The last segment that is no longer needed. */
  compacted = 43,
  /** Only in a snapshot: the {@link Mark.tail} of its position, or 0 if it was not noted. */
  tail = 44,
  /** By a hash of the key, the segment and offset of the last deletion. */
  deletions = 48,
  /** By a hash of the file, the first of a chain. */
  anchors = 48 + 2 * DELETION_SLOTS,
  pages = 48 + 2 * DELETION_SLOTS + ANCHOR_SLOTS,
}

export const enum Loading {
  no = 0,
  /** Into an empty table. */
  afresh = 1,
  /** Over the nodes of an earlier load. Those of records that are gone stay until it ends. */
  inPlace = 2,
}

export const enum Gaps {
  /** Nobody has looked since the last load. */
  unknown = 0,
  none = 1,
  /** Nothing may be written, and the records that the index is sure of can be read. */
  partial = 2,
  blinding = 3,
}

export const enum Node {
  next = 0,
  key = 1,
  /** 0 in a node with no record. */
  segment = 1 + KEY_WORDS,
  offset = 2 + KEY_WORDS,
  length = 3 + KEY_WORDS,
  /** 0 if it is not cached. */
  cacheLap = 4 + KEY_WORDS,
  cacheAt = 5 + KEY_WORDS,
  /** The epoch in which the record was made. */
  born = 6 + KEY_WORDS,
  size = 7 + KEY_WORDS,
}

export const enum Page {
  /** 0 in an anchor, and in a free page. */
  anchor = 0,
  /** The ring of the file's pages. `next` also chains the free pages. */
  previous = 1,
  next = 2,
  /** The ring of those that have a free node. */
  previousRoomy = 3,
  nextRoomy = 4,
  /** A bit for each node. */
  used = 5,
  /** A bit for each node that the secondary indexes have still to hear of. It outlasts the page's use by its file. */
  changed = 6,
  nextChanged = 7,
  /** As many as it has nodes, so that the two grow together. They stand side by side to stay in the processor's cache. */
  buckets = 8,
  nodes = 8 + PAGE_NODES,
  size = 8 + PAGE_NODES + PAGE_NODES * Node.size,
}

/** The page that stands for a file. It has no records, and keeps these in its first node's key. */
export const enum Anchor {
  file = Page.nodes + Node.key,
  /** In its slot, or among the cleared. */
  next = file + 1,
  records = file + 2,
  isCleared = file + 3,
}

export const MAX_STORE_BYTES = 2 ** 32 - 2 ** 16;

/** The catalogue is file 0 of the log. A pending write to a directory file stands under the file's number negated. */
export const CATALOGUE_FILE = 0;

export const isDictionaryKey = (file: number): boolean => file > 0 && (file & 1) === 1;

export interface LogPosition {
  readonly segment: number;
  readonly offset: number;
}

export const NOWHERE: LogPosition = { segment: 0, offset: 0 };

/** A position in one particular log. Format 1 did not note what tells one log from another. */
export interface Mark extends LogPosition {
  /** The end of its segment's marker. */
  readonly marker?: number | undefined;
  /** The checksum that stands just before it, which a log that was cut and has grown again does not have. */
  readonly tail?: number | undefined;
}

/** The position in the two words at `at`. */
export function positionAt(words: Int32Array, at: number): LogPosition {
  return { segment: words[at], offset: words[at + 1] };
}

export function isBefore(one: LogPosition, other: LogPosition): boolean {
  return one.segment < other.segment || (one.segment === other.segment && one.offset < other.offset);
}

/** A node's lap of 0 must never be the cache's present one or its last. */
export const FIRST_CACHE_LAP = 2;
