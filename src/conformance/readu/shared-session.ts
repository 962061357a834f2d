import type { Database } from '../../database/database.js';
import { Session } from '../../database/session.js';
import type { SharedSession } from '../adapter.js';
import { type FileNames, type Item, toItem, toText } from './session.js';

export async function openSharedSession(database: Database, names: FileNames): Promise<SharedSession> {
  const session = await database.session({ label: 'conformance tasks' });
  Session.allowOverlaps(session);
  const files = { F: await session.open<Item>(names.F), G: await session.open<Item>(names.G) };
  return {
    async update(file, id, change, signal) {
      await files[file].update(id, async (record) => toItem(files[file], await change(toText(record))), { signal });
    },
    transaction: (body) => session.transaction(body),
    readu: async (file, id, signal) => toText((await files[file].readu(id, { signal })).record),
    write: (file, id, data) => files[file].write(id, toItem(files[file], data)),
    close: () => session.close(),
  };
}
