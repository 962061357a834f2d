import type { Database } from '../../database/database.js';
import type { FileType } from '../../engine/engine.js';
import type { Server } from '../adapter.js';
import { type FileNames, type Item, toItem, toText, toVersion } from './session.js';

export function serverOf(database: Database, names: FileNames, type: FileType): Server {
  const files = { F: database.file<Item>(names.F), G: database.file<Item>(names.G) };
  return {
    async read(file, id) {
      const { status, record } = await files[file].read(id);
      return status === 'found' ? toText(record) : undefined;
    },
    async update(file, id, change) {
      await files[file].update(id, async (record) => toItem({ type }, await change(toText(record))));
    },
    writeIf: (file, id, data, expected) => files[file].write(id, toItem({ type }, data), toVersion({ type }, expected)),
    transaction: (body) => database.transaction(body),
  };
}
