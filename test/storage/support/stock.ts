import { type Database, ReaduError } from 'readu';
import { expect } from 'vitest';
import { openByHand } from './open.mjs';

/** A database whose keeper is in this thread, with the hashed file STOCK open. */
export async function openStock(path: string, options = {}) {
  const { db, keeper }: { db: Database; keeper } = await openByHand(path, options);
  try {
    await db.createFile('STOCK', { type: 'hashed', ifNotExists: true });
    const session = await db.session();
    return { db, keeper, session, file: await session.open('STOCK'), [Symbol.asyncDispose]: () => db.close() };
  } catch (error) {
    await db.close();
    throw error;
  }
}

/** By id, the first field, `'missing'`, or the code of the error. */
export async function readEach(file, ids: string[]): Promise<Record<string, string>> {
  const results = {};
  for (const id of ids) {
    results[id] = await file.read(id).then(
      ({ status, record }) => (status === 'found' ? record.get(1) : status),
      (error) => (error instanceof ReaduError ? error.code : Promise.reject(error)),
    );
  }
  return results;
}

export async function until(condition: () => boolean): Promise<void> {
  await expect.poll(condition, { timeout: 60_000, interval: 5 }).toBe(true);
}
