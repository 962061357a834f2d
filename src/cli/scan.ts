// Reading a whole file, a batch at a time and without locks.
import { toReaduError } from '../errors.js';
import { DynArray, type Element } from '../index.js';
import type { AnyFile } from './connect.js';

export interface Entry {
  file: string;
  id: string;
  record: object;
}

export interface ScanOptions {
  prefix?: string | undefined;
  /** A file with up to this many ids is read in their order, which takes memory for them all. */
  sortUpTo?: number;
  limit?: number | undefined;
}

export const BATCH_RECORDS = 1000;
export const BATCH_BYTES = 4 * 2 ** 20;

export async function* scan(file: AnyFile, options: ScanOptions = {}): AsyncGenerator<Entry[]> {
  let remaining = options.limit ?? Number.POSITIVE_INFINITY;
  let batch: Entry[] = [];
  let bytes = 0;
  for await (const id of orderedIds(file, options)) {
    const result = await file.read(id);
    // Deleted since it was selected.
    if (result.status === 'missing') continue;
    batch.push({ file: file.name, id, record: result.record });
    if (--remaining === 0) break;
    bytes += bytesOf(result.record).length;
    if (batch.length < BATCH_RECORDS && bytes < BATCH_BYTES) continue;
    yield batch;
    batch = [];
    bytes = 0;
  }
  if (batch.length > 0) yield batch;
}

async function* orderedIds(file: AnyFile, { prefix, sortUpTo = 0 }: ScanOptions): AsyncGenerator<string> {
  let held: string[] | undefined = [];
  for await (const id of file.select({ prefix })) {
    if (!held) yield id;
    else if (held.push(id) > sortUpTo) {
      yield* held;
      held = undefined;
    }
  }
  // P2 comes before P10.
  if (held) yield* held.sort(new Intl.Collator('en', { numeric: true }).compare);
}

export async function countRecords(file: AnyFile, prefix?: string): Promise<number> {
  let count = 0;
  for await (const _ of file.select({ prefix })) count++;
  return count;
}

export function bytesOf(record: object): Uint8Array {
  return record instanceof DynArray ? DynArray.bytesOf(record) : Buffer.from(JSON.stringify(record));
}

/** The fields of a record that is a DynArray. Bytes that are not text are an error that names the record. */
export function fieldsOf({ file, id, record }: Entry): Element[] {
  try {
    return (record as DynArray).toArray();
  } catch (error) {
    throw toReaduError(error, file, id);
  }
}
