// Finds out whether the file exists, which decides when the database is opened.
import type { Command } from 'commander';
import { errorCode } from '../../errors.js';
import { DICTIONARY_PREFIX, toFileName } from '../../records/ids.js';
import { withSession } from '../connect.js';
import { withOutcome } from '../failure.js';
import { createCheckedRows } from './checked-rows.js';
import { ImportJob, type ImportOptions, type ImportReport, type Target, wrongType } from './import-job.js';

export async function importSource(
  command: Command,
  name: string,
  path: string,
  options: ImportOptions,
): Promise<ImportReport> {
  const run = async (target: Target, steps: (job: ImportJob) => Promise<void>): Promise<ImportReport> => {
    using spool = createCheckedRows(target.type === 'collection');
    const job = new ImportJob(name, target, spool, options);
    try {
      await steps(job);
      return job.report();
    } catch (error) {
      throw withOutcome(error, job.outcome());
    } finally {
      job.progress.clear();
    }
  };
  const isDictionary = name.startsWith(DICTIONARY_PREFIX);
  if (!isDictionary) toFileName(name);
  try {
    return await withSession(command, async (connection) => {
      const { type } = await connection.session.open(name);
      if (options.type && options.type !== type) throw wrongType(name, type);
      return run({ exists: true, type }, async (job) => {
        await job.check(path, connection);
        await job.write(connection);
      });
    });
  } catch (error) {
    // What `run` throws has no such code.
    if (isDictionary || !['DATABASE_NOT_FOUND', 'FILE_NOT_FOUND'].includes(errorCode(error) ?? '')) throw error;
  }
  // Nothing is created before the check, so that a bad source leaves no database or file behind.
  return run({ exists: false, type: options.type ?? 'hashed' }, async (job) => {
    await job.check(path, undefined);
    if (!options.dryRun) await withSession(command, (connection) => job.write(connection), { create: true });
  });
}
