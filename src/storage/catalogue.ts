import { basename } from 'node:path';
import type { FileDefinition } from '../engine/engine.js';
import type { IndexDefinition } from '../engine/search.js';
import { errorCode, ReaduError } from '../errors.js';
import { disk } from '../os/disk.js';
import { DICTIONARY_PREFIX } from '../records/ids.js';
import { wereDropped } from './archives.js';
import { readFormat } from './database-format.js';
import { Folder } from './folder.js';
import { type FrameItem, ItemKind } from './frame.js';
import { listFile } from './scan.js';
import type { Store } from './store.js';
import { CATALOGUE_FILE, State } from './store-layout.js';

/** A file as the catalogue stores it. */
export interface CatalogueEntry extends FileDefinition {
  /** Never used twice. It names the file's folder, and gives its dictionary's key. */
  number: number;
  /** The key of its records in the log and the lock table. Links to one folder share it, and so share locks. */
  key: number;
  /** Names the empty file that each of its own folders has. */
  tag?: string;
  /** Absent if it has none. */
  indexes?: readonly IndexDefinition[];
}

/** A file's data or its dictionary. */
export interface Part {
  readonly name: string;
  readonly entry: CatalogueEntry;
  readonly key: number;
  readonly folder: Folder | undefined;
}

/** Each catalogue record is stored under both prefixes, so that one damaged byte cannot cost a whole file. */
const COPIES = ['a:', 'b:'];
// No file has these names.
const LAST_NUMBER = '/last';
const DISCARDED = '/discarded';

export const dataKey = (number: number): number => 2 * number;
export const dictionaryKey = (number: number): number => 2 * number + 1;

export const tagOf = ({ tag }: CatalogueEntry, dictionary: boolean): string | undefined =>
  tag && (dictionary ? `${tag}-dict` : tag);

/** Where a deleted file's folder stands while it is emptied. No folder that is in use, in any database, has such a name. */
export const asideOf = (path: string): string => path.replace(/(\.discarded)?$/, '.discarded');

export function noSuchFile(): ReaduError {
  return new ReaduError('FILE_NOT_FOUND', 'there is no such file');
}

/** The definitions of the files (the VOC), which are records of the log like any others. */
export class Catalogue {
  private readonly folders = new Map<string, Folder>();
  private copies: readonly number[] | undefined;

  constructor(
    readonly root: string,
    private readonly store: Store,
  ) {}

  /** Changes with every change of the catalogue that this process has applied. */
  get version(): number {
    return this.store.memory.words[State.catalogueVersion];
  }

  find(name: string): CatalogueEntry | undefined {
    return this.read(name) as CatalogueEntry | undefined;
  }

  /** That there is no such file can be said only of a whole log. */
  findSurely(name: string): CatalogueEntry | undefined {
    const entry = this.find(name);
    if (entry || this.store.isWhole) return entry;
    this.store.refuseIfIncomplete();
    return this.find(name);
  }

  require(name: string): CatalogueEntry {
    const entry = this.findSurely(name);
    if (!entry) throw noSuchFile();
    return entry;
  }

  /** A definition that is damaged throws, or with `onDamage` is passed over. */
  all(onDamage?: (error: ReaduError) => void): CatalogueEntry[] {
    const ids = listFile(this.store, CATALOGUE_FILE).filter((id) => typeof id === 'string');
    const names = new Set(ids.map((id) => id.slice(COPIES[0].length)));
    names.delete(LAST_NUMBER);
    names.delete(DISCARDED);
    return [...names].flatMap((name) => {
      try {
        return this.find(name) ?? [];
      } catch (error) {
        if (!onDamage || errorCode(error) !== 'CORRUPT') throw error;
        onDamage(error as ReaduError);
        return [];
      }
    });
  }

  /** The data and the dictionary of every file. */
  parts(onDamage?: (error: ReaduError) => void): Part[] {
    return this.all(onDamage).flatMap((entry) => [this.part(entry, false), this.part(entry, true)]);
  }

  part(entry: CatalogueEntry, dictionary: boolean): Part {
    return {
      name: dictionary ? DICTIONARY_PREFIX + entry.name : entry.name,
      entry,
      key: dictionary ? dictionaryKey(entry.number) : entry.key,
      folder: entry.type === 'directory' ? this.folder(entry, dictionary) : undefined,
    };
  }

  /** Those that are damaged throw, or with `onDamage` are passed over. */
  definitions(onDamage?: (error: ReaduError) => void): FileDefinition[] {
    return this.all(onDamage).map((entry) => this.definition(entry));
  }

  /** The definition as users see it. */
  definition(entry: CatalogueEntry): FileDefinition {
    const { number: _number, key: _key, tag: _tag, indexes: _indexes, path: _path, ...definition } = entry;
    return this.isLinked(entry) ? { ...definition, path: entry.path } : definition;
  }

  /** The folder that holds a directory file's own folders. */
  home(number: number): string {
    return `${this.root}/files/${number}`;
  }

  ownPath(entry: Pick<CatalogueEntry, 'name' | 'number'>, dictionary: boolean): string {
    const name =
      /^[\w-][\w.-]*$/.test(entry.name) && !/^(con|prn|aux|nul|com\d|lpt\d)\b|\.$/i.test(entry.name)
        ? entry.name
        : 'data';
    return `${this.home(entry.number)}/${name}${dictionary ? '.DICT' : ''}`;
  }

  nextNumber(): number {
    // The next number might be that of a file whose definition is lost, and whose records are still there.
    this.store.refuseIfDamaged();
    return Number(this.read(LAST_NUMBER) ?? 0) + 1;
  }

  itemsToAdd(entry: CatalogueEntry): FrameItem[] {
    return [...this.itemsToStore(entry), ...this.items(LAST_NUMBER, entry.number)];
  }

  itemsToStore(entry: CatalogueEntry): FrameItem[] {
    return this.items(entry.name, entry);
  }

  /** `discarded` replaces the list of {@link discardedFolders}. */
  itemsToRemove(entry: CatalogueEntry, discarded: string[]): FrameItem[] {
    const names = discarded.map((path) => basename(path));
    return [...this.items(entry.name, undefined), ...this.items(DISCARDED, names.length > 0 ? names : undefined)];
  }

  /** The folders of deleted files that may still be on the disk. */
  discardedFolders(): string[] {
    const paths = ((this.read(DISCARDED) ?? []) as string[]).map((name) => `${this.root}/files/${basename(name)}`);
    return [...new Set([...paths, ...paths.map(asideOf)])];
  }

  /** The folders of its own that a file has. The data of a linked file has none. */
  ownPaths(entry: CatalogueEntry): string[] {
    if (entry.type !== 'directory') return [];
    return (entry.path === undefined ? [false, true] : [true]).map((dictionary) => this.ownPath(entry, dictionary));
  }

  /** Those of format 1 that are missing only because they were empty when the database went through git or an archive. */
  droppedFolders(): string[] {
    if (readFormat(this.root)?.version !== 1) return [];
    const paths = this.all(() => {}).flatMap((entry) => (entry.tag === undefined ? this.ownPaths(entry) : []));
    const missing = paths.filter((path) => !disk.stat(path));
    return missing.length > 0 && wereDropped(this.root, missing) ? missing : [];
  }

  /** For a reader, which cannot make them again. */
  takeAsEmpty(paths: readonly string[]): void {
    for (const path of paths)
      this.folders.set(path, new Folder(path, { isOwn: true, tag: undefined, mayBeAbsent: true }, true));
  }

  /** A backup has its own copy of each linked folder, which then takes the link's place. */
  private isLinked(entry: CatalogueEntry): boolean {
    if (entry.path === undefined) return false;
    this.copies ??= readFormat(this.root)?.copies;
    return !this.copies?.includes(entry.key) && !disk.stat(this.copyOfLink(entry));
  }

  /** Where a backup keeps a linked folder: by its key, since several links can share it. */
  copyOfLink(entry: CatalogueEntry): string {
    return `${this.root}/files/linked-${entry.key}`;
  }

  private folder(entry: CatalogueEntry, dictionary: boolean): Folder {
    const isMadeForIt = dictionary || entry.path === undefined;
    const isOwn = isMadeForIt || !this.isLinked(entry);
    const path = isMadeForIt
      ? this.ownPath(entry, dictionary)
      : isOwn
        ? this.copyOfLink(entry)
        : (entry.path as string);
    const tag = isMadeForIt ? tagOf(entry, dictionary) : undefined;
    const known = this.folders.get(path);
    const folder =
      known && known.ownership.tag === tag ? known : new Folder(path, { isOwn, tag }, this.store.isReadOnly);
    this.folders.set(path, folder);
    return folder;
  }

  private items(name: string, value: unknown): FrameItem[] {
    return COPIES.map((prefix) => ({
      kind: value === undefined ? ItemKind.delete : ItemKind.put,
      file: CATALOGUE_FILE,
      id: prefix + name,
      value: value === undefined ? undefined : Buffer.from(JSON.stringify(value)),
    }));
  }

  private read(name: string): unknown {
    for (const prefix of COPIES) {
      try {
        const bytes = this.store.get(CATALOGUE_FILE, prefix + name, 'sound');
        return bytes && JSON.parse(Buffer.from(bytes).toString());
      } catch (error) {
        if (errorCode(error) !== 'CORRUPT') throw error;
      }
    }
    throw new ReaduError('CORRUPT', 'both copies of its entry in the catalogue are damaged', { file: name });
  }
}
