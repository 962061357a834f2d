import type { Database, IndexInfo } from '../index.js';
import { Progress } from './terminal/progress.js';

/** With a progress bar. */
export async function buildIndex(db: Database, { file, name, unique }: IndexInfo, signal: AbortSignal): Promise<void> {
  const progress = new Progress();
  const onProgress = (done: number, total: number): void => progress.show('Indexing', done, done / total);
  try {
    await db.createIndex(file, name, { unique, signal, onProgress });
  } finally {
    progress.clear();
  }
}
