import { Command, Option } from 'commander';
import { VERSION } from '../generated.js';
import { addBackup } from './commands/backup.js';
import { addCompact } from './commands/compact.js';
import { addConformance } from './commands/conformance.js';
import { addCopy } from './commands/copy.js';
import { addCreateFile } from './commands/create-file.js';
import { addCreateIndex } from './commands/create-index.js';
import { addDelete } from './commands/delete.js';
import { addDeleteFile } from './commands/delete-file.js';
import { addDemo } from './commands/demo.js';
import { addDropIndex } from './commands/drop-index.js';
import { addExplain } from './commands/explain.js';
import { addExport } from './commands/export.js';
import { addFiles } from './commands/files.js';
import { addHold } from './commands/hold.js';
import { addImport } from './commands/import.js';
import { addImportAccount } from './commands/import-account.js';
import { addIndexes } from './commands/indexes.js';
import { addLinkFile } from './commands/link-file.js';
import { addList } from './commands/list.js';
import { addLocks } from './commands/locks.js';
import { addQuery } from './commands/query.js';
import { addRead } from './commands/read.js';
import { addShell } from './commands/shell.js';
import { addUnlock } from './commands/unlock.js';
import { addVerify } from './commands/verify.js';
import { addWrite } from './commands/write.js';
import { note } from './terminal/output.js';
import { hidePasswords } from './terminal/passwords.js';

const GROUPS: Record<string, ((program: Command) => void)[]> = {
  'Files:': [addCreateFile, addLinkFile, addImportAccount, addDeleteFile, addFiles],
  'Records:': [addRead, addWrite, addDelete, addList, addImport, addExport],
  'Queries:': [addQuery, addShell, addExplain, addCreateIndex, addDropIndex, addIndexes],
  'Locks:': [addLocks, addUnlock, addHold],
  'Upkeep:': [addVerify, addCompact, addBackup, addCopy],
  'Trying it:': [addDemo, addConformance],
};

const CLOSING_HELP = `
Example:
  readu import STOCK stock.csv --db ./data
  readu list STOCK --db ./data

Exit codes: 0 done, 1 failed, 2 wrong usage, 3 not found, 4 locked,
5 bad input, 6 a check found faults, 130 interrupted.`;

export function createProgram(): Command {
  const program = new Command('readu')
    .description('Look at, load and look after a readu database.')
    .version(VERSION)
    .addOption(new Option('--db <path>', 'the folder of the database, or a postgres:// URL').env('READU_DB'))
    .configureHelp({ showGlobalOptions: true, subcommandTerm: (command) => command.name() })
    .configureOutput({ outputError: printUsageError })
    .showHelpAfterError('Add --help for usage and an example.')
    .addHelpText('after', CLOSING_HELP)
    .exitOverride();
  for (const [heading, commands] of Object.entries(GROUPS)) {
    program.commandsGroup(heading);
    for (const add of commands) add(program);
  }
  return program.helpCommand(true);
}

/** Commander's messages repeat what was typed. */
function printUsageError(message: string): void {
  for (const line of hidePasswords(message).trimEnd().split('\n')) note(line.replace(/^error:/, 'readu:'));
}
