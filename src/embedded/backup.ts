import { dirname } from 'node:path';
import { errorCode, quote, ReaduError } from '../errors.js';
import { pacer } from '../os/clock.js';
import { disk, Open } from '../os/disk.js';
import { flushFile, flushFolder, ifPresent, withFile, writeAll } from '../os/files.js';
import { MAX_BYTES } from '../records/elements.js';
import { idToOsName } from '../records/os-names.js';
import { addGitFiles, GIT_FILES } from '../storage/archives.js';
import type { Part } from '../storage/catalogue.js';
import { claimVacantFolder, makeTaggedFolder } from '../storage/database-folder.js';
import { filesFolder, formatPath, logFolder, readFormat, writeFormat } from '../storage/database-format.js';
import type { Folder } from '../storage/folder.js';
import { LogCopy } from '../storage/log-copy.js';
import { accessForCopy } from '../storage/owners.js';
import { listKeyFiles } from '../storage/secondary/key-file.js';
import { Spelling } from '../storage/spelling.js';
import type { Store } from '../storage/store.js';
import type { Mark } from '../storage/store-layout.js';
import { advanceWitness, witnessPath, writeWatermark } from '../storage/watermark.js';
import type { Reader } from './reader.js';

const COPIES_AT_ONCE = 8;

/**
 * Copies the database as it is at one position of the log. `capture` copies the folders, and gives the position at which
 * they were so. The format file comes last, so a backup that was interrupted is no database.
 */
export async function backup<Source extends Reader>(
  source: Source,
  path: string,
  capture: (source: Source, draft: Draft) => Promise<Mark>,
): Promise<void> {
  const { store, catalogue } = source;
  requireWhole(store);
  // A read-only database of format 1 is copied as one, to be upgraded by whoever first opens the copy.
  const version = readFormat(catalogue.root)?.version;
  const existed = disk.stat(path) !== undefined;
  const target = await claimVacantFolder(path, accessForCopy(catalogue.root, catalogue.definitions()));
  const draft = new Draft(source, target);
  try {
    // Before the moment is fixed, so that the copy of the log reaches them. They only save work.
    for (const name of listKeyFiles(store.folder))
      await copyIfPresent(`${store.folder}/${name}`, `${logFolder(target)}/${name}`);
    const moment = await capture(source, draft);
    await draft.log.finish(moment);
    for (const folder of [...draft.folders.keys(), logFolder(target)]) await flushTree(folder);
    requireWhole(store);
    await writeWatermark(logFolder(target), moment);
    advanceWitness(logFolder(target), moment);
    addGitFiles(target);
    await writeFormat(target, draft.copies, version);
  } catch (error) {
    await removeBackup(target, existed).catch(() => {});
    throw error;
  } finally {
    draft.log.close();
  }
}

async function copyIfPresent(from: string, to: string): Promise<void> {
  await disk.copy(from, to).catch((error: unknown) => {
    if (errorCode(error) !== 'ENOENT') throw error;
  });
}

function requireWhole(store: Store): void {
  store.survey();
  store.refuseIfDamaged();
}

/** A backup that is being made. */
export class Draft {
  readonly log: LogCopy;
  /** By the path of its copy. */
  readonly folders = new Map<string, Folder>();
  /** The keys of the linked files, which the backup has copies of. */
  copies: number[] = [];
  private spelling: Spelling | undefined;

  constructor(
    private readonly source: Reader,
    private readonly target: string,
  ) {
    this.log = new LogCopy(source.store, logFolder(target));
  }

  /** Notes the folders that the catalogue has now, and gives their keys. */
  plan(): number[] {
    const { target } = this;
    const { catalogue } = this.source;
    const parts = catalogue.parts().filter(({ folder }) => folder);
    const isLink = ({ entry, key }: Part): boolean => entry.path !== undefined && key === entry.key;
    for (const part of parts) {
      const folder = part.folder as Folder;
      const original = isLink(part) ? catalogue.copyOfLink(part.entry) : folder.path;
      this.folders.set(target + original.slice(catalogue.root.length), folder);
      if (target === folder.path) {
        throw new ReaduError('INVALID_ARGUMENT', `${quote(target)} is the folder of a directory file`);
      }
    }
    this.copies = [...new Set(parts.filter(isLink).map(({ key }) => key))];
    return parts.map(({ key }) => key);
  }

  async copyFolder(folder: Folder, path: string, listing: AsyncIterable<string[]>): Promise<void> {
    await makeTaggedFolder(path, folder.ownership.tag);
    for await (const ids of listing) {
      for (const id of ids) this.requireSpelling(path, id);
      await inParallel(ids, (id) =>
        disk.copy(folder.pathOf(id), `${path}/${idToOsName(id)}`).catch((error: unknown) => {
          // A writer that no lock holds up may delete a record at any time.
          if (errorCode(error) !== 'ENOENT' || !disk.stat(path)) throw error;
        }),
      );
    }
  }

  /** On this thread, since the sooner it is done, the likelier it is that nothing else has changed. */
  async copyAgain(folder: Folder, path: string, ids: Iterable<string>): Promise<void> {
    const pace = pacer();
    for (const id of ids) {
      this.requireSpelling(path, id);
      const copy = `${path}/${idToOsName(id)}`;
      const bytes = folder.has(id) ? folder.read(id, MAX_BYTES) : undefined;
      ifPresent(() => disk.unlink(copy));
      if (bytes) withFile(copy, Open.create, (fd) => writeAll(fd, bytes));
      await pace();
    }
  }

  async startOver(): Promise<void> {
    this.log.close();
    this.folders.clear();
    await disk.removeTree(filesFolder(this.target));
  }

  private requireSpelling(path: string, id: string): void {
    this.spelling ??= new Spelling(path);
    if (this.spelling.keeps(idToOsName(id))) return;
    throw new ReaduError('UNSUPPORTED', `the disk of ${quote(path)} would change the spelling of the id ${quote(id)}`);
  }
}

/** The format file goes first and the claim last. What others have put there meanwhile stays. */
async function removeBackup(target: string, keepFolder: boolean): Promise<void> {
  const log = logFolder(target);
  const gitFiles = Object.keys(GIT_FILES).map((name) => `${target}/${name}`);
  for (const path of [formatPath(target), ...gitFiles, witnessPath(log), filesFolder(target), log])
    await disk.removeTree(path);
  if (!keepFolder && disk.list(target).length === 0) await disk.removeTree(target);
}

async function inParallel<Item>(items: Item[], action: (item: Item) => Promise<void>): Promise<void> {
  for (let start = 0; start < items.length; start += COPIES_AT_ONCE) {
    const results = await Promise.allSettled(items.slice(start, start + COPIES_AT_ONCE).map(action));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }
}

async function flushTree(path: string): Promise<void> {
  await inParallel(disk.list(path), (name) => flushFile(`${path}/${name}`));
  await flushFolder(path);
  await flushFolder(dirname(path));
}
