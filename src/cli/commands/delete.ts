import type { Command } from 'commander';
import { describeRecord, errorCode } from '../../errors.js';
import { type AnyFile, withSession } from '../connect.js';
import { Exit, Failure } from '../failure.js';
import { takeLock } from '../locking.js';
import { defineCommand, type WaitOptions, withWaitOptions } from '../options.js';
import { print } from '../terminal/output.js';

export function addDelete(program: Command): void {
  const command = defineCommand(program, 'delete <file> <id>', 'Delete a record under its update lock', [
    'readu delete STOCK P1 --timeout 5 --db ./data',
  ]);
  withWaitOptions(command).action((name: string, id: string, options: WaitOptions) =>
    withSession(command, async ({ db, session }) => {
      const file = await session.open<object>(name, { encoding: 'NULL' });
      await takeLock(db, { file, id }, options);
      if (!(await exists(file, id))) {
        throw new Failure(Exit.notFound, `${describeRecord(name, id)}: there is no such record`);
      }
      await file.delete(id);
      await print(`Deleted ${describeRecord(name, id)}.`);
    }),
  );
}

/** A record that cannot be read can still be deleted. */
async function exists(file: AnyFile, id: string): Promise<boolean> {
  try {
    return (await file.read(id)).status === 'found';
  } catch (error) {
    if (errorCode(error) === 'CORRUPT' || errorCode(error) === 'RECORD_TOO_LARGE') return true;
    throw error;
  }
}
