import type { Command } from 'commander';
import { describeRecord, quote } from '../../errors.js';
import type { Database, IndexInfo } from '../../index.js';
import { interruption, withDatabase } from '../connect.js';
import { defineCommand, type JsonOption, jsonOption } from '../options.js';
import { print, printJson, printLines } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';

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

export async function buildIndex(db: Database, { file, name, unique }: IndexInfo, signal: AbortSignal): Promise<void> {
  const progress = new Progress();
  const onProgress = (done: number, total: number): void => progress.show('Indexing', done, done / total);
  try {
    await db.createIndex(file, name, { unique, signal, onProgress });
  } finally {
    progress.clear();
  }
}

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
      return [file, name, [unique && 'unique', problem && `not in use: ${problem}`].filter(Boolean).join(', ')];
    });
    await printLines(formatTable(['File', 'Index', 'Details'], rows));
  };
  command.action((file: string | undefined, { json }: JsonOption) =>
    withDatabase(command, (db) => list(db, file, json), 'toRead'),
  );
}
