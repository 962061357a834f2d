// The shared memory of the secondary indexes, in 32-bit words. The store's latch guards it, and it has no undo log: it
// is all derived from the records, so whoever finds that a change was left half made throws it all away.
import { LONGEST_KEY } from '../../engine/search.js';
import { PAGE_NODES } from '../store-layout.js';

export const enum Area {
  /** Set during each change. */
  isBusy = 0,
  /** That of the store's load which the indexes describe. */
  generation = 1,
  /** The end of the chunks that have been handed out. */
  top = 2,
  freeChunks = 3,
  firstIndex = 4,
  serial = 5,
  size = 16,
}

/** An index takes memory by the chunk, so that dropping it costs little. The first word chains its chunks. */
export const CHUNK_WORDS = 4096;

/** A distinct key: a node of a treap, whose priority is a hash of its address. */
export const enum Entry {
  left = 0,
  right = 1,
  firstPosting = 2,
  /** A byte for the length, and then the key. */
  key = 3,
}

export const entryWords = (keyLength: number): number => Entry.key + 1 + (keyLength >> 2);
export const LONGEST_ENTRY = entryWords(LONGEST_KEY);

/** That one record has one key. */
export const enum Posting {
  /** The next with the same key. It also chains the free ones. */
  next = 0,
  previous = 1,
  /** 0 in a free one. */
  entry = 2,
  node = 3,
  /** The next of the same record. */
  sibling = 4,
  size = 5,
}

/** What an index knows of one page of the store's nodes. */
export const enum Block {
  page = 0,
  /** A bit for each node whose postings may be out of date. */
  stale = 1,
  isQueued = 2,
  nextQueued = 3,
  /** Each node's first posting. */
  postings = 4,
  size = 4 + PAGE_NODES,
}

/** Blocks are found by their page's number, through two levels of table. These cover the largest store. */
export const BLOCKS_PER_TABLE = 1024;
export const MOST_TABLES = 2560;
/** Likewise a bit for each part of the key file that has been loaded. */
export const PARTS_PER_TABLE = 32 * 256;
export const MOST_PART_TABLES = 256;

/** It stands in the index's first chunk. */
export const enum Header {
  next = 0,
  file = 1,
  /** Tells it from an earlier index at the same address. */
  serial = 2,
  fingerprint = 3,
  chunks = 7,
  /** The part of the newest chunk that is still unused. */
  room = 8,
  roomEnd = 9,
  root = 10,
  firstQueued = 11,
  lastQueued = 12,
  staleCount = 13,
  /** Every record is stale, or has the right postings in memory and the unloaded parts of the key file. */
  isReady = 14,
  /** Until then, the page up to which those that the key file does not account for have been marked as stale. */
  cursor = 15,
  /** Of its key file. A salt with no mark is that of a file which was found to be damaged. */
  markSegment = 16,
  markOffset = 17,
  fileSalt = 18,
  unloadedParts = 19,
  partTables = 20,
  tables = 20 + MOST_PART_TABLES,
  /** Postings, and then entries by their size. */
  freeLists = 20 + MOST_PART_TABLES + MOST_TABLES,
}

export const HEADER_WORDS = Header.freeLists + LONGEST_ENTRY + 1;
