// What `list --json` prints for a record, and how import reads it back.
import { Exit, Failure } from '../failure.js';
import { type ExactJson, toElement, toPlain } from './exact-json.js';
import { keyText } from './signature.js';

export const LISTING_KEYS: readonly string[] = ['id', 'record'];

/** Chosen columns are no record, and import would take them for fields 1, 2 and so on. So their key is set off. */
export function listingKeys(hasChosenColumns: boolean): string[] {
  return [keyText('id'), keyText('record', hasChosenColumns)];
}

export function isListing(members: Map<string, ExactJson>, setOffKey: string | undefined): boolean {
  const record = members.get('record');
  const hasShape = members.size === 2 && members.has('id') && (Array.isArray(record) || record instanceof Map);
  if (hasShape && setOffKey === 'record') {
    const advice = 'list the file without names, or use export or query';
    throw new Failure(Exit.badInput, `this is list's output for chosen columns, which it does not name; ${advice}`);
  }
  return hasShape && setOffKey === undefined;
}

/** A row's values. */
export function listedValues(record: ExactJson, forCollection: boolean): unknown[] {
  if (Array.isArray(record) && !forCollection) return record.map(toElement);
  if (record instanceof Map && forCollection) return [toPlain(record)];
  throw new Failure(
    Exit.badInput,
    forCollection
      ? 'the record has numbered fields, which a collection file cannot hold'
      : 'the record is an object, which needs a file of --type collection',
  );
}
