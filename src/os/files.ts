// Reading, writing and replacing files, on `disk`.

import { dirname } from 'node:path';
import { errorCode } from '../errors.js';
import { disk, Open } from './disk.js';
import { machine } from './machine.js';

/** Gives undefined instead of throwing when a path does not exist. */
export function ifPresent<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** For tidying up, where a failure leaves only litter and must not hide the error that is being handled. */
export function quietly(action: () => void): void {
  try {
    action();
  } catch {
    // Nothing depends on it.
  }
}

export function withFile<Result>(path: string, flags: number, action: (fd: number) => Result): Result {
  const fd = disk.open(path, flags);
  try {
    return action(fd);
  } finally {
    disk.close(fd);
  }
}

export async function flushFile(path: string): Promise<void> {
  // A backup's copy can be read-only. Only Windows needs a handle that writes.
  const fd = disk.open(path, process.platform === 'win32' ? Open.change : Open.read);
  try {
    await disk.flush(fd);
  } finally {
    disk.close(fd);
  }
}

/** Fills `target` as far as the file goes, and gives the part that was filled. */
export function readInto(fd: number, target: Buffer, position: number): Buffer {
  let filled = 0;
  while (filled < target.length) {
    const count = disk.read(fd, target, filled, Math.min(target.length - filled, 2 ** 30), position + filled);
    if (count === 0) return target.subarray(0, filled);
    filled += count;
  }
  return target;
}

export function readToEnd(fd: number, position: number): Buffer {
  return readInto(fd, Buffer.allocUnsafe(Math.max(0, disk.statOpen(fd).size - position)), position);
}

export function readFile(path: string): Buffer | undefined {
  return ifPresent(() => withFile(path, Open.read, (fd) => readToEnd(fd, 0)));
}

/** Not for a file that others append to: see {@link appendOnce}. */
export function writeAll(fd: number, bytes: Uint8Array, position?: number): void {
  for (let done = 0; done < bytes.length; ) {
    const length = Math.min(bytes.length - done, 2 ** 30);
    done += disk.write(fd, bytes, done, length, position === undefined ? undefined : position + done);
  }
}

/** A short append is never finished, because another process's entry may already follow it. */
export function appendOnce(fd: number, bytes: Uint8Array, length: number): void {
  const written = disk.write(fd, bytes, 0, length);
  if (written !== length) {
    throw Object.assign(new Error(`only ${written} of ${length} bytes could be written`), { code: 'ENOSPC' });
  }
}

const TEMPORARY_PREFIX = '.readu-';
let temporaryTag: string | undefined;
let temporaryCount = 0;

/** A new name in `folder`. It starts with a dot, which no record's name does. */
export function temporaryPath(folder: string): string {
  temporaryTag ??= machine.randomBytes(6).toString('hex');
  return `${folder}/${TEMPORARY_PREFIX}${temporaryTag}-${temporaryCount++}.tmp`;
}

const ABANDONED_AFTER_MS = 3_600_000;

/** Removes a temporary file that a killed writer left, once it is too old to be anyone's work in progress. */
export function sweepTemporary(folder: string, name: string, minimumAge = ABANDONED_AFTER_MS): void {
  if (!name.startsWith(TEMPORARY_PREFIX) || !name.endsWith('.tmp')) return;
  quietly(() => {
    const changed = disk.stat(`${folder}/${name}`)?.mtimeMs ?? 0;
    if (minimumAge === 0 || Date.now() - changed > minimumAge) disk.unlink(`${folder}/${name}`);
  });
}

/** Writes a temporary file in `folder`, and leaves none if that fails. */
export function writeTemporary(folder: string, fill: (fd: number) => void): string {
  const path = temporaryPath(folder);
  try {
    withFile(path, Open.create, fill);
    return path;
  } catch (error) {
    quietly(() => disk.unlink(path));
    throw error;
  }
}

/** Makes a file appear whole. Of several processes that try, one succeeds, and the rest get false. */
export function createOnce(path: string, bytes: Uint8Array): boolean {
  const temporary = writeTemporary(dirname(path), (fd) => writeAll(fd, bytes));
  try {
    disk.link(temporary, path);
    return true;
  } catch (error) {
    if (errorCode(error) === 'EEXIST') return false;
    throw error;
  } finally {
    quietly(() => disk.unlink(temporary));
  }
}

/**
 * Puts a temporary file in place so that a power cut leaves either the old file or all of the new one.
 * `isObsolete` is asked at the last moment, and with true the old file stays.
 */
export async function installDurably(temporary: string, path: string, isObsolete?: () => boolean): Promise<void> {
  try {
    await flushFile(temporary);
    if (isObsolete?.()) disk.unlink(temporary);
    else disk.rename(temporary, path);
  } catch (error) {
    quietly(() => disk.unlink(temporary));
    throw error;
  }
  await disk.flushFolder(dirname(path));
}

export function replaceDurably(path: string, bytes: Uint8Array, isObsolete?: () => boolean): Promise<void> {
  return installDurably(
    writeTemporary(dirname(path), (fd) => writeAll(fd, bytes)),
    path,
    isObsolete,
  );
}

/** The numbers of the files that {@link numberedPath} names in a folder, in ascending order. */
export function listNumbered(folder: string, suffix: string): number[] {
  return disk
    .list(folder)
    .filter((name) => name.endsWith(suffix) && /^\d{10}$/.test(name.slice(0, -suffix.length)))
    .map((name) => Number.parseInt(name, 10))
    .sort((one, other) => one - other);
}

export function numberedPath(folder: string, number: number, suffix: string): string {
  return `${folder}/${String(number).padStart(10, '0')}${suffix}`;
}
