import type { Command } from 'commander';
import { describeRecord, quote } from '../../errors.js';
import { interruption, withDatabase } from '../connect.js';
import { buildIndex } from '../indexing.js';
import { defineCommand } from '../options.js';
import { print } from '../terminal/output.js';

export function addCreateIndex(program: Command): void {
  const command = defineCommand(
    program,
    'create-index <file> <names...>',
    "Index dictionary items, or a collection's JSON paths",
    ['readu create-index ORDERS CUST PLACED --db ./data', 'readu create-index CUSTOMERS EMAIL --unique --db ./data'],
  ).option('--unique', 'refuse writes that would give two records the same value');
  command.action((file: string, names: string[], { unique }: { unique?: boolean }) =>
    withDatabase(command, async (db) => {
      const signal = interruption();
      for (const name of names) {
        await buildIndex(db, { file, name, unique: unique === true }, signal);
        await print(`Indexed ${quote(name)} of ${describeRecord(file)}.`);
      }
    }),
  );
}
