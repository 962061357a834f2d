// Opening a database starts a thread, which takes longer than most tests do. So the tests of one file take turns with
// one database for each set of options, which is verified and emptied after each.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type CreateFileOptions, type Database, type LinkFileOptions, type OpenOptions, open } from 'readu';
import { afterAll, onTestFinished } from 'vitest';
import { expectSound, tempFile, tempFolder } from './database.js';

const idle = new Map<string, { db: Database<boolean>; path: string }>();

async function openAnother(options: OpenOptions) {
  const path = join(mkdtempSync(join(tmpdir(), 'readu-test-')), 'db');
  return { db: await open(path, { durability: 'os', ...options }), path };
}

async function discard({ db, path }: { db: Database<boolean>; path: string }): Promise<void> {
  await db.close();
  rmSync(join(path, '..'), { recursive: true });
}

afterAll(() => Promise.all([...idle.values()].map(discard)));

/** A database with no files and no locks. */
export async function emptyDatabase(options: OpenOptions = {}) {
  const key = JSON.stringify(options);
  const made = idle.get(key) ?? (await openAnother(options));
  const { db, path } = made;
  idle.delete(key);
  onTestFinished(async () => {
    try {
      await expectSound(db, path);
      for (const { port } of await db.locks()) await db.unlock({ port });
      for (const name of await db.listFiles()) await db.deleteFile(name);
      if (!idle.has(key)) idle.set(key, made);
    } catch (error) {
      // A test may close its database, and the next then gets another.
      if (error.code !== 'CLOSED') throw error;
    } finally {
      if (idle.get(key) !== made) await discard(made);
    }
  });
  return made;
}

/** As {@link tempFile}. */
export function stockFile(definition: CreateFileOptions = {}, options: OpenOptions = {}) {
  return tempFile(definition, options, emptyDatabase);
}

/** A database with a new folder linked as LINKED. `put` and `stored` reach its OS files, a byte to a character. */
export async function linkedFile(definition: LinkFileOptions = {}) {
  const folder = tempFolder();
  const { db } = await emptyDatabase();
  await db.linkFile('LINKED', folder, definition);
  const session = await db.session();
  return {
    db,
    session,
    folder,
    file: await session.open('LINKED'),
    put: (name: string, content: string | Buffer) => writeFileSync(join(folder, name), content, 'latin1'),
    stored: (name: string) => readFileSync(join(folder, name), 'latin1'),
  };
}
