import { open } from 'readu';
import { onTestFinished } from 'vitest';
import { tempDatabase } from '../support/database.js';
import { testSizeLimit } from './limits.js';
import type { Provide } from './support.js';
import { describeTransactions } from './transactions.js';
import { describeUpdates } from './updates.js';

const provide: Provide = async (options) => {
  const { db, path } = await tempDatabase(options);
  await db.createFile('F', { type: 'hashed' });
  const reopen = async () => {
    const again = await open(path, { durability: 'os', ...options });
    onTestFinished(() => again.close());
    return again;
  };
  return { db, reopen };
};

describeTransactions(provide);
describeUpdates(provide);
testSizeLimit(provide, 1024);
