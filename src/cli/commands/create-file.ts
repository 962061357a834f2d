import type { Command } from 'commander';
import { quote } from '../../errors.js';
import type { CreateFileOptions } from '../../index.js';
import { toFileName } from '../../records/ids.js';
import { withDatabase } from '../connect.js';
import { defineCommand, typeOption, withDefinitionOptions } from '../options.js';
import { print } from '../terminal/output.js';

export function addCreateFile(program: Command): void {
  const command = defineCommand(program, 'create-file <file>', 'Create a file, and the database if need be', [
    'readu create-file STOCK --type hashed --db ./data',
  ]).addOption(typeOption('how records are stored; directory by default'));
  withDefinitionOptions(command, 'mark').action(async (name: string, options: CreateFileOptions) => {
    toFileName(name);
    await withDatabase(command, (db) => db.createFile(name, options), { create: true });
    await print(options.ifNotExists ? `File ${quote(name)} is ready.` : `Created file ${quote(name)}.`);
  });
}
