// Every file-system call of the embedded engine goes through `disk`, so that a test can fail any of them, or track
// what a power cut would lose. What it makes has the owner and mode of its place, and no change follows a planted link.

import fs from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { errorCode } from '../errors.js';
import { pacer } from './clock.js';
import { createFile, createFolder, ensureFolder, ensureOuterFolder } from './creation.js';
import { isHeldAfterDeletion, unlessDeleted, withoutDeleted } from './deleted-files.js';
import { type FileSystem, fileSystemOf } from './file-systems.js';
import { pinned } from './pinning.js';
import { type Access, placeOf, ROOT_USER } from './places.js';

export interface Disk {
  open(path: string, flags: number): number;
  close(fd: number): void;
  /** Reads at a position, and gives the number of bytes read. */
  read(fd: number, target: Uint8Array, start: number, length: number, position: number): number;
  /** One system call, which may write fewer bytes than asked. With no position, at the descriptor's own. */
  write(fd: number, source: Uint8Array, start: number, length: number, position?: number): number;
  truncate(fd: number, length: number): void;
  /** Flushes a file's data and size: in Node's thread pool or, with `inline`, on this thread. */
  flush(fd: number, inline?: boolean): Promise<void>;
  /** Flushes the names in a folder. */
  flushFolder(path: string, inline?: boolean): Promise<void>;
  statOpen(fd: number): fs.Stats;
  /** Undefined if there is nothing at the path. */
  stat(path: string): fs.Stats | undefined;
  /** Of a link itself. */
  statLink(path: string): fs.Stats | undefined;
  realPath(path: string): string;
  list(path: string): string[];
  openFolder(path: string): fs.Dir;
  /** Inside a database, unless it is there. */
  makeFolder(path: string): void;
  /** A database's own folder or one above it, unless it is there. It is made as any program would, or `like` another. */
  makeOuterFolder(path: string, like?: Access): void;
  rename(from: string, to: string): void;
  link(from: string, to: string): void;
  unlink(path: string): void;
  removeTree(path: string): Promise<void>;
  copy(from: string, to: string): Promise<void>;
  /** Unlike `makeFolder`, it throws if the folder is there. */
  makeEmptyFolder(path: string): void;
  removeEmptyFolder(path: string): void;
  fileSystem(path: string): FileSystem;
  /** Reports writes to a file, or the names that change in a folder, until the function that it gives is called. */
  watch(path: string, onChange: (name?: string) => void, onBroken: () => void): () => void;
}

const { O_APPEND, O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY } = fs.constants;

const WINDOWS_RENAME_TRIES = 50;
const startedAsRoot = process.geteuid?.() === ROOT_USER;
const COPY_BYTES = 2 ** 20;
/** A link could lead out of the folder, and opening a pipe would hang. Windows has neither flag. */
const PLAIN_FILE = (O_NOFOLLOW ?? 0) | (O_NONBLOCK ?? 0);

export const disk: Disk = {
  open,
  close: (fd) => fs.closeSync(fd),
  read: (fd, target, start, length, position) => fs.readSync(fd, target, start, length, position),
  write: (fd, source, start, length, position) => fs.writeSync(fd, source, start, length, position),
  truncate: (fd, length) => fs.ftruncateSync(fd, length),
  flush: async (fd, inline) => (inline ? fs.fdatasyncSync(fd) : await inPool(fs.fdatasync, fd)),
  async flushFolder(path, inline) {
    // Windows cannot flush a folder, and NTFS journals its names.
    if (process.platform === 'win32') return;
    const fd = fs.openSync(path, fs.constants.O_RDONLY);
    try {
      if (inline) fs.fsyncSync(fd);
      else await inPool(fs.fsync, fd);
    } finally {
      fs.closeSync(fd);
    }
  },
  statOpen: (fd) => fs.fstatSync(fd),
  stat: (path) => statWith(fs.statSync, path),
  statLink: (path) => statWith(fs.lstatSync, path),
  realPath: (path) => unlessDeleted(path, () => fs.realpathSync.native(path)),
  list: (path) =>
    withoutDeleted(
      path,
      unlessDeleted(path, () => fs.readdirSync(path)),
    ),
  openFolder: (path) => unlessDeleted(path, () => fs.opendirSync(path, { bufferSize: 256 })),
  makeFolder: ensureFolder,
  makeOuterFolder: ensureOuterFolder,
  rename(from, to) {
    for (let tries = 1; ; tries++) {
      try {
        return unlessDeleted(from, () => pinnedPair(from, to, fs.renameSync));
      } catch (error) {
        // Windows refuses to rename over a file while a reader has it open.
        const busy = process.platform === 'win32' && ['EPERM', 'EACCES', 'EBUSY'].includes(errorCode(error) ?? '');
        if (!busy || tries === WINDOWS_RENAME_TRIES) throw error;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
      }
    }
  },
  link(from, to) {
    try {
      unlessDeleted(from, () => pinnedPair(from, to, fs.linkSync));
    } catch (error) {
      // The name of a deleted file is taken until that is closed.
      const isTaken = errorCode(error) === 'EPERM' && isHeldAfterDeletion(to);
      throw isTaken ? Object.assign(error as Error, { code: 'EEXIST' }) : error;
    }
  },
  unlink: (path) => unlessDeleted(path, () => pinned(path, fs.unlinkSync)),
  removeTree,
  copy,
  makeEmptyFolder: (path) => createFolder(path),
  removeEmptyFolder: (path) => unlessDeleted(path, () => pinned(path, fs.rmdirSync)),
  fileSystem: fileSystemOf,
  watch(path, onChange, onBroken) {
    const watcher = fs
      .watch(path, { persistent: false }, (_, name) => onChange(name ?? undefined))
      .on('error', onBroken);
    return () => watcher.close();
  },
};

export const Open = {
  read: O_RDONLY,
  readPlainFile: O_RDONLY | PLAIN_FILE,
  change: O_RDWR | PLAIN_FILE,
  append: O_RDWR | O_APPEND | PLAIN_FILE,
  /** A backup's copy can be read-only. Only Windows needs a handle that writes. */
  flush: process.platform === 'win32' ? O_RDWR : O_RDONLY,
  create: O_WRONLY | O_CREAT | O_EXCL,
  createToReread: O_RDWR | O_CREAT | O_EXCL,
} as const;

function inPool(flush: (fd: number, done: fs.NoParamCallback) => void, fd: number): Promise<void> {
  return new Promise((resolve, reject) => flush(fd, (error) => (error ? reject(error) : resolve())));
}

function open(path: string, flags: number): number {
  if (flags & O_CREAT) return createFile(path, flags);
  return unlessDeleted(path, () => {
    if (flags & O_RDWR) return pinned(path, (name) => fs.openSync(name, flags));
    // What root reads in another user's folder can end up in that user's backup.
    const place = startedAsRoot ? placeOf(dirname(path)) : undefined;
    if (!place?.isExposed || place.user !== ROOT_USER) return fs.openSync(path, flags);
    return pinned(path, (name) => fs.openSync(name, flags | PLAIN_FILE), place);
  });
}

function pinnedPair(from: string, to: string, call: (from: string, to: string) => void): void {
  pinned(from, (source) => {
    if (dirname(from) === dirname(to)) call(source, dirname(source) + to.slice(dirname(to).length));
    else pinned(to, (target) => call(source, target));
  });
}

function statWith(stat: typeof fs.statSync, path: string): fs.Stats | undefined {
  try {
    return unlessDeleted(path, () => stat(path, { throwIfNoEntry: false }));
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Node's own would follow a link that another user puts in a folder's place while it works. */
async function removeTree(path: string, pace = pacer()): Promise<void> {
  try {
    if (!placeOf(dirname(path))?.isExposed)
      return await fs.promises.rm(path, { recursive: true, force: true, maxRetries: 2 });
    if (!disk.statLink(path)?.isDirectory()) return disk.unlink(path);
    for (const name of disk.list(path)) {
      await removeTree(`${path}/${name}`, pace);
      await pace();
    }
    disk.removeEmptyFolder(path);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
  }
}

/** Node's own takes paths, and gives the copy the mode of the original. */
async function copy(from: string, to: string): Promise<void> {
  const source = open(from, Open.read);
  let target: number | undefined;
  try {
    target = open(to, Open.create);
    const { size } = fs.fstatSync(source);
    const chunk = Buffer.allocUnsafe(Math.min(size, COPY_BYTES));
    for (let done = 0; done < size; ) {
      const { bytesRead } = await promisify(fs.read)(source, chunk, 0, chunk.length, done);
      if (bytesRead === 0) return;
      done += (await promisify(fs.write)(target, chunk, 0, bytesRead, done)).bytesWritten;
    }
  } finally {
    fs.closeSync(source);
    if (target !== undefined) fs.closeSync(target);
  }
}
