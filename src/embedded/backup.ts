import { dirname } from 'node:path';
import { errorCode, quote, ReaduError } from '../errors.js';
import { ALL_DIRECTORY_WRITES, CATALOGUE_LOCK, COMPACTION_LOCK } from '../locks/internal-locks.js';
import { disk, Open } from '../os/disk.js';
import { flushFile, withFile } from '../os/files.js';
import { idToOsName } from '../records/os-names.js';
import {
  filesFolder,
  formatPath,
  logFolder,
  makeFolderDurably,
  requireVacant,
  writeFormat,
} from '../storage/database-folder.js';
import type { Folder } from '../storage/folder.js';
import { listSegments, segmentPath } from '../storage/segments.js';
import type { LogPosition } from '../storage/store-layout.js';
import { watermarkPath, writeWatermark } from '../storage/watermark.js';
import type { Context } from './context.js';

const COPIES_AT_ONCE = 8;

/**
 * Copies the database as it is at one position of the log. Writes to directory files wait while their folders are
 * copied; everything else goes on. The format file comes last, so a backup that was interrupted is no database.
 */
export async function backup(context: Context, target: string): Promise<void> {
  const { internalLocks, store, catalogue } = context;
  const existed = disk.stat(target) !== undefined;
  await makeFolderDurably(target);
  requireVacant(target);
  let isOurs = true;
  try {
    isOurs = claim(target);
    if (!isOurs) throw new ReaduError('FILE_EXISTS', `another backup is being made in ${quote(target)}`);
    await internalLocks.with([CATALOGUE_LOCK, COMPACTION_LOCK], async () => {
      const { epoch } = context.locks;
      const folders = new Map<string, Folder>();
      for (const { entry, key, folder } of catalogue.parts()) {
        const path = entry.path !== undefined && key === entry.key ? catalogue.copyOfLink(entry) : folder?.path;
        if (folder && path) folders.set(target + path.slice(catalogue.root.length), folder);
        if (folder && disk.realPath(target) === folder.path) {
          throw new ReaduError('INVALID_ARGUMENT', `${quote(target)} is the folder of a directory file`);
        }
      }
      const position = await internalLocks.with([ALL_DIRECTORY_WRITES], async () => {
        const moment = store.position();
        for (const [path, folder] of folders) await copyFolder(folder, path);
        return moment;
      });
      for (const path of folders.keys()) await flushTree(path);
      await copyLog(store.folder, logFolder(target), position as LogPosition);
      context.checkEpoch(epoch);
    });
    await writeFormat(target);
  } catch (error) {
    if (isOurs) await removeBackup(target, existed).catch(() => {});
    throw error;
  }
}

/** Of several processes that found the folder vacant, one gets true. The real watermark replaces the claim. */
function claim(target: string): boolean {
  disk.makeFolder(logFolder(target));
  try {
    return withFile(watermarkPath(logFolder(target)), Open.create, () => true);
  } catch (error) {
    if (errorCode(error) === 'EEXIST') return false;
    throw error;
  }
}

/** The format file goes first and the claim last. What others have put there meanwhile stays. */
async function removeBackup(target: string, keepFolder: boolean): Promise<void> {
  for (const path of [formatPath, filesFolder, logFolder]) await disk.removeTree(path(target));
  if (!keepFolder && disk.list(target).length === 0) await disk.removeTree(target);
}

async function inParallel<Item>(items: Item[], action: (item: Item) => Promise<void>): Promise<void> {
  for (let start = 0; start < items.length; start += COPIES_AT_ONCE) {
    const results = await Promise.allSettled(items.slice(start, start + COPIES_AT_ONCE).map(action));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }
}

async function copyFolder(folder: Folder, path: string): Promise<void> {
  await makeFolderDurably(path);
  for await (const ids of folder.scan()) {
    await inParallel(ids, (id) =>
      disk.copy(folder.pathOf(id), `${path}/${idToOsName(id)}`).catch((error: unknown) => {
        // Another program may delete a record of a linked folder at any time.
        if (errorCode(error) !== 'ENOENT' || disk.stat(folder.pathOf(id))) throw error;
      }),
    );
  }
}

async function flushTree(path: string): Promise<void> {
  await inParallel(disk.list(path), (name) => flushFile(`${path}/${name}`));
  await disk.flushFolder(path);
  await disk.flushFolder(dirname(path));
}

async function copyLog(from: string, to: string, end: LogPosition): Promise<void> {
  for (const number of listSegments(from).filter((each) => each <= end.segment)) {
    await disk.copy(segmentPath(from, number), segmentPath(to, number));
    if (number === end.segment) withFile(segmentPath(to, number), Open.change, (fd) => disk.truncate(fd, end.offset));
  }
  await flushTree(to);
  await writeWatermark(to, end);
}
