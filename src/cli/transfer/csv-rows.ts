// csv-parse, with the line on which each row starts.
import { type CsvError, type Options, Parser } from 'csv-parse';
import { badLine } from '../failure.js';
import { countLineEnds } from './chunks.js';
import { MAX_RECORD_BYTES } from './rows.js';

export interface CsvRow {
  line: number;
  cells: string[];
  /** As it stands in the source. */
  raw: string;
}

export interface Dialect {
  delimiter: string;
  /** A space follows each delimiter, and is no part of the cell. */
  spaced: boolean;
}

export function isBlank(cell: string): boolean {
  return cell.trim() === '';
}

export class RowParser extends Parser {
  private rows: CsvRow[] = [];

  constructor(
    { delimiter, spaced }: Dialect,
    private line: number,
  ) {
    const options: Options = {
      delimiter,
      ltrim: spaced,
      record_delimiter: ['\r\n', '\n', '\r'],
      raw: true,
      max_record_size: MAX_RECORD_BYTES,
      // The reader checks both, and can say more about what is wrong.
      relax_column_count: true,
      relax_quotes: true,
    };
    super(options);
    // Errors arrive through the callbacks in `feed`.
    this.on('error', () => {});
  }

  /** Rows are gathered here, since those in the stream's own buffer are lost on an error, and the line with them. */
  override push(parsed: { record: string[]; raw: string } | null): boolean {
    if (!parsed) return true;
    const { record: cells, raw } = parsed;
    if (!cells.every(isBlank)) this.rows.push({ line: this.line, cells, raw });
    this.line += raw.includes('"') ? countLineEnds(raw) : 1;
    return true;
  }

  /** The rows, other than blank ones, that this text completes. Undefined is the end of the source. */
  async feed(text: string | undefined): Promise<CsvRow[]> {
    const error = await new Promise<Error | null | undefined>((resolve) => {
      if (text === undefined) this.end(resolve);
      else this.write(text, resolve);
    });
    if (error) throw badLine(this.line, explain(error as CsvError));
    return this.rows.splice(0);
  }
}

function explain({ code, message }: CsvError): string {
  if (code === 'CSV_QUOTE_NOT_CLOSED') return 'a quote opens in this row and is never closed';
  return code === 'CSV_MAX_RECORD_SIZE' ? 'the row is larger than a record may be; is a quote left open?' : message;
}
