// The columns of an export, and its records as the rows of a table.
import type { Element } from '../../index.js';
import type { Converter } from '../convert.js';
import { type Dictionary, ID_NAME } from '../dictionary.js';
import { type Entry, fieldsOf } from '../scan.js';
import { CsvWriter, type TableFormat, type TableRow } from './csv-writer.js';
import { cellOfMember } from './member-cells.js';

/** The id, and the record's fields or its object. */
export type Exported = [id: string, content: Element[] | Record<string, unknown>];

/** The names of the columns, which the records seen so far may have added to. */
export class ExportColumns {
  private readonly keys = new Set<string>();
  private readonly fieldNames: string[] = [];
  private fewestMembers = Number.POSITIVE_INFINITY;
  private hasOnlyText = true;

  constructor(
    private readonly dictionary: Dictionary,
    private readonly isCollection: boolean,
    private readonly converter: Converter | undefined,
  ) {
    this.widen(isCollection ? 0 : dictionary.width);
  }

  get hasMisfits(): boolean {
    return this.converter?.hasMetMisfit === true;
  }

  /** Whether a table of plain text would lose a member's type, or not show that a record lacks it. */
  get needsTypes(): boolean {
    return !this.hasOnlyText || this.fewestMembers < this.keys.size;
  }

  admit(entry: Entry): Exported {
    if (this.isCollection) {
      const members = Object.entries(entry.record);
      for (const [key, member] of members) {
        this.keys.add(key);
        if (typeof member !== 'string') this.hasOnlyText = false;
      }
      this.fewestMembers = Math.min(this.fewestMembers, members.length);
      return [entry.id, entry.record as Record<string, unknown>];
    }
    const fields = fieldsOf(this.converter?.entryOut(entry) ?? entry);
    this.widen(fields.length);
    return [entry.id, fields];
  }

  /** The id's name comes first. */
  names(): string[] {
    let idName = this.dictionary.nameOf(0);
    for (let next = ID_NAME; this.keys.has(idName); next += '_') idName = next;
    return [idName, ...this.fieldNames, ...this.keys];
  }

  private widen(width: number): void {
    while (this.fieldNames.length < width) this.fieldNames.push(this.dictionary.nameOf(this.fieldNames.length + 1));
  }
}

/** For columns that have seen every record. */
export class ExportTable {
  readonly header: string;
  private readonly writer: CsvWriter;
  private readonly keys: string[];
  private readonly hasTypes: boolean;

  constructor(
    columns: ExportColumns,
    private readonly format: TableFormat,
    firstId: string | undefined,
  ) {
    const names = columns.names();
    this.keys = names.slice(1);
    this.writer = new CsvWriter(names, format);
    // Import knows a table for readu's by this name alone.
    const hasOwnIdName = this.writer.nameIdsClearly(firstId).startsWith(ID_NAME);
    this.hasTypes = hasOwnIdName || columns.needsTypes;
    this.header = this.writer.writeHeader(columns.hasMisfits || (columns.needsTypes && !hasOwnIdName));
  }

  writeRows(records: readonly Exported[]): string {
    return this.writer.writeRows(records.map((record) => this.toRow(record)));
  }

  private toRow([id, content]: Exported): TableRow {
    const { codec } = this.format;
    if (Array.isArray(content)) return [id, ...content].map((field) => codec.encode(field));
    const cells = this.keys.map((key) => {
      if (!Object.hasOwn(content, key)) return undefined;
      return this.hasTypes ? cellOfMember(content[key], codec) : codec.encode(content[key] as string);
    });
    return [codec.encode(id), ...cells];
  }
}
