// Which field of a record each column of a source goes to.
import { quote } from '../../errors.js';
import { DynArray, type ElementInput } from '../../index.js';
import { toId } from '../../records/ids.js';
import { type Dictionary, dataItem, ID_NAME, isDefaultName } from '../dictionary.js';
import { badLine, Exit, Failure, messageOf } from '../failure.js';
import type { CheckedColumns } from './check-source.js';
import { findColumn, type IdChooser } from './rows.js';

/** The column that `--id` names, or else the one that the dictionary calls the id, or else the first. */
export function idChooser(dictionary: Dictionary, wanted: string | undefined): IdChooser {
  return (names, line) => {
    if (wanted !== undefined) return findColumn(names, wanted, line);
    if (names[0].startsWith(ID_NAME)) return 0;
    const known = names.findIndex((name) => dictionary.find(name)?.field === 0);
    if (known >= 0) return known;
    const field = dictionary.find(names[0])?.field;
    if (!field) return 0;
    throw badLine(
      line,
      `the first column, ${quote(names[0])}, is field ${field} of this file; name the id column with --id`,
    );
  };
}

export class FieldMap {
  /** The dictionary items to add, by name. */
  readonly newItems = new Map<string, string[]>();
  private readonly covered: Set<number>;

  private constructor(private readonly fields: readonly number[]) {
    this.covered = new Set(fields);
  }

  /**
   * A file that has no named fields takes the columns in order. Otherwise names are matched, and a new name gets a
   * field that neither the dictionary nor, as `widestRecord` tells, any record uses.
   */
  static async plan(
    columns: CheckedColumns,
    dictionary: Dictionary,
    widestRecord: () => Promise<number>,
  ): Promise<FieldMap> {
    const { idName, names, multivalued } = columns;
    const fields = names.map((name, index) => knownField(name, index + 1, dictionary));
    let last = Math.max(dictionary.width, ...fields.map((field) => field ?? 0));
    if (fields.includes(undefined)) last = Math.max(last, await widestRecord());
    const map = new FieldMap(fields.map((field) => field ?? ++last));

    if (idName && !dictionary.itemOf(0) && !dictionary.find(idName)) map.addItem(idName, 0, false);
    for (const [column, field] of map.fields.entries()) {
      const first = map.fields.indexOf(field);
      if (first !== column) {
        throw new Failure(
          Exit.badInput,
          `columns ${quote(names[first])} and ${quote(names[column])} are both field ${field}`,
        );
      }
      if (!dictionary.itemOf(field)) map.addItem(names[column], field, multivalued.has(column));
    }
    return map;
  }

  /** A row's record. Where one exists, the fields that the source has no column for are kept. */
  toRecord(values: readonly unknown[], existing: DynArray | undefined): DynArray {
    const kept = existing?.count() ?? 0;
    const fields: ElementInput[] = [];
    for (const [column, field] of this.fields.entries()) {
      const value = values[column] as ElementInput | null | undefined;
      if (value !== null && value !== undefined) fields[field - 1] = value;
    }
    const others = Array.from({ length: kept }, (_, index) => index + 1).filter((field) => !this.covered.has(field));
    if (others.length > 0) fields.length = Math.max(fields.length, others.at(-1) as number);
    let record = DynArray.from(Array.from(fields, (field) => field ?? ''));
    // As bytes, since they need not be text.
    for (const field of others) record = record.replace([field], (existing as DynArray).extract([field]));
    return record;
  }

  private addItem(name: string, field: number, multivalued: boolean): void {
    if (isDefaultName(name, field)) return;
    try {
      this.newItems.set(toId(name), dataItem(name, field, multivalued));
    } catch (error) {
      throw new Failure(Exit.badInput, `a column's name cannot be the id of a dictionary item: ${messageOf(error)}`);
    }
  }
}

function knownField(name: string, position: number, dictionary: Dictionary): number | undefined {
  const item = dictionary.find(name);
  if (item?.field) return item.field;
  if (item) {
    const meaning = item.field === 0 ? 'the id' : 'something other than a stored field';
    throw new Failure(
      Exit.badInput,
      `column ${quote(name)} cannot be imported: the dictionary defines it as ${meaning}`,
    );
  }
  if (dictionary.width === 0) return position;
  const numbered = Number(/^F([1-9]\d*)_*$/.exec(name)?.[1]);
  return numbered <= Math.max(position, dictionary.width) ? numbered : undefined;
}
