import type { Command } from 'commander';
import { describeRecord, errorCode, quote } from '../../errors.js';
import { DICTIONARY_PREFIX } from '../../records/ids.js';
import { withDatabase } from '../connect.js';
import { Exit, Failure } from '../failure.js';
import { describeHolder } from '../locking.js';
import { defineCommand } from '../options.js';
import { print } from '../terminal/output.js';

export function addDeleteFile(program: Command): void {
  const command = defineCommand(
    program,
    'delete-file <file>',
    'Delete a file and its dictionary; a linked folder stays',
    ['readu delete-file STOCK --db ./data'],
  );
  command.action((name: string) =>
    withDatabase(command, async (db) => {
      try {
        await db.deleteFile(name);
      } catch (error) {
        if (errorCode(error) !== 'FILE_IN_USE') throw error;
        const lock = (await db.locks()).find(({ file }) => file === name || file === DICTIONARY_PREFIX + name);
        if (!lock) throw error;
        const place = describeRecord(lock.file, lock.id ?? undefined);
        throw new Failure(Exit.locked, `${place} is locked by ${describeHolder(lock)}`);
      }
      await print(`Deleted file ${quote(name)}.`);
    }),
  );
}
