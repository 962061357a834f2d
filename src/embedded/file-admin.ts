// Creating and deleting files. The frame that changes the catalogue is the moment at which either happens.
import { type FileDefinition, WHOLE_FILE } from '../engine/engine.js';
import { quote, ReaduError } from '../errors.js';
import { CATALOGUE_LOCK } from '../locks/internal-locks.js';
import { Kind } from '../locks/operation.js';
import { disk } from '../os/disk.js';
import { type CatalogueEntry, dataKey, dictionaryKey } from '../storage/catalogue.js';
import { filesFolder, locksFolder, logFolder, makeFolderDurably } from '../storage/database-folder.js';
import { ItemKind } from '../storage/frame.js';
import type { Context } from './context.js';
import { noSuchFile } from './open-file.js';

export async function createFile(context: Context, definition: FileDefinition): Promise<boolean> {
  const { catalogue, store } = context;
  const create = async (): Promise<boolean> => {
    const { epoch } = context.locks;
    if (catalogue.find(definition.name)) return false;
    let number = catalogue.nextNumber();
    // Those are the records of a file that a damaged log has forgotten.
    while (holdsFiles(catalogue.home(number))) number++;
    const entry: CatalogueEntry = { ...definition, number, key: dataKey(number) };
    if (definition.path !== undefined) Object.assign(entry, resolveLink(context, definition.path));
    // A creation that was interrupted may have left empty folders.
    await disk.removeTree(catalogue.home(number));
    if (entry.type === 'directory') {
      if (entry.path === undefined) await makeFolderDurably(catalogue.ownPath(entry, false));
      await makeFolderDurably(catalogue.ownPath(entry, true));
    }
    context.appendAsMember(catalogue.itemsToAdd(entry), epoch);
    await store.flush();
    return true;
  };
  // Looked up first without the lock, so that `ifNotExists` does not wait for a backup or a stopped process.
  return !catalogue.find(definition.name) && (await context.internalLocks.with([CATALOGUE_LOCK], create)) === true;
}

function holdsFiles(path: string): boolean {
  const stats = disk.stat(path);
  return stats !== undefined && (!stats.isDirectory() || disk.list(path).some((name) => holdsFiles(`${path}/${name}`)));
}

function resolveLink({ catalogue }: Context, path: string): Partial<CatalogueEntry> {
  if (!disk.stat(path)?.isDirectory()) throw new ReaduError('FILE_NOT_FOUND', `there is no folder at ${quote(path)}`);
  const real = disk.realPath(path);
  const { root } = catalogue;
  const isInside = (folder: string): boolean =>
    `${real}/`.replaceAll('\\', '/').startsWith(`${folder}/`.replaceAll('\\', '/'));
  if (real === root || [logFolder, locksFolder, filesFolder].some((folder) => isInside(folder(root)))) {
    throw new ReaduError('INVALID_ARGUMENT', `${quote(path)} is one of the database's own folders`);
  }
  const twin = catalogue.all().find((entry) => catalogue.definition(entry).path === real);
  return twin ? { path: real, key: twin.key } : { path: real };
}

export async function deleteFile(context: Context, name: string): Promise<void> {
  const { catalogue, internalLocks, locks } = context;
  await internalLocks.with([CATALOGUE_LOCK], async () => {
    const { epoch } = locks;
    const entry = catalogue.find(name);
    if (!entry) throw noSuchFile();
    const isShared = catalogue.all().some((other) => other.key === entry.key && other.name !== name);
    const keys = isShared ? [dictionaryKey(entry.number)] : [entry.key, dictionaryKey(entry.number)];
    // A linked folder outlives its link, and must not be left with half of a transaction.
    if (entry.path !== undefined && disk.stat(entry.path)) await context.directories.finishAbandoned(entry.key);
    // Only a folder that the log names as discarded is ever removed. An earlier deletion may have left some.
    const own = isShared ? [catalogue.home(entry.number)] : [catalogue.home(entry.number), catalogue.copyOfLink(entry)];
    const discarded = [...catalogue.discardedFolders(), ...own].filter((path) => disk.stat(path));
    const remove = (): boolean => {
      const clears = keys
        .flatMap((key) => [key, -key])
        .map((file) => ({ kind: ItemKind.clear, file, id: '', value: undefined }));
      context.appendAsMember([...catalogue.itemsToRemove(entry, discarded), ...clears], epoch);
      return true;
    };
    const fileLocks = keys.map((file) => ({ file, id: WHOLE_FILE }));
    if (!(await internalLocks.with(fileLocks, remove, { wait: false }))) {
      const holder = locks.inspect(() => locks.claims())?.find(({ file }) => keys.includes(file));
      throw new ReaduError('FILE_IN_USE', holder ? `port ${holder.port} has a lock in it` : 'it is being written to');
    }
    await context.store.flush();
    for (const key of keys) locks.inspect(() => locks.submit(Kind.dropFile, 0, 0, key));
    // The file is gone whatever becomes of its folders, and the next deletion tries those again.
    for (const path of discarded) await disk.removeTree(path).catch(() => {});
  });
}
