// Cuts CSV into rows. csv-parse, which the tests compare it with, takes longer than all the rest of an import, and does
// not tell which cells were quoted.
import { badLine } from '../failure.js';
import { countLineEnds } from './chunks.js';
import { MAX_RECORD_BYTES } from './rows.js';

export interface CsvRow {
  /** Where it starts. */
  line: number;
  cells: string[];
  /** The indexes of the cells that stand in quotes. */
  quoted: number[];
  /** A cell that goes on after its closing quote, with its quotes left in. */
  misquoted: string | undefined;
}

export interface Dialect {
  delimiter: string;
  /** A space follows each delimiter, and is no part of the cell. */
  spaced: boolean;
}

const TAB = 0x09;
const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const SPACE = 0x20;
const QUOTE = 0x22;
const UNFINISHED = -1;

export function isBlank(cell: string): boolean {
  return cell.trim() === '';
}

export class RowParser {
  private readonly delimiter: number;
  private readonly spaced: boolean;
  /** From the start of the row that is not yet complete. */
  private pending = '';
  /** A long row is tried again only once its text has doubled, or else the time would grow with its square. */
  private retryLength = 0;

  constructor(
    { delimiter, spaced }: Dialect,
    private line: number,
  ) {
    this.delimiter = delimiter.charCodeAt(0);
    this.spaced = spaced;
  }

  /** The rows, other than blank ones, that are complete with this text. */
  feed(chunk: string): CsvRow[] {
    this.pending += chunk;
    if (this.pending.length < this.retryLength) return [];
    const rows = this.takeRows(false);
    if (this.pending.length > MAX_RECORD_BYTES) {
      throw badLine(this.line, 'the row is larger than a record may be; is a quote left open?');
    }
    this.retryLength = Math.min(2 * this.pending.length, MAX_RECORD_BYTES);
    return rows;
  }

  /** The remaining rows, but for one whose quote is never closed. */
  end(): CsvRow[] {
    return this.takeRows(true);
  }

  checkComplete(): void {
    if (this.pending !== '') throw badLine(this.line, 'a quote opens in this row and is never closed');
  }

  private takeRows(isEnd: boolean): CsvRow[] {
    // The last row may lack its line end.
    const text = isEnd ? `${this.pending}\n` : this.pending;
    const rows: CsvRow[] = [];
    let start = 0;
    while (start < text.length) {
      const row: CsvRow = { line: this.line, cells: [], quoted: [], misquoted: undefined };
      const end = this.readRow(text, start, row);
      if (end === UNFINISHED) break;
      this.line++;
      for (const column of row.quoted) this.line += countLineEnds(row.cells[column]);
      if (!row.cells.every(isBlank)) rows.push(row);
      start = end;
    }
    this.pending = text.slice(start);
    return rows;
  }

  /** Gives the position after the row's line end. */
  private readRow(text: string, start: number, row: CsvRow): number {
    for (let at = start; ; at++) {
      if (this.spaced) at = this.afterSpaces(text, at);
      if (at === text.length) return UNFINISHED;
      if (text.charCodeAt(at) === QUOTE) {
        at = this.readQuoted(text, at, row);
      } else {
        const from = at;
        at = this.endOfCell(text, at);
        row.cells.push(text.slice(from, at));
      }
      if (at === text.length) return UNFINISHED;
      const code = text.charCodeAt(at);
      if (code === LINE_FEED) return at + 1;
      if (code !== CARRIAGE_RETURN) continue;
      if (at + 1 === text.length) return UNFINISHED;
      return text.charCodeAt(at + 1) === LINE_FEED ? at + 2 : at + 1;
    }
  }

  /** Gives the end of the cell, or of the text if the quote is not closed. */
  private readQuoted(text: string, opening: number, row: CsvRow): number {
    let closing = text.indexOf('"', opening + 1);
    let hasQuotes = false;
    for (; closing >= 0 && text[closing + 1] === '"'; hasQuotes = true) closing = text.indexOf('"', closing + 2);
    if (closing < 0) return text.length;
    let cell = text.slice(opening + 1, closing);
    if (hasQuotes) cell = cell.replaceAll('""', '"');
    const end = this.endOfCell(text, closing + 1);
    if (end > closing + 1) {
      cell = `"${cell}${text.slice(closing, end)}`;
      row.misquoted ??= cell;
    }
    row.quoted.push(row.cells.push(cell) - 1);
    return end;
  }

  private endOfCell(text: string, start: number): number {
    const { delimiter } = this;
    for (let at = start; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === delimiter || code === LINE_FEED || code === CARRIAGE_RETURN) return at;
    }
    return text.length;
  }

  private afterSpaces(text: string, start: number): number {
    let at = start;
    while (text.charCodeAt(at) === SPACE || text.charCodeAt(at) === TAB) at++;
    return at;
  }
}
