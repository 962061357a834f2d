import { tempDatabase } from '../support/database.js';
import { describeProcesses } from './processes.js';
import { describeIndexes } from './rules.js';

async function provide() {
  const { db, path } = await tempDatabase();
  await db.createFile('F', { type: 'hashed' });
  return { db, location: path };
}

describeIndexes(provide);
describeProcesses(provide, 600);
