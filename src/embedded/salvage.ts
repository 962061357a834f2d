import type { Engine, EngineOptions, FileDefinition, VerifyReport } from '../engine/engine.js';
import { claimVacantFolder } from '../storage/database-folder.js';
import { accessForCopy } from '../storage/owners.js';
import type { Reader } from './reader.js';
import { verify } from './verify.js';

export type Opener = (path: string, options: EngineOptions) => Promise<Engine>;

/** Copies every record that reads whole into a new database. Linked files become files of its own. */
export async function salvage(
  reader: Reader,
  path: string,
  options: EngineOptions,
  open: Opener,
): Promise<VerifyReport> {
  // A damaged definition is reported by the verification.
  const definitions = reader.catalogue.definitions(() => {});
  const root = await claimVacantFolder(path, accessForCopy(reader.catalogue.root, definitions));
  const target = await open(root, { ...options, durability: 'disk', create: true, readOnly: false });
  try {
    return await copyReadable(reader, definitions, target);
  } finally {
    await target.close();
  }
}

async function copyReadable(reader: Reader, definitions: FileDefinition[], target: Engine): Promise<VerifyReport> {
  for (const { path: _path, ...definition } of definitions) await target.createFile(definition);
  const session = await target.openSession(undefined);
  try {
    const report = await verify(reader, async ({ entry, name }, records) => {
      const file = await session.openFile(entry.name, name !== entry.name);
      const changes = records.map(([id, content]) => ({ file, id, content }));
      await session.commit({ changes, relied: [], guarded: [], release: [], onReleased: () => {} });
    });
    // Last, since a unique one might refuse a record that was there.
    for (const entry of reader.catalogue.all(() => {})) {
      if (!definitions.some(({ name }) => name === entry.name)) continue;
      for (const index of entry.indexes ?? [])
        await target.changeIndex(await session.openFile(entry.name, false), index.name, undefined, index);
    }
    return report;
  } finally {
    await session.close();
  }
}
