import { type Options, stringify } from 'csv-stringify/sync';
import { ID_NAME } from '../dictionary.js';
import { type CellCodec, escapeCharacter } from './cells.js';
import { looksLikeData, looksLikeTotal, NEEDS_QUOTES, repeatsHeader } from './lookalikes.js';
import { QuotedCell } from './member-cells.js';
import { withoutNeedForQuotes } from './signature.js';

/** Encoded cells, the id first. Undefined, or the end, is a field that the record does not have. */
export type TableRow = readonly (string | QuotedCell | undefined)[];

export interface TableFormat {
  codec: CellCodec;
  delimiter: string;
  /** Empty for none. */
  bom: string;
}

/** Writes rows so that the importer reads exactly the same from them. */
export class CsvWriter {
  private readonly options: Options;
  private header: string[];

  constructor(
    private readonly names: readonly string[],
    private readonly format: TableFormat,
  ) {
    // Import trims the cells of a header.
    this.header = names.map((name) => format.codec.encode(name).replace(/^\s|\s$/g, escapeCharacter));
    this.options = {
      delimiter: format.delimiter,
      // Null comes out as nothing, and '' as "".
      quoted_match: [new RegExp(`^$|${NEEDS_QUOTES.source}`)],
      cast: { object: (cell) => ({ value: cell.text as string, quoted: true }) },
    };
  }

  /** Renames the first column if import would take the header for data, and gives its name. */
  nameIdsClearly(firstId: string | undefined): string {
    if (!looksLikeData(this.header, firstId && this.format.codec.encode(firstId))) return this.names[0];
    let name = ID_NAME;
    while (this.names.includes(name, 1)) name += '_';
    this.header = this.header.with(0, this.format.codec.encode(name));
    return name;
  }

  writeHeader(signed: boolean): string {
    if (signed) this.header = withoutNeedForQuotes(this.header);
    const cells = signed ? [new QuotedCell(this.header[0]), ...this.header.slice(1)] : this.header;
    return this.format.bom + stringify([cells], this.options);
  }

  writeRows(rows: readonly TableRow[]): string {
    return stringify(
      rows.map((row) => this.toCells(row)),
      this.options,
    );
  }

  private toCells(row: TableRow): unknown[] {
    const cells = this.header.map((_, column) => (row[column] === undefined ? '' : row[column] || null));
    const id = row[0] as string;
    // A line with nothing on it would be no row at all.
    if (id === '') return cells.length === 1 ? [''] : cells;
    // An id of spaces would read as a blank cell.
    if (id.trim() === '') return cells.with(0, id.replace(/\s/, escapeCharacter));
    const texts = cells.map((cell) => (cell instanceof QuotedCell ? cell.text : cell));
    return looksLikeTotal(id) || repeatsHeader(texts, this.header) ? cells.with(0, new QuotedCell(id)) : cells;
  }
}
