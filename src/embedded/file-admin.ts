// Creating and deleting files. The frame that changes the catalogue is the moment at which either happens.

import type { Stats } from 'node:fs';
import { type FileDefinition, WHOLE_FILE } from '../engine/engine.js';
import { quote, ReaduError, toReaduError } from '../errors.js';
import { CATALOGUE_LOCK, folderLock, untilUndisturbed } from '../locks/internal-locks.js';
import { Kind } from '../locks/operation.js';
import { disk } from '../os/disk.js';
import { quietly } from '../os/files.js';
import { ifOffered, machine } from '../os/machine.js';
import { asideOf, type Catalogue, type CatalogueEntry, dataKey, dictionaryKey, tagOf } from '../storage/catalogue.js';
import { makeTaggedFolder } from '../storage/database-folder.js';
import { filesFolder, locksFolder, logFolder } from '../storage/database-format.js';
import { ItemKind } from '../storage/frame.js';
import type { Context } from './context.js';
import { refuseHashedFolder } from './hashed-folders.js';

export async function createFile(context: Context, definition: FileDefinition): Promise<boolean> {
  const { catalogue, store, internalLocks } = context;
  const create = async (check: () => void): Promise<boolean> => {
    if (catalogue.find(definition.name)) return false;
    let number = catalogue.nextNumber();
    // Such a folder is left from a creation that was interrupted, or that a stopped process is still in the middle of.
    while (disk.stat(catalogue.home(number))) number++;
    const entry: CatalogueEntry = { ...definition, number, key: dataKey(number) };
    if (definition.path !== undefined) Object.assign(entry, resolveLink(context, definition.path));
    if (entry.type === 'directory') {
      await makeOwnFolders(catalogue, entry);
    }
    store.appendSurely(catalogue.itemsToAdd(entry), check);
    await store.flush();
    return true;
  };
  // Looked up first without the lock, so that `ifNotExists` does not wait for a backup or a stopped process.
  if (catalogue.find(definition.name)) return false;
  return (await untilUndisturbed(() => internalLocks.with([CATALOGUE_LOCK], create))) === true;
}

async function makeOwnFolders(catalogue: Catalogue, entry: CatalogueEntry): Promise<void> {
  entry.tag = machine.randomBytes(6).toString('hex');
  for (const path of catalogue.ownPaths(entry))
    await makeTaggedFolder(path, tagOf(entry, path === catalogue.ownPath(entry, true)));
}

/** For the directory files of format 1. A folder that is lost stays missing, and its file stays without a tag. */
export async function tagFolders({ catalogue, store }: Context, check: () => void): Promise<void> {
  for (const path of catalogue.droppedFolders()) await makeTaggedFolder(path);
  for (const entry of catalogue.all(() => {})) {
    if (entry.type !== 'directory' || entry.tag !== undefined) continue;
    if (!catalogue.ownPaths(entry).every((path) => disk.stat(path))) continue;
    try {
      await makeOwnFolders(catalogue, entry);
    } catch (error) {
      // A folder that this user may only read must go on opening.
      if (toReaduError(error).code === 'PERMISSION_DENIED') continue;
      throw error;
    }
    store.appendSurely(catalogue.itemsToStore(entry), check);
  }
  await store.flush();
}

function resolveLink({ catalogue }: Context, path: string): Partial<CatalogueEntry> {
  if (!disk.stat(path)?.isDirectory()) throw new ReaduError('FILE_NOT_FOUND', `there is no folder at ${quote(path)}`);
  const real = disk.realPath(path);
  refuseHashedFolder(real);
  const { root } = catalogue;
  const isInside = (folder: string): boolean =>
    `${real}/`.replaceAll('\\', '/').startsWith(`${folder}/`.replaceAll('\\', '/'));
  if (real === root || [logFolder, locksFolder, filesFolder].some((folder) => isInside(folder(root)))) {
    throw new ReaduError('INVALID_ARGUMENT', `${quote(path)} is one of the database's own folders`);
  }
  // By its inode too, since a disk that ignores case, or a second mount, gives one folder several real paths.
  const stats = disk.stat(real);
  const twin = catalogue.all().find((entry) => {
    const other = catalogue.definition(entry).path;
    return (
      other === real ||
      (other !== undefined &&
        isSameFolder(
          ifOffered(() => disk.stat(other)),
          stats,
        ))
    );
  });
  return twin ? { path: real, key: twin.key } : { path: real };
}

function isSameFolder(one: Stats | undefined, other: Stats | undefined): boolean {
  return (
    one !== undefined && one.ino > 0 && Number.isSafeInteger(one.ino) && one.ino === other?.ino && one.dev === other.dev
  );
}

export async function deleteFile(context: Context, name: string): Promise<void> {
  const { catalogue, internalLocks, locks } = context;
  const run = async (check: () => void): Promise<void> => {
    const entry = catalogue.require(name);
    const isShared = catalogue.all().some((other) => other.key === entry.key && other.name !== name);
    const keys = isShared ? [dictionaryKey(entry.number)] : [entry.key, dictionaryKey(entry.number)];
    // A linked folder outlives its link, and must not be left with half of a transaction.
    if (entry.path !== undefined && disk.stat(entry.path)) await context.directories.finishAbandoned(entry.key);
    // Only a folder that the log names as discarded is ever removed. An earlier deletion may have left some.
    const own = isShared ? [catalogue.home(entry.number)] : [catalogue.home(entry.number), catalogue.copyOfLink(entry)];
    const discarded = [...catalogue.discardedFolders(), ...own].filter((path) => disk.stat(path));
    const remove = (checkFileLocks: () => void): boolean => {
      const clears = keys
        .flatMap((key) => [key, -key])
        .map((file) => ({ kind: ItemKind.clear, file, id: '', value: undefined }));
      context.store.appendSurely([...catalogue.itemsToRemove(entry, discarded), ...clears], () => {
        check();
        checkFileLocks();
      });
      return true;
    };
    const fileLocks = keys.map((file) => ({ file, id: WHOLE_FILE }));
    if (!(await internalLocks.with(fileLocks, remove, { wait: false }))) {
      const holder = locks.inspect(() => locks.claims())?.find(({ file }) => keys.includes(file));
      throw new ReaduError('FILE_IN_USE', holder ? `port ${holder.port} has a lock in it` : 'it is being written to');
    }
    await context.store.flush();
    for (const key of [...keys, ...keys.map((each) => folderLock(each).file)])
      locks.inspect(() => locks.submit(Kind.dropFile, 0, 0, key));
    // At once, since the flush has just found the log in place. A backup can take the folder's place at any await.
    for (const path of discarded) quietly(() => disk.rename(path, asideOf(path)));
    // The file is gone whatever becomes of its folders, and the next deletion tries those again.
    for (const path of discarded) await disk.removeTree(asideOf(path)).catch(() => {});
  };
  await untilUndisturbed(() => internalLocks.with([CATALOGUE_LOCK], run));
}
