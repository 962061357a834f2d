import { type Command, Option } from 'commander';
import { withDatabase } from '../connect.js';
import { Exit, Failure } from '../failure.js';
import { defineCommand, type JsonOption, jsonOption, wholeNumberFrom } from '../options.js';
import { print, printJson } from '../terminal/output.js';
import { counted } from '../terminal/text.js';

interface UnlockOptions extends JsonOption {
  port?: number;
  fileLock?: boolean;
  all?: boolean;
}

export function addUnlock(program: Command): void {
  const command = defineCommand(program, 'unlock [file] [id]', "Take away one lock, or all of a port's", [
    'readu unlock STOCK P1 --db ./data',
    'readu unlock --port 7 --db ./data',
  ])
    .option('--port <number>', "only this port's locks", wholeNumberFrom(1))
    .option('--file-lock', 'the lock on the whole file')
    .addOption(new Option('--all', 'every lock in the file').conflicts('fileLock'))
    .addOption(jsonOption());
  command.action(async (file: string | undefined, id: string | undefined, options: UnlockOptions) => {
    const { port, fileLock, all, json } = options;
    const valid = fileLock || all ? file !== undefined && id === undefined : id !== undefined || port !== undefined;
    if (!valid)
      throw new Failure(Exit.usage, 'say which locks: FILE ID, FILE --file-lock, FILE --all or --port NUMBER');
    const unlocked = await withDatabase(command, (db) => db.unlock({ port, file, id: fileLock ? null : id }));
    if (unlocked === 0) throw new Failure(Exit.notFound, 'no such lock is held');
    await (json ? printJson({ unlocked }) : print(`Took away ${counted(unlocked, 'lock')}.`));
  });
}
