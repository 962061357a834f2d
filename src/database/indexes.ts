// `createIndex`, `dropIndex` and `listIndexes`, for any engine.
import type { Engine } from '../engine/engine.js';
import {
  type DormantIndex,
  type Index,
  type IndexState,
  isOnTrial,
  isUnique,
  type StoredRecord,
} from '../engine/search.js';
import { describeValue, errorCode, quote, ReaduError } from '../errors.js';
import { describeRepeat } from '../indexing/claims.js';
import { machine } from '../os/machine.js';
import type { CreateIndexOptions, IndexInfo } from '../query/answers.js';
import type { Pause } from '../query/selector.js';
import { DICTIONARY_PREFIX } from '../records/ids.js';
import { FileSearch, type Found, findFile } from './file-search.js';
import { abortSignal, checkOptions, flag, type Rules } from './options.js';
import { committedDictionary, pauseOf } from './queries.js';
import type { FileReader, Readers } from './readers.js';

const PLAIN: IndexState = { unique: false };

const CREATE_RULES: Rules = {
  unique: flag,
  signal: abortSignal,
  onProgress: { expected: 'a function', accepts: (value) => typeof value === 'function' },
};

const load = (): Promise<typeof import('../indexing/indexers.js')> => import('../indexing/indexers.js');

async function findIndexable(reader: FileReader, name: unknown, pause: Pause): Promise<[Found, StoredRecord[]]> {
  if (typeof name !== 'string' || name === '' || !name.isWellFormed()) {
    throw new ReaduError('INVALID_ARGUMENT', `an index is named by an item or a JSON path, not ${describeValue(name)}`);
  }
  const found = await findFile(reader);
  if (reader.name.startsWith(DICTIONARY_PREFIX)) throw new ReaduError('UNSUPPORTED', 'a dictionary can have no index');
  if (found.file.definition.type === 'directory') {
    throw new ReaduError('UNSUPPORTED', "a directory file can have no index; make the file with type: 'hashed'");
  }
  return [found, await committedDictionary(reader, pause)];
}

export async function createIndex(
  engine: Engine,
  reader: FileReader,
  given: string,
  options: CreateIndexOptions = {},
): Promise<void> {
  checkOptions(options, CREATE_RULES);
  const pause = pauseOf(reader.others, options);
  const [{ file }, dictionary] = await findIndexable(reader, given, pause);
  const { compileIndexes, spellIndex } = await load();
  const name = spellIndex(file.definition, dictionary, given);
  const [draft] = await compileIndexes(file.definition, dictionary, [{ name, ...PLAIN }]);
  if (!draft.indexer) throw cannotIndex(draft);

  /** Marks an index that this call has added and nobody else counts on, and which it drops if it fails. */
  const own = newTrial();
  // Others may be making or dropping it too, so each change is from the state that was just seen.
  for (;;) {
    const found = await findFile(reader);
    const index = found.indexes.find((each) => each.name === name);
    const change = (to: IndexState | undefined): Promise<boolean> => engine.changeIndex(found.file, name, index, to);
    if (!index) {
      await change(options.unique ? { unique: false, trial: own } : PLAIN);
      continue;
    }
    if (!index.indexer) throw cannotIndex(index);
    const search = new FileSearch(reader, found, pause);
    // Writers must check a unique index, so it is built before its trial, and they do not wait for that.
    if (!options.unique || !isOnTrial(index)) await search.catchUp(index, options.onProgress);
    if (isUnique(index)) return;
    if (!options.unique) {
      if (!index.trial || (await change(index.unique ? { unique: true, trial: newTrial() } : PLAIN))) return;
      continue;
    }
    // Whoever began the trial may have died before stopping the writes that did not know of it.
    if (index.unique && !(await change(index))) continue;
    const repeat = await search.step((searching, file) => searching.findRepeat(file, index));
    if (repeat) {
      if (index.trial) await change(index.trial === own ? undefined : PLAIN);
      throw new ReaduError('DUPLICATE_KEY', describeRepeat(name, repeat));
    }
    if (!index.unique) await change({ unique: true, trial: index.trial === own ? own : newTrial() });
    else if (await change({ unique: true })) return;
  }
}

function newTrial(): string {
  return machine.randomBytes(8).toString('hex');
}

function problemOf(index: Index | DormantIndex): Pick<IndexInfo, 'problem'> {
  if (!index.indexer) return { problem: `not in use: ${index.problem}` };
  return isOnTrial(index)
    ? { problem: 'it refuses repeated keys, but the createIndex that makes it unique has not ended' }
    : {};
}

function cannotIndex({ name, problem }: DormantIndex): ReaduError {
  return new ReaduError('DICTIONARY', `${quote(name)} cannot be indexed: ${problem}`);
}

export async function dropIndex(engine: Engine, reader: FileReader, given: string): Promise<void> {
  for (;;) {
    const [{ file, indexes }, dictionary] = await findIndexable(reader, given, pauseOf(reader.others, {}));
    const spelled = (await load()).spellIndex(file.definition, dictionary, given);
    const index = indexes.find(({ name }) => name === given) ?? indexes.find(({ name }) => name === spelled);
    if (!index) {
      const others = indexes.length > 0 ? `; it has ${indexes.map(({ name }) => quote(name)).join(', ')}` : '';
      throw new ReaduError('INDEX_NOT_FOUND', `the file has no index ${quote(given)}${others}`);
    }
    if (await engine.changeIndex(file, index.name, index, undefined)) return;
  }
}

export async function listIndexes(readers: Readers, only: string | undefined): Promise<IndexInfo[]> {
  const indexable = async (): Promise<string[]> =>
    (await readers.catalogue.listFiles()).flatMap(({ name, type }) => (type === 'directory' ? [] : name));
  const rows: IndexInfo[] = [];
  for (const file of only === undefined ? (await indexable()).sort() : [only]) {
    try {
      const { indexes } = await findFile(await readers.open(file));
      for (const index of indexes.toSorted((one, other) => (one.name < other.name ? -1 : 1)))
        rows.push({
          file,
          name: index.name,
          unique: isUnique(index),
          ...problemOf(index),
        });
    } catch (error) {
      // It was deleted after the listing.
      if (only !== undefined || errorCode(error) !== 'FILE_NOT_FOUND') throw error;
    }
  }
  return rows;
}
