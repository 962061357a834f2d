import type { Options } from 'lmdb';
import type { Job } from '../harness/driver.js';

export function optionsOf({ path, durability, records, recordBytes, writemap = false }: Job): Options {
  return {
    path,
    noSubdir: false,
    encoding: 'binary',
    noMemInit: true,
    mapSize: 2 ** 30 + 4 * records * recordBytes,
    maxReaders: 1024,
    noSync: durability === 'os',
    // So that a commit returns only once it is flushed.
    overlappingSync: false,
    useWritemap: writemap,
  };
}
