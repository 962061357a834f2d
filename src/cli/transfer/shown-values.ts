// Finds values that are only the way in which `query` or `--convert` shows what a record already holds. Stored as
// typed, or even converted back, as a year of two digits is, they would change records that nobody meant to change.
import type { Compiler } from '../../dictionary/compiler.js';
import type { Formula } from '../../dictionary/formula.js';
import type { Item } from '../../dictionary/items.js';
import { fieldOf, fromText, type Marked, SM, shown, VM, withLineBreaks } from '../../dictionary/values/marked.js';
import { errorCode, quote } from '../../errors.js';
import { DynArray, type Element } from '../../index.js';
import type { AnyFile } from '../connect.js';
import type { Converter } from '../convert.js';
import { type Dictionary, fieldInName, ID_NAME } from '../dictionary.js';
import { badLine } from '../failure.js';
import { jsonText } from '../terminal/elements.js';
import type { Columns, Row } from './rows.js';

export interface ShownValue {
  row: Row;
  column: number;
  /** The record, and the field of it that the value shows. */
  record: DynArray;
  field: number;
}

interface KnownColumn {
  column: number;
  field: number;
  item: Item | undefined;
  conversion: Formula | undefined;
}

export class ShownValues {
  constructor(
    private readonly file: AnyFile,
    private readonly compiler: Compiler,
    private readonly dictionary: Dictionary,
    private readonly converter: Converter,
  ) {}

  async find(rows: readonly Row[], columns: Columns): Promise<ShownValue[]> {
    const known = await this.knownColumns(columns);
    const lookups = this.compiler.lookups();
    const found: ShownValue[] = [];
    for (const row of rows) {
      const [, id, values] = row;
      // With no conversion, only a text mark is shown as something else.
      const suspects = known.filter(({ column, conversion }) => conversion || hasLineBreak(values[column]));
      const record = suspects.length > 0 ? ((await this.read(id)) as DynArray | undefined) : undefined;
      if (!record) continue;
      const bytes = DynArray.bytesOf(record);
      const shows = ({ column, field, item, conversion }: KnownColumn): boolean => {
        if (values[column] === null || values[column] === undefined) return false;
        const typed = toMarked(values[column] as Element);
        const stored = fieldOf(bytes, field);
        if (typed === this.converter.valueOut(item, stored)) return true;
        return typed === withLineBreaks(conversion ? conversion.run({ id, bytes, lookups }, stored) : stored);
      };
      for (const { column, field } of await lookups.settle(() => suspects.filter(shows))) {
        found.push({ row, column, record, field });
      }
    }
    return found;
  }

  async refuse(rows: readonly Row[], columns: Columns): Promise<void> {
    for (const { row, column, record, field } of await this.find(rows, columns)) {
      const typed = toMarked(row[2][column] as Element);
      const stored = fieldOf(DynArray.bytesOf(record), field);
      if (typed === stored) continue;
      const problem = `column ${quote(columns.names[column])} has ${quote(shown(typed))}`;
      const advice = 'pass --convert to read values as they are shown, or --no-convert to store them as typed';
      throw badLine(row[0], `${problem}, which is how the stored ${quote(shown(stored))} is shown; ${advice}`);
    }
  }

  /** A query shows a collection's members as text, under their paths. */
  async refuseMembers(rows: readonly Row[], { idName, signed }: Columns): Promise<void> {
    if (idName !== ID_NAME || signed) return;
    for (const [line, id, [object]] of rows) {
      const record = await this.read(id);
      if (!record) continue;
      const stored = new Map(Object.entries(record));
      for (const [key, member] of Object.entries(object as object)) {
        const isPath = !stored.has(key) && stored.has(key.replace(/^\$\./, '').split(/[.[]/)[0]);
        const isSame = JSON.stringify(member) === JSON.stringify(stored.get(key));
        if (!isPath && (isSame || asText(member) !== asText(stored.get(key)))) continue;
        const advice = 'export keeps types and nesting; to store it as typed, pass --no-convert';
        throw badLine(line, `${quote(key)} is as a query shows it, and not as it is stored; ${advice}`);
      }
    }
  }

  private async knownColumns({ names, positional }: Columns): Promise<KnownColumn[]> {
    const known: KnownColumn[] = [];
    for (const [column, name] of names.entries()) {
      const item = this.dictionary.itemOfColumn(name, positional);
      const field = item ? item.field : fieldInName(name);
      if (field) known.push({ column, field, item, conversion: await this.conversionOf(item) });
    }
    return known;
  }

  private async conversionOf(item: Item | undefined): Promise<Formula | undefined> {
    try {
      return item?.conversion ? await this.compiler.conversion(item) : undefined;
    } catch (error) {
      // Nothing can have been shown through it.
      if (errorCode(error) === 'DICTIONARY') return undefined;
      throw error;
    }
  }

  private async read(id: string): Promise<object | undefined> {
    try {
      const { status, record } = await this.file.read(id);
      return status === 'found' ? record : undefined;
    } catch (error) {
      // The check that follows names the line.
      if (errorCode(error) === 'INVALID_ID') return undefined;
      throw error;
    }
  }
}

function hasLineBreak(value: unknown): boolean {
  return Array.isArray(value) ? value.some(hasLineBreak) : typeof value === 'string' && value.includes('\n');
}

function toMarked(element: Element, mark: Marked = VM): Marked {
  return typeof element === 'string' ? fromText(element) : element.map((part) => toMarked(part, SM)).join(mark);
}

function asText(member: unknown): string {
  return Array.isArray(member) ? member.map(asText).join(VM) : jsonText(member ?? '');
}
