import type { Database } from '../database/database.js';
import type { AccountReport, ImportAccountOptions } from './report.js';

/**
 * Copies the files and dictionaries of an OpenQM, UniVerse or jBASE account into hashed files of the same names. A file
 * that cannot be copied is in the report's `leftOut`, and does not stop the others.
 */
export async function importAccount(
  db: Database<boolean>,
  folder: string | URL,
  options?: ImportAccountOptions,
): Promise<AccountReport> {
  const { importFolder } = await import('./importer.js');
  return importFolder(db, folder, options);
}
