import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type AccountReport, type Database, type ImportAccountOptions, importAccount } from 'readu';
import { idsOf, tempFolder } from '../support/database.js';
import { emptyDatabase } from '../support/reused-database.js';
import type { Records } from './builders.js';

export const OPENQM_ACCOUNT = fileURLToPath(new URL('../fixtures/openqm-account', import.meta.url));

export interface Tree {
  [name: string]: Tree | Buffer | string;
}

export function writeTree(folder: string, tree: Tree): string {
  mkdirSync(folder, { recursive: true });
  for (const [name, content] of Object.entries(tree)) {
    if (typeof content === 'string' || Buffer.isBuffer(content)) writeFileSync(join(folder, name), content, 'latin1');
    else writeTree(join(folder, name), content);
  }
  return folder;
}

export const account = (tree: Tree): string => writeTree(join(tempFolder(), 'account'), tree);

/** The two parts of one of the fixture's files. */
export function fixtureParts(name: string): Record<string, Buffer> {
  const folder = join(OPENQM_ACCOUNT, name);
  return Object.fromEntries(readdirSync(folder).map((part) => [part, readFileSync(join(folder, part))]));
}

/** A VOC item or a record, with `^` and `]` for the marks. */
export const marked = (text: string): string => text.replaceAll('^', '\xfe').replaceAll(']', '\xfd');

/** Ids that are all of one length, on records from empty to several blocks long. */
export function assorted(): Records {
  const lengths = [0, 1, 2, 3, 90, 301, 302, 303, 1100, 1101, 2150, 3203, ...Array(30).fill(77)];
  return Object.fromEntries(
    lengths.map((length, at) => [`K${at + 10}`, marked(`${at}^x]`).repeat(length).slice(0, length)]),
  );
}

export async function stored(db: Database, name: string): Promise<Records> {
  const file = db.file(name);
  const records: Records = {};
  for (const id of await idsOf(file))
    records[id] = Buffer.from((await file.read(id)).record.toBytes()).toString('latin1');
  return records;
}

export async function imported(folder: string, options?: ImportAccountOptions) {
  const { db } = await emptyDatabase();
  return { db, report: await importAccount(db, folder, options) };
}

/** By file, or by file and id: the reason, after its code if it has one. */
export function reasons({ leftOut }: AccountReport): Record<string, string> {
  return Object.fromEntries(
    leftOut.map(({ file, id, code, reason }) => [
      id === undefined ? file : `${file} ${id}`,
      code ? `${code}: ${reason}` : reason,
    ]),
  );
}
