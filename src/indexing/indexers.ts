// From an index's name and its file's dictionary to the function that gives a record's keys. Loaded on first use.
import { Compiler } from '../dictionary/compiler.js';
import { ID_NAME, ItemSet } from '../dictionary/item-set.js';
import { isPath, markedAt, stepsOf } from '../dictionary/paths.js';
import { fromText, type Marked } from '../dictionary/values/marked.js';
import type { FileDefinition } from '../engine/engine.js';
import type { DormantIndex, Index, IndexDefinition, Indexer, StoredRecord } from '../engine/search.js';
import { quote, ReaduError } from '../errors.js';
import { DynArray } from '../records/dyn-array.js';
import { decodeJson } from '../records/json.js';
import { fingerprintOfItem, fingerprintOfPath, ID_FINGERPRINT } from './fingerprints.js';
import { keysOfField, keysOfValues } from './keys.js';

const UNKNOWN = Uint8Array.of(0);

export async function compileIndexes(
  file: FileDefinition,
  dictionary: readonly StoredRecord[],
  definitions: readonly IndexDefinition[],
): Promise<(Index | DormantIndex)[]> {
  const readOther = async (): Promise<never> => {
    throw refusal('it reads another file');
  };
  const compiler = new Compiler(itemsOf(file, dictionary), { readAll: readOther, read: readOther });
  const indexes: (Index | DormantIndex)[] = [];
  for (const definition of definitions) {
    const { name } = definition;
    try {
      const indexer = file.type === 'collection' ? pathIndexer(name) : await itemIndexer(compiler, name);
      indexes.push({ ...definition, indexer });
    } catch (error) {
      if (!(error instanceof ReaduError)) throw error;
      indexes.push({ ...definition, problem: error.reason });
    }
  }
  return indexes;
}

/** The name under which an index is kept, whichever way the caller has spelled it. */
export function spellIndex(file: FileDefinition, dictionary: readonly StoredRecord[], name: string): string {
  if (file.type === 'collection') return name.toUpperCase() === ID_NAME ? ID_NAME : name.replace(/^\$\./, '');
  return itemsOf(file, dictionary).findOrPlain(name)?.name ?? name;
}

export function itemsOf({ name }: FileDefinition, dictionary: readonly StoredRecord[]): ItemSet {
  return new ItemSet(
    name,
    dictionary.map(({ id, bytes }) => [id, DynArray.adopt(bytes)]),
  );
}

function refusal(reason: string): ReaduError {
  return new ReaduError('DICTIONARY', `${reason}, and an index needs a value that depends on the record alone`);
}

async function itemIndexer(compiler: Compiler, name: string): Promise<Indexer> {
  const item = compiler.items.findOrPlain(name) ?? compiler.item(name);
  const formula = await compiler.value(item);
  if (!formula.isOfRecordAlone) throw refusal(`it reads ${formula.readsFiles ? 'other records' : 'the clock'}`);
  const fingerprint = fingerprintOfItem(item, formula);
  const { field } = item;
  if (field) {
    return {
      fingerprint,
      isComputed: false,
      keysOf: (bytes, start, end, _id, sink) => keysOfField(bytes, start, end, field, sink),
    };
  }
  const lookups = compiler.lookups();
  return computed(fingerprint, (bytes, id) => formula.run({ id, bytes, lookups }));
}

function pathIndexer(name: string): Indexer {
  if (name === ID_NAME) return computed(ID_FINGERPRINT, (_bytes, id) => fromText(id));
  if (!isPath(name)) throw new ReaduError('DICTIONARY', `${quote(name)} is not a JSON path`);
  const steps = stepsOf(name);
  return computed(fingerprintOfPath(steps), (bytes) => markedAt(decodeJson(bytes), steps));
}

function computed(fingerprint: string, compute: (bytes: Uint8Array, id: string) => Marked): Indexer {
  const keysOf: Indexer['keysOf'] = (bytes, start, end, id, sink) => {
    let value: Marked;
    try {
      value = compute(bytes.subarray(start, end), id);
    } catch {
      // The query that meets this record says what is wrong with it.
      return sink(UNKNOWN, 1);
    }
    keysOfValues(Buffer.from(value, 'latin1'), 0, value.length, sink);
  };
  return { fingerprint, isComputed: true, keysOf };
}
