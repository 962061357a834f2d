import type { EngineFile, FileDefinition } from '../../engine/engine.js';
import { ReaduError } from '../../errors.js';
import { DICTIONARY_PREFIX } from '../../records/ids.js';
import { isTrue, type Queryable, type Row, toText } from '../connections/exchange.js';
import { State, stateOf } from '../connections/failures.js';

const CREATE = {
  text: `insert into readu.files (name, dictionary, definition) values ($1, false, $2), ($1, true, $2)
    on conflict do nothing returning number`,
};
const DELETE = { text: 'select readu.delete_file($1) as status' };
const FIND = { name: 'find_file', text: 'select * from readu.files where name = $1 and dictionary = $2' };
const LIST = { text: 'select * from readu.files' };

const notFound = (): ReaduError => new ReaduError('FILE_NOT_FOUND', 'there is no such file');

export async function createFile(server: Queryable, { name, path, ...rest }: FileDefinition): Promise<boolean> {
  if (path !== undefined) {
    const reason = 'linkFile needs an embedded database, since other machines cannot see the folder; copy its records';
    throw new ReaduError('UNSUPPORTED', reason);
  }
  return (await server.query(CREATE, [Buffer.from(name), JSON.stringify(rest)])).length > 0;
}

export async function deleteFile(server: Queryable, name: string): Promise<void> {
  const rows = await server.query(DELETE, [Buffer.from(name)]).catch((error: unknown) => {
    // With the row locks of a commit or of an index's build, which has now gone on.
    if (stateOf(error) !== State.deadlock) throw error;
  });
  if (!rows) return deleteFile(server, name);
  const [{ status }] = rows;
  if (status === 'not found') throw notFound();
  if (status === 'in use') throw new ReaduError('FILE_IN_USE', 'a session has a lock in the file');
}

export async function findFile(server: Queryable, name: string, dictionary: boolean): Promise<EngineFile> {
  const [row] = await server.query(FIND, [Buffer.from(name), dictionary]);
  if (!row) throw notFound();
  return toFile(row);
}

/** The data and the dictionary of every file. */
export async function allFiles(server: Queryable): Promise<EngineFile[]> {
  return (await server.query(LIST)).map(toFile);
}

function toFile(row: Row): EngineFile {
  const name = toText(row.name);
  return {
    name: isTrue(row.dictionary) ? DICTIONARY_PREFIX + name : name,
    definition: { name, ...JSON.parse(row.definition) },
    key: Number(row.number),
    // Ids are not names of OS files here, so every legal one can be stored.
    checkId: () => {},
  };
}
