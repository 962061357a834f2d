// Checks the arguments of `query`, `find` and `count`, and hands them to src/query, which is loaded on first use.
import type { ItemSet } from '../dictionary/item-set.js';
import type { MaybePromise } from '../engine/engine.js';
import type { StoredRecord } from '../engine/search.js';
import { describeValue, ReaduError, toReaduError } from '../errors.js';
import type { Answer, CountOptions, Explanation, FindOptions, Hit, QueryOptions } from '../query/answers.js';
import type { Pause } from '../query/selector.js';
import type { SentenceStream } from '../query/sentences.js';
import type { QueryFile } from '../query/term.js';
import { DynArray } from '../records/dyn-array.js';
import { DICTIONARY_PREFIX } from '../records/ids.js';
import { nextTurn, turnIsDue } from './fairness.js';
import { FileSearch, type Found, findFile } from './file-search.js';
import { flatten } from './flatten.js';
import { abortSignal, checkOptions, ENCODING_RULES, type Rules, wholeNumber } from './options.js';
import { DictionaryFiles, type FileReader, type Readers } from './readers.js';

const QUERY_RULES: Rules = { ...ENCODING_RULES, signal: abortSignal };
/** What is wrong with these is said with its place, once the dictionary is known. */
const checkedLater = { expected: '', accepts: (): boolean => true };
const COUNT_RULES: Rules = { ...QUERY_RULES, where: checkedLater };
const FIND_RULES: Rules = {
  ...COUNT_RULES,
  orderBy: checkedLater,
  limit: wholeNumber(0, Number.MAX_SAFE_INTEGER),
  after: {
    expected: 'a hit of find, with its id and record',
    accepts(hit) {
      const { id, record } = (hit ?? {}) as Partial<Hit>;
      return typeof id === 'string' && typeof record === 'object' && record !== null;
    },
  },
};

let loaded: typeof import('../query/index.js') | undefined;

async function load(): Promise<NonNullable<typeof loaded>> {
  loaded ??= await import('../query/index.js');
  return loaded;
}

/** By engine and file, the dictionary that the last query read. */
const dictionaries = new WeakMap<object, Map<number, { version: number; items: ItemSet }>>();

function checkWanted(readers: Readers, options: QueryOptions | undefined): void {
  const signal = options?.signal;
  if (signal?.aborted) throw new ReaduError('ABORTED', 'the query was aborted', { cause: signal.reason });
  readers.checkOpen();
}

export function pauseOf(readers: Readers, options: QueryOptions): Pause {
  return () => {
    checkWanted(readers, options);
    return turnIsDue() ? nextTurn() : undefined;
  };
}

export async function committedDictionary({ name, others }: FileReader, pause: Pause): Promise<StoredRecord[]> {
  const reader = await others.open(DICTIONARY_PREFIX + name);
  return await new FileSearch(reader, await findFile(reader), pause).committed();
}

/** Undefined if the dictionary must be read as the caller sees it. */
function itemsOf(reader: FileReader, found: Found, pause: Pause): MaybePromise<ItemSet> | undefined {
  const { engine, file, dictionaryVersion: version } = found;
  if (version === undefined || file.name.startsWith(DICTIONARY_PREFIX)) return undefined;
  const known = dictionaries.get(engine)?.get(file.key);
  if (known?.version === version) return known.items;
  return committedDictionary(reader, pause).then(async (records) => {
    const items = (await load()).itemsOf(file.definition, records);
    const byFile = dictionaries.get(engine) ?? new Map();
    for (const [key, other] of byFile) if (other.version !== version) byFile.delete(key);
    dictionaries.set(engine, byFile.set(file.key, { version, items }));
    return items;
  });
}

async function toQueryFile(reader: FileReader, { encoding, after }: FindOptions, pause: Pause): Promise<QueryFile> {
  const { name, others } = reader;
  await pause();
  const found = await findFile(reader);
  if (after && after.record instanceof DynArray === found.codec.isJson) {
    throw new ReaduError(
      'INVALID_OPTION',
      'after must have a record as find gives it; DynArray.from makes one of an array',
    );
  }
  const { itemVocabulary, pathVocabulary } = loaded ?? (await load());
  const vocabulary = found.codec.isJson
    ? pathVocabulary()
    : await itemVocabulary(name, new DictionaryFiles(others), await itemsOf(reader, found, pause));
  const options = encoding === undefined ? undefined : { encoding };
  const search = new FileSearch(reader, found, pause, options);
  return { name, vocabulary, search, ids: reader.ids, read: (id) => reader.read(id, options) };
}

export async function queryStream(
  readers: Readers,
  sentence: unknown,
  parameters: unknown = [],
  options: QueryOptions = {},
): Promise<SentenceStream> {
  readers.checkOpen();
  checkOptions(options, QUERY_RULES);
  if (typeof sentence !== 'string' || !sentence.isWellFormed()) {
    throw new ReaduError('INVALID_ARGUMENT', `a sentence must be well-formed text, not ${describeValue(sentence)}`);
  }
  if (!Array.isArray(parameters)) {
    throw new ReaduError('INVALID_ARGUMENT', `the parameters must be an array, not ${describeValue(parameters)}`);
  }
  // The caller may change its array as soon as this returns.
  const given: unknown[] = Array.from(parameters);
  const pause = pauseOf(readers, options);
  const open = async (name: string): Promise<QueryFile> => toQueryFile(await readers.open(name), options, pause);
  const names = async (): Promise<string[]> => (await readers.catalogue.listFiles()).map(({ name }) => name);
  return (await load()).streamSentence(sentence, given, { open, names }, pause);
}

export async function query<Sentence extends string>(
  readers: Readers,
  sentence: Sentence,
  parameters: unknown,
  options: QueryOptions | undefined,
): Promise<Answer<Sentence>> {
  return (await (await queryStream(readers, sentence, parameters, options)).collect()) as Answer<Sentence>;
}

export async function explain(
  readers: Readers,
  sentence: unknown,
  parameters: unknown,
  options: QueryOptions | undefined,
): Promise<Explanation> {
  return await (await queryStream(readers, sentence, parameters, options)).explain();
}

/** Checks the options of a call on one file, and has src/query answer it. */
async function ask<Result>(
  reader: FileReader,
  options: FindOptions,
  rules: Rules,
  choose: (
    query: Awaited<ReturnType<typeof load>>,
  ) => (file: QueryFile, options: FindOptions, pause: Pause) => Promise<Result>,
): Promise<Result> {
  try {
    checkOptions(options, rules);
    const pause = pauseOf(reader.others, options);
    return await choose(loaded ?? (await load()))(await toQueryFile(reader, options, pause), options, pause);
  } catch (error) {
    throw toReaduError(error, reader.name);
  }
}

export function explainFind(reader: FileReader, options: FindOptions = {}): Promise<Explanation> {
  return ask(reader, options, FIND_RULES, (query) => query.explainFind);
}

export function find(reader: FileReader, options?: FindOptions): AsyncIterableIterator<Hit> {
  return flatten(
    findBatches(reader, options),
    ({ hit }) => hit,
    () => checkWanted(reader.others, options),
  );
}

async function* findBatches(
  reader: FileReader,
  options: FindOptions = {},
): AsyncGenerator<readonly { hit: Hit }[], void> {
  try {
    for await (const batch of await ask(reader, options, FIND_RULES, (query) => query.findHits)) yield batch;
  } catch (error) {
    throw toReaduError(error, reader.name);
  }
}

export function count(reader: FileReader, options: CountOptions = {}): Promise<number> {
  return ask(reader, options, COUNT_RULES, (query) => query.countHits);
}
