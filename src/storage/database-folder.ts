// The folder that is a database: its format version and its subfolders.

import { dirname } from 'node:path';
import { errorCode, newerFormatError, quote, ReaduError } from '../errors.js';
import { disk } from '../os/disk.js';
import { ifPresent, readFile, replaceDurably } from '../os/files.js';

const DATABASE_VERSION = 1;
const FORMAT_FILE = 'readu.json';
/** The name of a segment, or of the folder of a directory file. */
const OWN_DATA = /^(\d{10}\.log|(linked-)?\d+)$/;

export const formatPath = (root: string): string => `${root}/${FORMAT_FILE}`;
export const logFolder = (root: string): string => `${root}/log`;
export const locksFolder = (root: string): string => `${root}/locks`;
export const filesFolder = (root: string): string => `${root}/files`;

/** Checks that `path` is a database that this release can open, making it if allowed. Gives its real path. */
export async function prepareDatabase(path: string, create: boolean): Promise<string> {
  if (disk.stat(path)?.isDirectory() === false) {
    throw new ReaduError('INVALID_ARGUMENT', `${quote(path)} is a file, and a database is a folder`);
  }
  // In this order, because a process that is making the database writes the format file before any data.
  const hasData = [logFolder, filesFolder].some((folder) =>
    ifPresent(() => disk.list(folder(path)))?.some((name) => OWN_DATA.test(name)),
  );
  const format = readFile(formatPath(path));
  if (format) checkFormat(path, format);
  else if (hasData)
    throw new ReaduError(
      'CORRUPT',
      `${quote(path)} has data and no ${FORMAT_FILE}; is it a backup that was interrupted?`,
    );
  else if (!create) throw new ReaduError('DATABASE_NOT_FOUND', `there is no database at ${quote(path)}`);
  await makeFolderDurably(path);
  refuseNetworkFileSystem(path);
  // Also in a database that exists, since archives and version control drop empty folders.
  for (const folder of [logFolder, locksFolder, filesFolder]) await makeFolderDurably(folder(path));
  if (!format) {
    // Whoever made the folder may not have flushed its name. The parent need not be one that this user can read.
    await disk.flushFolder(dirname(path)).catch((error: unknown) => {
      if (errorCode(error) !== 'EACCES' && errorCode(error) !== 'EPERM') throw error;
    });
    await writeFormat(path);
  } else if (!hasData) {
    // Whoever wrote the format file may have died before flushing its name.
    await disk.flushFolder(path);
  }
  return disk.realPath(path);
}

export function writeFormat(root: string): Promise<void> {
  return replaceDurably(formatPath(root), Buffer.from(`${JSON.stringify({ format: DATABASE_VERSION })}\n`));
}

export async function makeFolderDurably(path: string): Promise<void> {
  if (disk.stat(path)) return;
  await makeFolderDurably(dirname(path));
  disk.makeFolder(path);
  await disk.flushFolder(dirname(path));
}

/** For a backup or a salvage, which must not mix with what is there. */
export function requireVacant(path: string): void {
  const stats = disk.stat(path);
  if (stats && !(stats.isDirectory() && disk.list(path).length === 0)) {
    throw new ReaduError('FILE_EXISTS', `${quote(path)} already exists and is not an empty folder`);
  }
}

function checkFormat(root: string, bytes: Buffer): void {
  let version: unknown;
  try {
    version = (JSON.parse(bytes.toString()) as { format?: unknown }).format;
  } catch {
    // Reported below.
  }
  if (typeof version !== 'number' || !Number.isInteger(version) || version < 1) {
    throw new ReaduError('CORRUPT', `${quote(formatPath(root))} does not give the database's format version`);
  }
  if (version > DATABASE_VERSION) throw newerFormatError(`the database ${quote(root)}`, version, DATABASE_VERSION);
}

function refuseNetworkFileSystem(path: string): void {
  const { name, reach } = disk.fileSystem(disk.realPath(path));
  if (reach === 'network') {
    throw new ReaduError(
      'UNSUPPORTED',
      `${quote(path)} is on a network file system (${name}), where appends are not safe; for several machines open a postgres:// URL`,
    );
  }
}
