// Which field of a record each column of a source goes to.
import { quote } from '../../errors.js';
import { DynArray } from '../../index.js';
import { ATTRIBUTE_MARK, findMark, NO_BYTES } from '../../records/bytes.js';
import { toId } from '../../records/ids.js';
import { type Dictionary, dataItem, fieldInName, isDefaultName } from '../dictionary.js';
import { Exit, Failure, messageOf } from '../failure.js';
import type { CheckedColumns } from './check-source.js';
import type { CheckedRow } from './checked-rows.js';
import { nearMiss } from './near-miss.js';

export interface MapTarget {
  dictionary: Dictionary;
  /** The number of fields in the file's longest record, which takes a scan to find. */
  widestRecord(): Promise<number>;
  isNew: boolean;
  /** The columns that are meant as new fields, however much they are like known ones. */
  newFields: readonly string[];
}

export interface NewItem {
  name: string;
  field: number;
  record: string[];
}

export class FieldMap {
  /** The dictionary items to add. */
  readonly newItems: NewItem[] = [];
  private readonly covered: Set<number>;
  private readonly isInOrder: boolean;

  /** Field 0 is a column that repeats the id. */
  private constructor(readonly fields: readonly number[]) {
    this.covered = new Set(fields);
    this.isInOrder = fields.every((field, column) => field === column + 1);
  }

  /**
   * A file that has no named fields takes the columns in order. Otherwise names are matched, and a new name gets a
   * field that neither the dictionary nor any record uses.
   */
  static async plan(columns: CheckedColumns, target: MapTarget): Promise<FieldMap> {
    const { idName, names, multivalued, positional } = columns;
    if (positional) return new FieldMap(names.map((_, column) => column + 1));
    const { dictionary } = target;
    const fields = knownFields(names, target);
    let last = Math.max(dictionary.width, ...fields.map((field) => field ?? 0));
    if (fields.includes(undefined)) last = Math.max(last, await target.widestRecord());
    const map = new FieldMap(fields.map((field) => field ?? ++last));

    if (idName && !dictionary.itemOf(0) && !dictionary.find(idName)) map.addItem(idName, 0, false);
    for (const [column, field] of map.fields.entries()) {
      if (field === 0) continue;
      const first = map.fields.indexOf(field);
      if (first !== column) {
        throw refusal(`columns ${quote(names[first])} and ${quote(names[column])} are both field ${field}`);
      }
      if (!dictionary.itemOf(field)) map.addItem(names[column], field, multivalued.has(column));
    }
    return map;
  }

  /** A row's record. Where one exists, the fields that the source has no column for are kept. */
  toRecord(row: CheckedRow, existing: DynArray | undefined): DynArray {
    const record = this.merge(row, existing);
    // A query prints a field that a record lacks as an empty one.
    return existing && onlyAddsEmptyFields(record, DynArray.bytesOf(existing)) ? existing : DynArray.adopt(record);
  }

  private merge({ content, filled }: CheckedRow, existing: DynArray | undefined): Uint8Array {
    if (this.isInOrder && (existing?.count() ?? 0) <= this.fields.length) return content;
    // As bytes, since the fields that are kept need not be text.
    const fields: Uint8Array[] = [];
    const kept = existing ? DynArray.bytesOf(existing) : NO_BYTES;
    for (const [index, bytes] of (kept.length > 0 ? splitFields(kept) : []).entries()) {
      if (!this.covered.has(index + 1)) fields[index] = bytes;
    }
    const values = splitFields(content);
    for (const column of typeof filled === 'number' ? new Array(filled).keys() : filled) {
      if (this.fields[column] > 0) fields[this.fields[column] - 1] = values[column];
    }
    return joinFields(fields);
  }

  private addItem(name: string, field: number, multivalued: boolean): void {
    if (isDefaultName(name, field)) return;
    try {
      this.newItems.push({ name: toId(name), field, record: dataItem(name, field, multivalued) });
    } catch (error) {
      throw refusal(`a column's name cannot be the id of a dictionary item: ${messageOf(error)}`);
    }
  }
}

function refusal(problem: string): Failure {
  return new Failure(Exit.badInput, problem);
}

/** Undefined for a column that needs a new field. */
function knownFields(names: readonly string[], { dictionary, isNew, newFields }: MapTarget): (number | undefined)[] {
  const others = names.filter((name) => !dictionary.find(name));
  const isByNumber = !isNew && others.every((name) => fieldInName(name) !== undefined);
  return names.map((name) => {
    const item = dictionary.find(name);
    if (item?.field !== undefined) return item.field;
    if (item) {
      const meaning = 'the dictionary defines it as something other than a stored field';
      throw refusal(`column ${quote(name)} cannot be imported: ${meaning}`);
    }
    if (dictionary.width === 0 && !isByNumber) return others.indexOf(name) + 1;
    const numbered = fieldInName(name);
    if (numbered === undefined && !newFields.includes(name)) checkIsNoSlip(name, dictionary);
    return numbered;
  });
}

function checkIsNoSlip(name: string, dictionary: Dictionary): void {
  const item = nearMiss(name, dictionary);
  if (!item) return;
  const problem = `the dictionary has no ${quote(name)}, but it has ${quote(item.name)}`;
  throw refusal(`${problem}; rename the column or, if it is another field, pass --new-field ${quote(name)}`);
}

function onlyAddsEmptyFields(record: Uint8Array, before: Uint8Array): boolean {
  return record.length > before.length && record.every((byte, at) => byte === (before[at] ?? ATTRIBUTE_MARK));
}

function splitFields(record: Uint8Array): Uint8Array[] {
  const fields: Uint8Array[] = [];
  for (let start = 0; start <= record.length; ) {
    const end = findMark(record, ATTRIBUTE_MARK, start, record.length);
    fields.push(record.subarray(start, end));
    start = end + 1;
  }
  return fields;
}

/** A hole is an empty field. */
function joinFields(fields: readonly (Uint8Array | undefined)[]): Uint8Array {
  if (fields.length === 0) return NO_BYTES;
  const size = fields.reduce((sum, field) => sum + (field?.length ?? 0), fields.length - 1);
  const record = Buffer.allocUnsafe(size).fill(ATTRIBUTE_MARK);
  let at = 0;
  for (const field of fields) {
    if (field) record.set(field, at);
    at += (field?.length ?? 0) + 1;
  }
  return record;
}
