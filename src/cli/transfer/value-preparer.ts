// Brings the values of a source to what is stored, by what the file's dictionary and its records say.
import { quote } from '../../errors.js';
import type { Converter } from '../convert.js';
import type { Dictionary } from '../dictionary.js';
import { badLine, messageOf } from '../failure.js';
import { note } from '../terminal/output.js';
import type { Columns, Row } from './rows.js';
import type { ShownValues } from './shown-values.js';

export interface PrepareOptions {
  /** Undefined stores values as typed, as false does, but speaks up where that looks like a mistake. */
  convert: boolean | undefined;
  forCollection: boolean;
}

export class ValuePreparer {
  /** The columns that a note has been about. */
  private readonly noted = new Set<number>();

  /** `shownValues` is undefined where no row can meet an existing record. */
  constructor(
    private readonly dictionary: Dictionary,
    private readonly converter: Converter,
    private readonly shownValues: ShownValues | undefined,
    private readonly options: PrepareOptions,
  ) {}

  async prepare(rows: Row[], columns: Columns): Promise<void> {
    const { convert, forCollection } = this.options;
    if (forCollection) {
      if (convert !== false) await this.shownValues?.refuseMembers(rows, columns);
      return;
    }
    this.checkRepeatedIds(rows, columns);
    if (convert) return this.convert(rows, columns);
    if (convert === false) return;
    await this.shownValues?.refuse(rows, columns);
    this.noteUnconverted(rows, columns);
  }

  /** A second column that the dictionary calls the id is left out, so it must say nothing of its own. */
  private checkRepeatedIds(rows: readonly Row[], { names, positional }: Columns): void {
    for (const [column, name] of names.entries()) {
      if (this.dictionary.itemOfColumn(name, positional)?.field !== 0) continue;
      const line = rows.find(([, id, values]) => values[column] && values[column] !== id)?.[0];
      if (line) throw badLine(line, `the dictionary defines column ${quote(name)} as the id, but the row has another`);
    }
  }

  private async convert(rows: Row[], columns: Columns): Promise<void> {
    const unchanged = (await this.shownValues?.find(rows, columns)) ?? [];
    for (const { row, column } of unchanged) row[2][column] = '';
    for (const [column, name] of columns.names.entries()) {
      const conversion = this.converter.conversionOf(this.dictionary.itemOfColumn(name, columns.positional));
      if (!conversion) continue;
      for (const [line, , values] of rows) {
        const onMisfit = (error: unknown): void => {
          if (!columns.signed) throw badLine(line, messageOf(error));
          this.noteOnce(
            column,
            `line ${line}: ${messageOf(error)}; readu wrote it so, and such values stay as they are`,
          );
        };
        if (values[column]) values[column] = conversion.valueIn(values[column], columns.signed, onMisfit);
      }
    }
    for (const { row, column, record, field } of unchanged) row[2][column] = record.get(field);
  }

  private noteUnconverted(rows: readonly Row[], { names, positional }: Columns): void {
    for (const [column, name] of names.entries()) {
      const item = this.dictionary.itemOfColumn(name, positional);
      const conversion = this.noted.has(column) ? undefined : this.converter.conversionOf(item);
      const line = conversion && rows.find(([, , values]) => conversion.needsConverting(values[column]))?.[0];
      if (!line) continue;
      const problem = `column ${quote(name)} is stored as typed, and not as its conversion ${item?.conversion} expects`;
      this.noteOnce(column, `line ${line}: ${problem}; --convert converts it`);
    }
  }

  private noteOnce(column: number, message: string): void {
    if (!this.noted.has(column)) note(message);
    this.noted.add(column);
  }
}
