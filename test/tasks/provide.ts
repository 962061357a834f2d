import { open } from 'readu';
import { onTestFinished } from 'vitest';
import { tempDatabase } from '../support/database.js';
import type { Provide } from './support.js';

export const provide: Provide = async (options) => {
  const { db, path } = await tempDatabase(options);
  await db.createFile('F', { type: 'hashed' });
  const reopen = async () => {
    const again = await open(path, { durability: 'os', ...options });
    onTestFinished(() => again.close());
    return again;
  };
  return { db, reopen };
};
