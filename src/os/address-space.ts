// Shared buffers reserve address space for all that they may grow to. Under `ulimit -v` they must ask for less.
import fs from 'node:fs';
import { ReaduError } from '../errors.js';
import { ifOffered } from './machine.js';

const MIB = 2 ** 20;
/** What a thread reserves for its code, stack and heap. V8 ends the process if it cannot have it. */
const THREAD_BYTES = 384 * MIB;
/** The most that one database's buffers ask for in all. */
const DATABASE_BYTES = 14 * 2 ** 30;
/** The part of the free address space that one database may take. */
const DATABASE_SHARE = 1 / 6;

let limit: number | undefined;

function numberIn(path: string, pattern: RegExp): number | undefined {
  const digits = ifOffered(() => pattern.exec(fs.readFileSync(path, 'latin1'))?.[1]);
  return digits === undefined ? undefined : Number(digits);
}

function ownLimit(): number {
  limit ??= numberIn('/proc/self/limits', /^Max address space +(\d+)/m) ?? Infinity;
  return limit;
}

function freeBytes(): number {
  if (ownLimit() === Infinity) return Infinity;
  return ownLimit() - 1024 * (numberIn('/proc/self/status', /^VmSize:\s*(\d+)/m) ?? 0);
}

/** How much of `wanted` bytes to reserve. */
export function affordable(wanted: number): number {
  return wanted * Math.min(1, (freeBytes() * DATABASE_SHARE) / DATABASE_BYTES);
}

export function requireRoomForThread(): void {
  if (freeBytes() < THREAD_BYTES) throw outOfAddressSpace("readu's background thread cannot start");
}

/** For a buffer that could not be made, or not be grown. */
export function outOfAddressSpace(what: string, cause?: unknown): ReaduError {
  const why =
    ownLimit() === Infinity
      ? 'there is no more memory or address space for it'
      : `the process's address space is limited to ${Math.round(ownLimit() / MIB)} MiB; raise that limit (ulimit -v)`;
  return new ReaduError('UNSUPPORTED', `${what}: ${why}`, { cause });
}
