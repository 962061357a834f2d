import type { Command } from 'commander';
import { describeRecord, quote } from '../../errors.js';
import { withDatabase } from '../connect.js';
import { defineCommand } from '../options.js';
import { print } from '../terminal/output.js';

export function addDropIndex(program: Command): void {
  const command = defineCommand(program, 'drop-index <file> <names...>', 'Drop indexes; the records stay', [
    'readu drop-index ORDERS CUST --db ./data',
  ]);
  command.action((file: string, names: string[]) =>
    withDatabase(command, async (db) => {
      for (const name of names) {
        await db.dropIndex(file, name);
        await print(`Dropped the index ${quote(name)} of ${describeRecord(file)}.`);
      }
    }),
  );
}
