import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { refuseHashedFolder } from '../../embedded/hashed-folders.js';
import { quote } from '../../errors.js';
import type { LinkFileOptions } from '../../index.js';
import { toFileName } from '../../records/ids.js';
import { withDatabase } from '../connect.js';
import { Exit, Failure } from '../failure.js';
import { defineCommand, withDefinitionOptions } from '../options.js';
import { print } from '../terminal/output.js';

export function addLinkFile(program: Command): void {
  const command = defineCommand(program, 'link-file <file> <folder>', 'Name an existing folder as a directory file', [
    'readu link-file ORDERS /srv/jbase/ORDERS --encoding latin1 --db ./data',
  ]);
  withDefinitionOptions(command, 'newline').action(async (name: string, folder: string, options: LinkFileOptions) => {
    // Checked first, so that a typing mistake does not leave a new database behind.
    toFileName(name);
    if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
      throw new Failure(Exit.notFound, `there is no folder ${quote(folder)}`);
    }
    refuseHashedFolder(folder);
    await withDatabase(command, (db) => db.linkFile(name, folder, options), { create: true });
    await print(options.ifNotExists ? `File ${quote(name)} is ready.` : `Linked file ${quote(name)}.`);
  });
}
