// Reading, writing and replacing files, on `disk`.

import { dirname } from 'node:path';
import { errorCode } from '../errors.js';
import { sleep } from './clock.js';
import { disk, Open } from './disk.js';
import { deleteThrough, discardTemporary, makeBin, renameIfPresent, temporaryPath } from './temporaries.js';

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

const SHORTAGE_PAUSES_MS = [1, 5, 25, 100, 250, 500, 1000];

/** For a step that comes after a write has become visible, and so cannot simply fail for want of a descriptor. */
export async function throughShortage<Result>(action: () => Result | Promise<Result>): Promise<Result> {
  for (const pause of SHORTAGE_PAUSES_MS) {
    try {
      return await action();
    } catch (error) {
      if (errorCode(error) !== 'EMFILE' && errorCode(error) !== 'ENFILE') throw error;
    }
    await sleep(pause);
  }
  return await action();
}

export function flushFolder(path: string, inline?: boolean): Promise<void> {
  return throughShortage(() => disk.flushFolder(path, inline));
}

export async function flushFile(path: string, inline?: boolean): Promise<void> {
  const fd = await throughShortage(() => disk.open(path, Open.flush));
  try {
    await disk.flush(fd, inline);
  } finally {
    disk.close(fd);
  }
}

export function flushIfPresent(path: string, inline?: boolean): Promise<boolean> {
  return flushFile(path, inline).then(
    () => true,
    (error: unknown) => (errorCode(error) === 'ENOENT' ? false : Promise.reject(error)),
  );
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

/** Writes a temporary file in `folder`, and leaves none if that fails. */
export function writeTemporary(folder: string, fill: (fd: number) => void, purpose?: string): string {
  const path = temporaryPath(folder, purpose);
  try {
    withFile(path, Open.create, fill);
    return path;
  } catch (error) {
    quietly(() => disk.unlink(path));
    throw error;
  }
}

/** A temporary file can be removed by a fence that is meant for another process. */
const MOST_FENCES = 20;

function fencedError(path: string): Error {
  return new Error(`the temporary file for ${path} keeps being removed`);
}

/** Gives whether this call made the link, or undefined if the temporary file is gone. */
function linkOnce(temporary: string, path: string): boolean | undefined {
  try {
    disk.link(temporary, path);
    return true;
  } catch (error) {
    if (errorCode(error) === 'EEXIST') return false;
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Makes a file appear whole. Of several processes that try, one succeeds, and the rest get false. */
export function createOnce(path: string, bytes: Uint8Array): boolean {
  for (let tries = 0; tries < MOST_FENCES; tries++) {
    const temporary = writeTemporary(dirname(path), (fd) => writeAll(fd, bytes));
    try {
      const created = linkOnce(temporary, path);
      if (created !== undefined) return created;
    } finally {
      quietly(() => disk.unlink(temporary));
    }
  }
  throw fencedError(path);
}

/** Opens a file for changes in place. One that is missing is first made whole, with the `initial` bytes. */
export function openOrCreate(path: string, initial: () => Uint8Array): number {
  const fd = ifPresent(() => disk.open(path, Open.change));
  if (fd === undefined) createOnce(path, initial());
  return fd ?? disk.open(path, Open.change);
}

/** Flushes a temporary file, has `place` put it in place, and flushes the folder. False if the file was removed first. */
export async function installDurably(temporary: string, place: () => boolean): Promise<boolean> {
  try {
    if (!(await flushIfPresent(temporary)) || !place()) return false;
  } finally {
    quietly(() => disk.unlink(temporary));
  }
  await flushFolder(dirname(temporary));
  return true;
}

async function writeDurably(
  path: string,
  bytes: Uint8Array,
  place: (temporary: string) => boolean,
  purpose?: string,
): Promise<void> {
  for (let tries = 0; tries < MOST_FENCES; tries++) {
    const temporary = writeTemporary(dirname(path), (fd) => writeAll(fd, bytes), purpose);
    if (await installDurably(temporary, () => place(temporary))) return;
  }
  throw fencedError(path);
}

export function createOnceDurably(path: string, bytes: Uint8Array): Promise<void> {
  return writeDurably(path, bytes, (temporary) => linkOnce(temporary, path) !== undefined);
}

/** Deletes a file unless `check` throws, so that a fence after the check stops it. */
export function deleteChecked(path: string, check: () => void): void {
  for (let tries = 0; tries < MOST_FENCES; tries++) {
    const bin = makeBin(dirname(path));
    try {
      check();
      if (deleteThrough(bin, path)) return;
    } finally {
      discardTemporary(bin);
    }
  }
  throw fencedError(path);
}

export interface Replacement {
  /** Asked at the last moment. With true the old file stays. It may throw. */
  isObsolete?(): boolean;
  /** Ends the name of the temporary file. */
  purpose?: string;
}

/** A power cut leaves either the old file or all of the new one. */
export function replaceDurably(
  path: string,
  bytes: Uint8Array,
  { isObsolete, purpose }: Replacement = {},
): Promise<void> {
  return writeDurably(path, bytes, (temporary) => isObsolete?.() || renameIfPresent(temporary, path), purpose);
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
