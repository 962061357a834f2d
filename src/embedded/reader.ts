// The reads of the embedded engine. They need no lock table and change nothing, so a read-only database has them too.
import type { FileDefinition } from '../engine/engine.js';
import { ReaduError } from '../errors.js';
import type { Catalogue } from '../storage/catalogue.js';
import { scanFile } from '../storage/scan.js';
import type { Store } from '../storage/store.js';
import type { DirectoryReader } from './directory-files.js';
import type { Indexes } from './indexes/indexes.js';
import type { OpenFile } from './open-file.js';

export interface Reader {
  readonly store: Store;
  readonly catalogue: Catalogue;
  readonly directories: DirectoryReader;
  readonly indexes: Indexes;
}

export function listDefinitions({ catalogue, store }: Reader): FileDefinition[] {
  store.catchUp();
  store.refuseIfIncomplete();
  return catalogue.definitions();
}

export function checkExists({ store }: Pick<Reader, 'store'>, file: OpenFile): void {
  store.catchUp();
  file.checkExists();
}

export function readRecord(reader: Reader, file: OpenFile, id: string): Uint8Array | undefined {
  if (file.folder) {
    checkExists(reader, file);
    // The part of the log that is gone may hold a transaction's write.
    reader.store.refuseIfIncomplete();
    return reader.directories.read({ key: file.key, folder: file.folder, id });
  }
  const bytes = reader.store.get(file.key, id);
  file.checkExists();
  return bytes;
}

export async function* scanIds(
  reader: Reader,
  file: OpenFile,
  prefix: string,
  checkOpen: () => void,
): AsyncGenerator<string[], void> {
  const { store, directories } = reader;
  checkExists(reader, file);
  const batches = file.folder ? directories.scan(file.key, file.folder) : scanFile(store, file.key, true);
  store.refuseIfIncomplete();
  for await (const batch of batches) {
    yield batch.filter((id): id is string => {
      if (typeof id === 'string') return id.startsWith(prefix);
      throw new ReaduError('CORRUPT', "a record's id is damaged; verify names the place");
    });
    checkOpen();
  }
  store.refuseIfIncomplete();
}
