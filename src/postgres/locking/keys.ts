// The layout of the 64-bit advisory lock keys, which docs/formats/postgres.md specifies. No lock is hashed: the server
// gives each file and record a number of its own, and a key is a kind beside that number.
import { createHash } from 'node:crypto';

const NUMBER_BITS = 48n;
export const NUMBER_MASK = (1n << NUMBER_BITS) - 1n;

/** The top 16 bits of a positive key. */
export const Kind = {
  /** A record's lock. On a file: exclusive for the file lock, and shared by every session with any lock in it. */
  lock: 0x7260,
  /** Exclusive beside a file lock, and shared by an unlocked write for as long as it runs. */
  writeGate: 0x7261,
  /** Shared by the waiters for a record that have tickets. */
  line: 0x7262,
  /** Notices of a wait that is not in the server's queue all the time. */
  wantsShared: 0x7263,
  wantsExclusive: 0x7264,
  wantsToWrite: 0x7265,
  /** A notice that this session's lock on the number ends whatever the session waits for, or a tie: see below. */
  transient: 0x7266,
  /** Held by one waiter, in the mode that it wants, until it is served. Its number is used for nothing else. */
  ticket: 0x7267,
  /** Held for the life of the session with this port. Port 0 guards the making of the schema. */
  port: 0x7268,
  /** Number 0: exclusive for a transaction that others must let go first, and shared by each of them as it passes. */
  turnstile: 0x7269,
} as const;

export type Kind = (typeof Kind)[keyof typeof Kind];

export function keyOf(kind: Kind, number: number): bigint {
  return (BigInt(kind) << NUMBER_BITS) | BigInt(number);
}

export const TURNSTILE_KEY = keyOf(Kind.turnstile, 0);

export const kindOf = (key: bigint): number => Number(key >> NUMBER_BITS);
export const numberOf = (key: bigint): number => Number(key & NUMBER_MASK);

// Numbers stay far below 2^46, which leaves two bits of a `transient` key to mark three other notices.
const TIE_BIT = 1n << 47n;
const APART_BIT = 1n << 46n;
const TIE_NUMBER_BITS = 23;

/** A notice that the lock on `held` cannot end before this session's wait for `wanted` does. */
export function tieKey(held: number, wanted: number): bigint {
  const size = 2 ** TIE_NUMBER_BITS;
  return keyOf(Kind.transient, (held % size) * size + (wanted % size)) | TIE_BIT;
}

/**
 * The same for the share of a file, or the file lock, that the session with this port has. Many sessions have a share,
 * so the tie has to say whose. The three numbers do not fit side by side.
 */
export function shareTieKey(file: number, port: number, wanted: number): bigint {
  const digest = createHash('sha256').update(`${file} ${port} ${wanted}`).digest().readBigUInt64BE();
  return keyOf(Kind.transient, 0) | APART_BIT | (digest & (APART_BIT - 1n));
}

/** A notice that only the locks which are tied to it depend on this session's wait for `wanted`. */
export const apartKey = (wanted: number): bigint => keyOf(Kind.transient, wanted) | TIE_BIT | APART_BIT;

export const isTie = (key: bigint): boolean =>
  kindOf(key) === Kind.transient && (key & (TIE_BIT | APART_BIT)) === TIE_BIT;

// The server does not record when a lock was granted, so a shared lock on a negative key, its stamp, says when.
// From the top: the sign, a bit that is set for the start of a wait, the number's low bits, the clock's low bits.
export const STAMP_WAIT_SHIFT = 62n;
export const STAMP_CLOCK_BITS = 36n;
export const STAMP_CLOCK_MASK = (1n << STAMP_CLOCK_BITS) - 1n;
export const STAMP_NUMBER_MASK = (1n << (STAMP_WAIT_SHIFT - STAMP_CLOCK_BITS)) - 1n;

export const isStamp = (key: bigint): boolean => key < 0n;

/** What a stamp is of, in a form that equals {@link subjectFor} of its lock or wait. */
export const subjectOf = (stamp: bigint): number => Number(BigInt.asUintN(63, stamp) >> STAMP_CLOCK_BITS);

export function subjectFor(number: number, waiting: boolean): number {
  return Number((BigInt(waiting) << (STAMP_WAIT_SHIFT - STAMP_CLOCK_BITS)) | (BigInt(number) & STAMP_NUMBER_MASK));
}

export const toWaitStamp = (stamp: bigint): bigint => stamp | (1n << STAMP_WAIT_SHIFT);

/** Milliseconds from a stamp to `now`, by the server's clock. A stamp that is ahead of it has age 0. */
export function ageOf(stamp: bigint, now: number): number {
  return Math.max(0, Number(BigInt.asIntN(Number(STAMP_CLOCK_BITS), BigInt(Math.floor(now)) - stamp)));
}

/** Advisory locks by mode. */
export interface KeySet {
  shared: bigint[];
  exclusive: bigint[];
}
