// What a unique index forbids.
import type { DormantIndex, Index, Indexer, Repeat } from '../engine/search.js';
import { quote, ReaduError } from '../errors.js';
import { DynArray } from '../records/dyn-array.js';
import { isClaim, keyText, valueWithKey } from './keys.js';

export function keysOfRecord(indexer: Indexer, id: string, bytes: Uint8Array): Set<string> {
  const keys = new Set<string>();
  indexer.keysOf(bytes, 0, bytes.length, id, (key, length) => keys.add(keyText(key, length)));
  return keys;
}

/** The keys of a record that no other may be given. */
export function claimsOf({ indexer }: Index, id: string, bytes: Uint8Array): string[] {
  return [...keysOfRecord(indexer, id, bytes)].filter(isClaim);
}

function showKey(key: string): string {
  return quote(DynArray.adopt(Buffer.from(valueWithKey(key), 'latin1')).toString());
}

/** For a write to the first of the two records. */
export function repeatError(file: string, index: string, { key, ids: [id, other] }: Repeat): ReaduError {
  const reason = `${quote(index)} is unique, and record ${quote(other)} has ${showKey(key)} already, so nothing was written`;
  return new ReaduError('DUPLICATE_KEY', reason, { file, id });
}

export function describeDormant(file: string, { name, problem }: DormantIndex): string {
  return `the unique index ${quote(name)} of ${quote(file)} is not enforced: ${problem}`;
}

export function describeMisfit(file: string, index: string, id: string): string {
  return `the index ${quote(index)} of ${quote(file)} has the wrong keys for ${quote(id)}; drop it and create it again`;
}

export function describeRepeat(index: string, { key, ids }: Repeat): string {
  return `${quote(index)} is not unique: records ${ids.map(quote).join(' and ')} both have ${showKey(key)}`;
}
