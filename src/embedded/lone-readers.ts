// The read-only opens of one folder in a thread share a reader, so a program that never closes them leaks nothing.
import type { EngineOptions } from '../engine/engine.js';
import { BUILD_ID } from '../generated.js';
import { outOfAddressSpace } from '../os/address-space.js';
import { sharedByCopies } from '../os/copies.js';
import { noteDropped } from '../os/garbage.js';
import { Catalogue } from '../storage/catalogue.js';
import { hasLostFilesFolder } from '../storage/database-folder.js';
import { logFolder } from '../storage/database-format.js';
import { Store } from '../storage/store.js';
import { DirectoryReader } from './directory-files.js';
import { Indexes } from './indexes/indexes.js';
import type { Reader } from './reader.js';

export interface LoneReader extends Reader {
  /** Once for each {@link takeReader}. */
  release(): void;
}

const readers = sharedByCopies(`readers.${BUILD_ID}`, () => new Map<string, { reader: Reader; users: number }>());

export function takeReader(root: string, options: EngineOptions): LoneReader {
  const key = JSON.stringify([root, options.maxRecordBytes, options.cacheBytes]);
  const known = readers.get(key);
  // Where another database has taken the folder's place, the old one's reader finds gaps.
  const entry = known?.reader.store.survey().length === 0 ? known : { reader: createReader(root, options), users: 0 };
  readers.set(key, entry);
  entry.users++;
  const release = (): void => {
    if (--entry.users > 0) return;
    if (readers.get(key) === entry) readers.delete(key);
    const { store } = entry.reader;
    // The cache is counted as full.
    const bytes = store.memory.words.byteLength + options.cacheBytes;
    store.close();
    noteDropped(bytes);
  };
  return { ...entry.reader, release };
}

function createReader(root: string, options: EngineOptions): Reader {
  const store = createStore(root, options);
  try {
    const catalogue = new Catalogue(root, store);
    store.catchUp();
    if (!hasLostFilesFolder(root)) catalogue.takeAsEmpty(catalogue.droppedFolders());
    return {
      store,
      catalogue,
      directories: new DirectoryReader(store, options),
      indexes: new Indexes(store, catalogue),
    };
  } catch (error) {
    store.close();
    throw error;
  }
}

function createStore(root: string, { cacheBytes }: EngineOptions): Store {
  try {
    return Store.toRead(logFolder(root), cacheBytes);
  } catch (error) {
    if ((error as Error).name !== 'RangeError') throw error;
    throw outOfAddressSpace("the database's index and cache (cacheBytes) cannot be made", error);
  }
}
