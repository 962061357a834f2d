// Temporary databases that clear up after the test that made them.
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import {
  type CreateFileOptions,
  type Database,
  type FileType,
  type OpenOptions,
  open,
  openTemporary,
  ReaduError,
  type SelectOptions,
} from 'readu';
import { beforeAll, expect, onTestFinished } from 'vitest';
import { IS_POSIX } from './platform.js';

export const FILE_TYPES = ['directory', 'hashed', 'collection'] as const;
/** The types whose records are dynamic arrays. */
export const FIELD_TYPES = ['directory', 'hashed'] as const;

export function tempFolder(parent = tmpdir()): string {
  const folder = realpathSync(mkdtempSync(join(parent, 'readu-test-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/**
 * The keepers' thread ends with the last open database, and starting it costs more than most tests do. This keeps it
 * for a file's tests, which still open and close databases of their own. Not for tests of that thread itself.
 */
export function keepKeepersThread(): void {
  beforeAll(async () => {
    const db = await openTemporary();
    return () => db.close();
  });
}

/** A new database, which must pass `verify` when the test ends, whether or not the test closed it. */
export async function tempDatabase<PickRead extends boolean = false>(options: OpenOptions<PickRead> = {}) {
  const path = join(tempFolder(), 'db');
  const db = await open(path, { durability: 'os', ...options });
  // Hooks run in reverse order, so this one comes before the folder's removal.
  onTestFinished(() => expectSound(db, path).finally(() => db.close()));
  return { db, path };
}

export async function expectSound(db: Database<boolean>, path: string): Promise<void> {
  const report = await db.verify().catch(async (error) => {
    if (error.code !== 'CLOSED') throw error;
    await using reopened = await open(path, { durability: 'os' });
    return await reopened.verify();
  });
  expect(report.problems).toEqual([]);
}

/** A database with the file STOCK, open in two sessions: `file` in `session`, and `theirs` in `other`. */
export async function tempFile<PickRead extends boolean = false>(
  definition: CreateFileOptions = {},
  options: OpenOptions<PickRead> = {},
  provide = tempDatabase,
) {
  const { db, path } = await provide(options);
  await db.createFile('STOCK', definition);
  const [session, other] = [await db.session(), await db.session()];
  return { db, path, session, other, file: await session.open('STOCK'), theirs: await other.open('STOCK') };
}

/** Resolves once the lock table lists `count` locks in that state. */
export async function untilLocks(db: Database<boolean>, state: 'held' | 'waiting', count = 1): Promise<void> {
  const deadline = Date.now() + 30_000;
  while ((await db.locks()).filter((lock) => lock.state === state).length !== count) {
    if (Date.now() > deadline) throw new Error(`never saw ${count} ${state}: ${JSON.stringify(await db.locks())}`);
    await setTimeout(2);
  }
}

/** Expects a ReaduError with this code, and with a message that matches. */
export async function expectError(
  action: Promise<unknown> | (() => unknown),
  code: string,
  message?: string | RegExp,
): Promise<ReaduError> {
  const error = await (async () => (typeof action === 'function' ? action() : action))().then(
    (result) => expect.unreachable(`expected ${code}, but got ${JSON.stringify(result)}`),
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(ReaduError);
  expect(error.code, error.message).toBe(code);
  // A message quotes a path, which doubles Windows' backslashes.
  if (message) expect(IS_POSIX ? error.message : error.message.replaceAll('\\\\', '\\')).toMatch(message);
  return error;
}

/** The ids that `select` gives, sorted. */
export async function idsOf(file: { select(options?: SelectOptions): AsyncIterable<string> }, options?: SelectOptions) {
  const ids: string[] = [];
  for await (const id of file.select(options)) ids.push(id);
  return ids.sort();
}

/** A record that holds `value`, in the form that a file of this type takes. */
export function recordFor(type: FileType, value: string): never {
  return (type === 'collection' ? { value } : [value]) as never;
}

/** What {@link recordFor} stored under `id`, or undefined if the record is missing. */
export async function storedValue(file, id: string | number): Promise<string | undefined> {
  const { status, record } = await file.read(id);
  if (status === 'missing') return undefined;
  return file.type === 'collection' ? record.value : record.get(1);
}
