import type { Engine, VerifyReport } from '../engine/engine.js';
import type { Context } from './context.js';
import { verify } from './verify.js';

/** Copies every record that reads whole into `target`, a new database. Linked files become files of its own. */
export async function salvage(context: Context, target: Engine): Promise<VerifyReport> {
  // A damaged definition is reported by the verification below.
  for (const entry of context.catalogue.all(() => {})) {
    const { path: _path, ...definition } = context.catalogue.definition(entry);
    await target.createFile(definition);
  }
  const session = await target.openSession(undefined);
  try {
    return await verify(context, async ({ entry, name }, records) => {
      const file = await session.openFile(entry.name, name !== entry.name);
      const changes = records.map(([id, content]) => ({ file, id, content }));
      await session.commit({ changes, relied: [], guarded: [], release: [], onReleased: () => {} });
    });
  } finally {
    await session.close();
  }
}
