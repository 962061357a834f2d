// The lock table's layout, in 32-bit words. An address is a word index, and 0 is null. One latch guards all of it, and
// a thread that dies halfway leaves nothing: GuardedMemory undoes its change.

/** This process's own view of the journal. These words are no part of the table's image. */
export const enum Local {
  standing = 0,
  /** Counts this process's joins. A session of an earlier one is gone. */
  epoch = 1,
  memberIdHigh = 2,
  memberIdLow = 3,
  /** This process's member node, while it has joined. */
  member = 4,
  segment = 5,
  /** How much of the segment is applied, or 0 when the table must be loaded from the newest segment. */
  offset = 6,
  /** Set when the segment's seal is applied and the next segment is not yet open. */
  sealed = 7,
  /** Tells this process's journal entries apart. */
  sequence = 8,
  /** `clock.now`, in milliseconds modulo 2^32, when this process last saw that it is still a member. */
  confirmedAt = 9,
  /** The pid whose answer a process that has not joined is waiting for. */
  awaitedPid = 10,
  /** This process found no journal that it could read, and began one. Set directly. */
  fromNothing = 11,
  /** The end of the segment's marker. Numbers begin again at 1 if the folder is deleted. */
  marker = 12,
  /** The checksum of the last entry applied, or 0. A segment that was cut and has grown again does not have it. */
  tail = 13,
  /** `Nodes.population` when the segment began. */
  population = 14,
}

export const enum Standing {
  /** Not a member: the table is not to be trusted. */
  outside = 0,
  /** One member of several: every change goes through the journal. */
  together = 1,
  /** The only member: changes are made in memory. */
  alone = 2,
}

export const IMAGE_START = 16;

/** The free lists of small nodes, by fours of words. As many follow for large ones, by powers of two. */
export const SMALL_CLASSES = 32;
export const PORT_COUNT = 2 ** 16;
/** A power of two. */
export const FIRST_BUCKETS = 256;

/** The root of a hash. */
export const enum Buckets {
  count = 0,
  /** The number of buckets beyond the first ones. */
  added = 1,
  blocks = 2,
  first = 34,
  size = 34 + FIRST_BUCKETS,
  firstMask = FIRST_BUCKETS - 1,
}

export const enum Table {
  top = IMAGE_START,
  lastSerial = IMAGE_START + 1,
  /** The holds that count against `maxLocks`. */
  holds = IMAGE_START + 2,
  waitersForRoom = IMAGE_START + 3,
  /** The member that has left the journal to work in memory. */
  loneMember = IMAGE_START + 4,
  members = IMAGE_START + 5,
  sessions = IMAGE_START + 6,
  /** Every waiter, in order of arrival. */
  waiters = IMAGE_START + 7,
  /** The waiters with `Flag.parked`. */
  parked = IMAGE_START + 8,
  /** The waiters with `Flag.needsRoom`, and a number that none of their `maxLocks` is above. */
  needingRoom = IMAGE_START + 9,
  mostRoom = IMAGE_START + 10,
  /** The session that was last found able to make room, or 0. The next search begins there. */
  roomMaker = IMAGE_START + 11,
  gaps = IMAGE_START + 12,
  /** The sessions that have a `retained` hold. */
  retaining = IMAGE_START + 13,
  freeLists = IMAGE_START + 16,
  portBits = freeLists + 2 * SMALL_CLASSES,
  /** The hash of locks, and that of the nodes with serials. */
  locks = portBits + PORT_COUNT / 32,
  named = locks + Buckets.size,
  heap = named + Buckets.size,
}

/** A node in a free list, or a gap, which also has its length. */
export const enum Free {
  next = 1,
  words = 2,
}

/**
 * Word 0 of every node is a serial number, or 0. An address with its serial names one node for ever, however its memory
 * is reused, because the nodes that have one are in a hash. A field called `in…` is two words, next and previous, of a
 * circular list.
 */
export const SERIAL = 0;
/** In members, sessions and waiters: the next in their bucket. */
export const NEXT_NAMED = 10;

/**
 * The low two bits of a serial. Serials also start at random, so that in a journal that a power cut has left with holes
 * an operation can name the wrong session or waiter, which is dead anyway, but nothing that is not one.
 */
export const enum SerialOf {
  condemnation = 0,
  member = 1,
  session = 2,
  waiter = 3,
}
export const SERIAL_TYPE_MASK = 3;

export const enum Member {
  inTable = 1,
  idHigh = 3,
  idLow = 4,
  pid = 5,
  size = NEXT_NAMED + 1,
}

export const enum Session {
  inTable = 1,
  member = 3,
  slot = 4,
  threadId = 5,
  /** 0 for the engine's own sessions. */
  port = 6,
  holds = 7,
  waiters = 8,
  /** Counts the locks that were condemned or taken away from it. */
  revocations = 9,
  /** The hold that it may leave in the table after it has released it, or 0, and how many such it has had. */
  retained = NEXT_NAMED + 1,
  retentions = 12,
  inRetaining = 13,
  /** The label's length in bytes, then its bytes. */
  text = 15,
}

/** A record's lock, or with an empty id a file's. A file's lasts until the file is dropped. */
export const enum Lock {
  nextInBucket = 1,
  hash = 2,
  file = 3,
  fileLock = 4,
  holders = 5,
  /** For a file: requests for the file lock, and record requests that are held back behind it. */
  queue = 6,
  /** The waiters that want this lock, whichever queue they are in. */
  wanted = 7,
  /** For a file: the holds in it, and how many of those are not write passes. */
  holdsInFile = 8,
  locksInFile = 9,
  text = 10,
}

/** Holds and waiters begin alike. */
export const enum Claim {
  lock = 1,
  session = 2,
  flags = 3,
  seconds = 4,
  micros = 5,
  inLock = 6,
  inSession = 8,
}
export const enum Hold {
  /** 0, or the number under which it was condemned. */
  condemned = 10,
  ties = 11,
  size = 12,
}
export const enum Waiter {
  inTable = NEXT_NAMED + 1,
  queuedAt = 13,
  maxLocks = 14,
  ties = 15,
  inParked = 16,
  inNeedingRoom = 18,
  /** The serial of the session whose lazy release last left it, or 0, and when that session's slice began. */
  leftBy = 20,
  sliceSeconds = 21,
  sliceMicros = 22,
  size = 23,
}

/** Says that a hold cannot end before a waiter does. It goes with either. */
export const enum Tie {
  hold = 1,
  waiter = 2,
  inHold = 3,
  inWaiter = 5,
  size = 7,
}

export const enum Flag {
  exclusive = 1,
  /** It ends whatever its session waits for, and so is part of a deadlock only through its ties. */
  transient = 2,
  /** The engine's own: not listed, and not counted against `maxLocks`. */
  hidden = 4,
  /** An unlocked write under way, which only keeps a file lock from being granted. */
  writePass = 8,
  /** Of a request: do not queue. */
  noWait = 16,
  /** Of a waiter: only a full table stops it. */
  needsRoom = 32,
  /** Of a release: within the session's slice, waiters may be left on the free lock. */
  lazy = 64,
  /** Of a waiter: only the holds that are tied to it depend on it. */
  apart = 128,
  /** Of a waiter: a lazy release, a retained hold or the file lock may be all that stops it. */
  parked = 256,
  /** Of a request: if it goes ahead of the queue, the session retains the hold. */
  retain = 512,
}

/** For so long after a record is granted to it, a session may take it again ahead of the queue. */
export const SLICE_MICROS = 2000;
