// The rows of a table, from CSV or a workbook, as ids and values.
import { quote } from '../../errors.js';
import { ID_NAME } from '../dictionary.js';
import { badLine, Exit, Failure } from '../failure.js';
import { note } from '../terminal/output.js';
import { counted } from '../terminal/text.js';
import { CellCodec, type MarkOptions } from './cells.js';
import type { LayoutOptions } from './csv-layout.js';
import { type CsvRow, isBlank } from './csv-rows.js';
import type { IdColumn } from './id-column.js';
import { isNumeric, looksLikeTotal, NEEDS_QUOTES, refuseReport, repeatsHeader } from './lookalikes.js';
import { memberOfCell } from './member-cells.js';
import { type Columns, emptyId, noColumns, type Row, type RowReader, widenTo } from './rows.js';
import { isSignedHeader } from './signature.js';

export interface TableOptions extends LayoutOptions, MarkOptions {
  allRows?: boolean;
  trim?: boolean;
  ids: IdColumn;
  forCollection: boolean;
}

const KEEP_IT = 'remove it, or pass --all-rows to import it';

export class TableReader implements RowReader {
  readonly columns: Columns = noColumns();
  private readonly codec: CellCodec;
  private header: CsvRow | undefined;
  private idColumn: number | undefined;
  private valueColumns: number[] = [];
  private unnamedColumns: number[] = [];
  /** Where a source quotes only what it must, a quote that is not needed says something: see docs/import-export.md. */
  private quotesMatter = false;
  /** Whether cells are a collection's members as readu writes them, and not just text. */
  private hasTypes = false;

  constructor(
    private readonly source: AsyncIterable<CsvRow[]> | Iterable<CsvRow[]>,
    private readonly options: TableOptions,
  ) {
    this.codec = new CellCodec(options);
  }

  async *batches(): AsyncGenerator<Row[]> {
    let last: CsvRow | undefined;
    for await (const rows of this.source) {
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

  private readHeader(row: CsvRow): void {
    const { line, cells, quoted } = row;
    const { columns, options } = this;
    this.header = row;
    columns.signed = options.header && isSignedHeader(row);
    this.quotesMatter = quoted[0] !== 0 || NEEDS_QUOTES.test(cells[0]) || columns.signed;
    if (!options.header) {
      columns.positional = true;
      this.idColumn = options.ids.inTable(new Array(cells.length).fill(''), line);
      this.takeColumnsUpTo(cells.length);
      return;
    }
    const names = cells.map((cell) => this.codec.decodeText(cell.trim()));
    if (!options.allRows) refuseReport(names, line);
    this.hasTypes = columns.signed || cells[0].startsWith(`'${ID_NAME}`);
    this.idColumn = options.ids.inTable(names, line);
    const repeated = names.find((name, column) => name !== '' && names.indexOf(name) !== column);
    if (repeated)
      throw badLine(line, `two columns are named ${quote(repeated)}; if this is not the header, pass --header-line`);
    const others = [...names.keys()].filter((column) => column !== this.idColumn);
    this.valueColumns = others.filter((column) => names[column] !== '');
    this.unnamedColumns = others.filter((column) => names[column] === '');
    columns.idName = this.idColumn === undefined ? '' : names[this.idColumn];
    columns.names = this.valueColumns.map((column) => names[column]);
  }

  /** For a table with no header. */
  private takeColumnsUpTo(width: number): void {
    this.valueColumns = [...new Array(width).keys()].filter((column) => column !== this.idColumn);
    widenTo(this.columns, this.valueColumns.length);
  }

  private toRow(row: CsvRow): Row {
    this.checkShape(row);
    if (this.options.trim) row.cells = row.cells.map((cell) => cell.trim());
    const { line, cells } = row;
    let id = '';
    if (this.idColumn !== undefined) {
      if (isBlank(cells[this.idColumn] ?? '')) throw emptyId(line, this.columns.idName);
      id = this.codec.decodeText(cells[this.idColumn]);
    }
    const length = this.quotesMatter ? lengthWithoutPadding(row) : cells.length;
    if (this.options.forCollection) return [line, id, [this.toObject(row, length)]];
    return [line, id, this.valueColumns.map((column) => (column < length ? this.codec.decode(cells[column]) : null))];
  }

  private toObject({ cells, quoted }: CsvRow, length: number): object {
    const memberAt = (column: number): unknown =>
      this.hasTypes
        ? memberOfCell(cells[column], quoted.includes(column), this.codec)
        : this.codec.decode(cells[column]);
    const members = this.valueColumns.map((column, at) => [
      this.columns.names[at],
      column < length ? memberAt(column) : undefined,
    ]);
    return Object.fromEntries(members.filter(([, member]) => member !== undefined));
  }

  private checkShape(row: CsvRow): void {
    const { line, cells } = row;
    const header = this.header as CsvRow;
    if (cells.length !== header.cells.length) this.checkLength(row, header);
    for (const column of this.unnamedColumns) {
      if (isBlank(cells[column] ?? '')) continue;
      const advice = `name it on line ${header.line} or, if that is not the header, pass --header-line`;
      throw badLine(line, `column ${column + 1} holds ${quote(cells[column])} but has no name; ${advice}`);
    }
    if (this.options.header && repeatsHeader(cells, header.cells) && !this.isVouchedFor(row)) {
      throw badLine(line, `the row repeats the header; ${KEEP_IT}`);
    }
  }

  private checkLength({ line, cells }: CsvRow, header: CsvRow): void {
    const { shortRows, header: hasHeader } = this.options;
    const needed = Math.max(this.idColumn ?? 0, this.valueColumns.at(-1) ?? 0) + 1;
    // With no header, the first row may be the short one.
    const isShort = !hasHeader || cells.length < header.cells.length;
    if (shortRows && !hasHeader && cells.length > needed) this.takeColumnsUpTo(cells.length);
    // A header may end in delimiters that its rows lack.
    if ((shortRows && isShort) || cells.length === needed) return;
    const expected = `${hasHeader ? 'the header' : 'the first row'}, on line ${header.line}, has ${header.cells.length}`;
    let advice = isShort ? '; if rows leave off their empty last fields, pass --short-rows' : '';
    if (hasHeader && line === header.line + 1) advice += '; if that is not the header, pass --header-line';
    throw badLine(line, `the row has ${counted(cells.length, 'cell')}, but ${expected}${advice}`);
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
    if (this.idColumn !== undefined && isBlank(first.cells[this.idColumn] ?? '')) {
      throw badLine(first.line, `${problem}, and no id; remove it`);
    }
    note(`line ${first.line}: ${problem}; it is taken as a record`);
  }

  private isVouchedFor({ quoted }: CsvRow): boolean {
    return this.options.allRows === true || (this.quotesMatter && quoted[0] === 0);
  }
}

/** Cells at the end of a row that are written `""` are not there. */
function lengthWithoutPadding({ cells, quoted }: CsvRow): number {
  let length = cells.length;
  for (let at = quoted.length - 1; at >= 0 && quoted[at] === length - 1 && cells[length - 1] === ''; at--) length--;
  return length;
}
