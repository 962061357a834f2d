import { quote } from '../../errors.js';
import { badLine, Exit, Failure } from '../failure.js';
import { note } from '../terminal/output.js';
import { counted } from '../terminal/text.js';
import { CellCodec, type MarkOptions } from './cells.js';
import { findLayout, fromLine, type LayoutOptions } from './csv-layout.js';
import { type CsvRow, isBlank, RowParser } from './csv-rows.js';
import { isNumeric, looksLikeTotal, NEEDS_QUOTES, repeatsHeader } from './lookalikes.js';
import { type Columns, emptyId, type IdChooser, type Row, type RowReader } from './rows.js';

export interface CsvOptions extends LayoutOptions, MarkOptions {
  allRows?: boolean;
  trim?: boolean;
}

const KEEP_IT = 'remove it, or pass --all-rows to import it';

export class CsvReader implements RowReader {
  readonly columns: Columns = { idName: '', names: [] };
  private readonly codec: CellCodec;
  private header: CsvRow | undefined;
  private idColumn = 0;
  private valueColumns: number[] = [];
  private unnamedColumns: number[] = [];
  /** Where a source quotes only what it must, a quote that is not needed says something: see docs/import-export.md. */
  private quotesMatter = false;

  constructor(
    private readonly start: string,
    private readonly rest: AsyncIterable<string>,
    private readonly chooseId: IdChooser,
    private readonly options: CsvOptions,
  ) {
    this.codec = new CellCodec(options);
  }

  async *batches(): AsyncGenerator<Row[]> {
    let last: CsvRow | undefined;
    for await (const rows of this.parse()) {
      for (const row of rows) checkQuotes(row);
      if (!this.header && rows.length > 0) this.readHeader(this.options.header ? (rows.shift() as CsvRow) : rows[0]);
      if (!last && rows.length > 2) this.checkSecondHeader(rows);
      last = rows.at(-1) ?? last;
      yield rows.map((row) => this.toRow(row));
    }
    if (!this.header) throw new Failure(Exit.badInput, 'the source has no rows');
    const label = last?.cells.find((cell) => !isBlank(cell)) ?? '';
    if (last && looksLikeTotal(label) && !this.isVouchedFor(last)) {
      throw badLine(last.line, `${quote(label)} looks like a row of totals; ${KEEP_IT}`);
    }
  }

  private async *parse(): AsyncGenerator<CsvRow[]> {
    const layout = await findLayout(this.start, this.options);
    const parser = new RowParser(layout, layout.line);
    // The parser gives up a chunk's last row only with the next chunk. Staying one behind keeps a short source whole.
    let rows = await parser.feed(fromLine(this.start, layout.line));
    for await (const text of this.rest) {
      yield rows;
      rows = await parser.feed(text);
    }
    yield [...rows, ...(await parser.feed(undefined))];
  }

  private readHeader(row: CsvRow): void {
    const { line, cells, raw } = row;
    const names = cells.map((cell) => this.codec.decodeText(cell.trim()));
    this.header = row;
    this.quotesMatter = !raw.startsWith('"') || NEEDS_QUOTES.test(cells[0]);
    this.idColumn = this.chooseId(this.options.header ? names : names.map(() => ''), line);
    const others = [...names.keys()].filter((column) => column !== this.idColumn);
    if (!this.options.header) {
      this.valueColumns = others;
      this.columns.names = others.map((_, index) => `F${index + 1}`);
      return;
    }
    const repeated = names.find((name, column) => name !== '' && names.indexOf(name) !== column);
    if (repeated)
      throw badLine(line, `two columns are named ${quote(repeated)}; if this is not the header, pass --header-line`);
    this.valueColumns = others.filter((column) => names[column] !== '');
    this.unnamedColumns = others.filter((column) => names[column] === '');
    this.columns.idName = names[this.idColumn];
    this.columns.names = this.valueColumns.map((column) => names[column]);
  }

  private toRow(row: CsvRow): Row {
    this.checkShape(row);
    const cells = this.options.trim ? row.cells.map((cell) => cell.trim()) : row.cells;
    if (isBlank(cells[this.idColumn])) throw emptyId(row.line, this.columns.idName);
    const length = cells.length - (this.quotesMatter && cells.at(-1) === '' ? countPadding(row) : 0);
    const values = this.valueColumns.map((column) => (column < length ? this.codec.decode(cells[column]) : null));
    return [row.line, this.codec.decodeText(cells[this.idColumn]), values];
  }

  private checkShape(row: CsvRow): void {
    const { line, cells } = row;
    const header = this.header as CsvRow;
    // A header may end in delimiters that its rows lack.
    const needed = Math.max(this.idColumn, this.valueColumns.at(-1) ?? 0) + 1;
    if (cells.length !== header.cells.length && cells.length !== needed) {
      const expected = `${this.options.header ? 'the header' : 'the first row'}, on line ${header.line}, has ${header.cells.length}`;
      const advice =
        this.options.header && line === header.line + 1 ? '; if that is not the header, pass --header-line' : '';
      throw badLine(line, `the row has ${counted(cells.length, 'cell')}, but ${expected}${advice}`);
    }
    const stray = this.unnamedColumns.find((column) => !isBlank(cells[column] ?? ''));
    if (stray !== undefined) {
      const advice = `name it on line ${header.line} or, if that is not the header, pass --header-line`;
      throw badLine(line, `column ${stray + 1} holds ${quote(cells[stray])} but has no name; ${advice}`);
    }
    if (this.options.header && repeatsHeader(cells, header.cells) && !this.isVouchedFor(row)) {
      throw badLine(line, `the row repeats the header; ${KEEP_IT}`);
    }
  }

  /** Such as a row of units: words in each of several columns that hold only numbers below it. */
  private checkSecondHeader([first, ...below]: CsvRow[]): void {
    if (!this.options.header || this.isVouchedFor(first)) return;
    const numeric = [...first.cells.keys()].filter((column) =>
      below.every(({ cells }) => isNumeric(cells[column] ?? '')),
    );
    const above = numeric.map((column) => first.cells[column]);
    const words = above.filter((cell) => !isBlank(cell));
    if (words.length === 0 || words.some((cell) => /\d/.test(cell))) return;
    const problem = `the row has ${quote(words[0])} above a column of numbers, like a row of units or a second header`;
    if (isBlank(first.cells[this.idColumn])) throw badLine(first.line, `${problem}, and no id; remove it`);
    note(`line ${first.line}: ${problem}; it is taken as a record`);
  }

  private isVouchedFor({ raw }: CsvRow): boolean {
    return this.options.allRows === true || (this.quotesMatter && raw.startsWith('"'));
  }
}

/** How many cells at the end of the row are written `""`. */
function countPadding({ cells, raw }: CsvRow): number {
  let end = raw.length - Number(raw.endsWith('\n') || raw.endsWith('\r'));
  let count = 0;
  for (; cells[cells.length - 1 - count] === '' && raw.endsWith('""', end); end -= 3) count++;
  return count;
}

/** A stray quote is text, as in `5" nail`. One that opens a cell and is not closed properly can swallow rows. */
function checkQuotes({ line, cells, raw }: CsvRow): void {
  if (!raw.includes('"')) return;
  for (const cell of cells) {
    if (cell[0] !== '"' || raw.includes(`"${cell.replaceAll('"', '""')}"`)) continue;
    throw badLine(line, `the cell ${quote(cell)} has text after its closing quote; write a quote inside quotes as ""`);
  }
}
