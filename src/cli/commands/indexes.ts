import type { Command } from 'commander';
import type { Database } from '../../index.js';
import { withDatabase } from '../connect.js';
import { defineCommand, type JsonOption, jsonOption } from '../options.js';
import { print, printJson, printLines } from '../terminal/output.js';

export function addIndexes(program: Command): void {
  const command = defineCommand(program, 'indexes [file]', 'List the indexes of one file, or of all', [
    'readu indexes ORDERS --db ./data',
  ]).addOption(jsonOption());
  const list = async (db: Database, file: string | undefined, json: boolean | undefined): Promise<void> => {
    const indexes = await db.listIndexes(file);
    if (json) return printJson(indexes);
    if (indexes.length === 0) return print('No indexes.');
    const { formatTable } = await import('../terminal/table.js');
    const rows = indexes.map(({ file, name, unique, problem }) => {
      return [file, name, [unique && 'unique', problem].filter(Boolean).join(', ')];
    });
    await printLines(formatTable(['File', 'Index', 'Details'], rows));
  };
  command.action((file: string | undefined, { json }: JsonOption) =>
    withDatabase(command, (db) => list(db, file, json), 'toRead'),
  );
}
