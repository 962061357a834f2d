import { existsSync, realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Command } from 'commander';
import type { AccountProgress, AccountReport } from '../../accounts/report.js';
import { errorCode } from '../../errors.js';
import type { Database } from '../../index.js';
import { MAX_BYTES } from '../../records/elements.js';
import { interruption, locationOf, openDatabase } from '../connect.js';
import { Exit, Failure, withOutcome } from '../failure.js';
import { defineCommand, type EncodingOption, type JsonOption, jsonOption } from '../options.js';
import { describeAccount } from '../reports/account.js';
import { printJson, printLines } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';

interface Options extends EncodingOption, JsonOption {
  dryRun?: boolean;
}

const ACTIONS: Record<AccountProgress['stage'], string> = {
  checking: 'Checking',
  copying: 'Copying',
  comparing: 'Comparing',
};

export function addImportAccount(program: Command): void {
  const command = defineCommand(
    program,
    'import-account <folder>',
    'Copy the files of an OpenQM, UniVerse or jBASE account',
    [
      'readu import-account /srv/uv/SALES --dry-run',
      'readu import-account /srv/uv/SALES --encoding latin1 --db ./data',
    ],
  )
    .option('--encoding <name>', 'convert the records that are not UTF-8 from this, such as windows-1252')
    .option('--dry-run', 'check the account and write nothing')
    .addOption(jsonOption());
  command.action(async (folder: string, options: Options) => {
    const report = await runImport(command, folder, options);
    await (options.json ? printJson(report) : printLines(describeAccount(report, options)));
    if (report.complete) return;
    const isOnlyTaken = report.leftOut.every(({ code }) => code === undefined || code === 'FILE_EXISTS');
    const outcome = options.dryRun ? 'cannot be imported' : 'was not imported';
    throw new Failure(isOnlyTaken ? Exit.failed : Exit.badInput, `part of the account ${outcome}; the report says why`);
  });
}

async function runImport(command: Command, folder: string, { encoding, dryRun }: Options): Promise<AccountReport> {
  const location = dryRun ? command.optsWithGlobals<{ db?: string }>().db : locationOf(command);
  const { AccountImport } = await import('../../accounts/importer.js');
  const progress = new Progress();
  const onProgress = ({ file, stage, records, total }: AccountProgress): void =>
    progress.show(`${ACTIONS[stage]} ${file}`, records, total === undefined ? undefined : records / total);
  const job = await AccountImport.prepare(folder, { encoding, dryRun, onProgress, signal: interruption() });
  if (location) await refuseDatabaseInside(folder, location);
  await using db = location ? await openTarget(location, dryRun === true) : undefined;
  try {
    return await job.into(db);
  } catch (error) {
    throw dryRun ? error : withOutcome(error, 'The files that were finished stay. Run it again for the rest.');
  } finally {
    progress.clear();
  }
}

async function refuseDatabaseInside(folder: string, location: string): Promise<void> {
  if (/^postgres(ql)?:/i.test(location)) return;
  const { isWithin } = await import('../../accounts/account-folder.js');
  let existing = resolve(location);
  while (!existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
  if (isWithin(realpathSync(folder), realpathSync(existing))) {
    throw new Failure(Exit.usage, "the database would be inside the account's folder, which is never written to");
  }
}

/** A dry run looks at a database that is there, and makes none. */
function openTarget(location: string, dryRun: boolean): Promise<Database | undefined> {
  if (!dryRun) return openDatabase(location, { maxRecordBytes: MAX_BYTES, create: true });
  return openDatabase(location, { maxRecordBytes: MAX_BYTES, readOnly: true }).catch((error: unknown) => {
    if (errorCode(error) === 'DATABASE_NOT_FOUND') return undefined;
    throw error;
  });
}
