import { type Options, stringify } from 'csv-stringify/sync';
import type { Element } from '../../index.js';
import { ID_NAME } from '../dictionary.js';
import { type CellCodec, escapeCharacter } from './cells.js';
import { looksLikeData, looksLikeTotal, NEEDS_QUOTES, repeatsHeader } from './lookalikes.js';

/** The id and then the fields. Undefined, or the end, is a field that the record does not have. */
export type TableRow = readonly (Element | undefined)[];

/** Writes rows so that the importer reads exactly the same from them. */
export class CsvWriter {
  private readonly options: Options;
  private header: string[];

  constructor(
    names: readonly string[],
    private readonly codec: CellCodec,
    delimiter: string,
  ) {
    // Import trims the cells of a header.
    this.header = names.map((name) => codec.encode(name).replace(/^\s|\s$/g, escapeCharacter));
    this.options = {
      delimiter,
      // Null comes out as nothing, and '' as "".
      quoted_match: [new RegExp(`^$|${NEEDS_QUOTES.source}`)],
      cast: { object: (cell) => ({ value: (cell as { quote: string }).quote, quoted: true }) },
    };
  }

  writeHeader(firstId: string | undefined): string {
    if (looksLikeData(this.header, firstId)) this.header = this.header.with(0, this.codec.encode(ID_NAME));
    return stringify([this.header], this.options);
  }

  writeRows(rows: readonly TableRow[]): string {
    return stringify(
      rows.map((row) => this.toCells(row)),
      this.options,
    );
  }

  private toCells(row: TableRow): unknown[] {
    const cells = this.header.map((_, column) => {
      const field = row[column];
      return field === undefined ? '' : this.codec.encode(field) || null;
    });
    const id = cells[0] as string;
    // An id of spaces would read as a blank cell.
    if (id.trim() === '') return cells.with(0, id.replace(/\s/, escapeCharacter));
    return looksLikeTotal(id) || repeatsHeader(cells, this.header) ? [{ quote: id }, ...cells.slice(1)] : cells;
  }
}
