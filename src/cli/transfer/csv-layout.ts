// Finds a table's delimiter and header in the first lines of a source.
import { quote } from '../../errors.js';
import { badLine, Exit, Failure } from '../failure.js';
import { note } from '../terminal/output.js';
import { type CsvRow, type Dialect, isBlank, RowParser } from './csv-rows.js';
import { looksLikeData } from './lookalikes.js';

export interface LayoutOptions {
  delimiter?: string | undefined;
  header: boolean;
  headerLine?: number | undefined;
  shortRows?: boolean;
}

export interface Layout extends Dialect {
  /** The line of the header or, with none, of the first row. */
  line: number;
}

interface Reading {
  delimiter: string;
  rows: CsvRow[];
  /** The most common number of cells, and how many rows have it. */
  width: number;
  fitting: number;
  /** Cells with quotes left in them, of which the wrong delimiter makes more. */
  quotes: number;
}

const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_LINES = 200;

/** The text from the start of a line on. */
export function fromLine(text: string, line: number): string {
  const lineEnd = /\r\n?|\n/g;
  for (let passed = 1; passed < line; passed++) if (!lineEnd.test(text)) return '';
  return text.slice(lineEnd.lastIndex);
}

export function findLayout(start: string, options: LayoutOptions): Layout {
  // Excel's way to name the delimiter.
  const declared = /^"?sep=([^\r\n])"?[,;\t]*[\r\n]/i.exec(start)?.[1];
  const firstLine = options.headerLine ?? (declared ? 2 : 1);
  const text = fromLine(start, firstLine);
  const sample = text.slice(0, text.length - fromLine(text, SAMPLE_LINES).length);
  const known = options.delimiter ?? declared;
  const readings = (known ? [known] : DELIMITERS).map((each) => read(sample, each, firstLine));
  const { delimiter, rows, width } = choose(readings);
  if (rows.length === 0) {
    if (options.headerLine) throw badLine(firstLine, 'there is no header here');
    // A quote that is left open hides every row, and the reader will say so.
    if (sample.includes('"')) return { delimiter, spaced: false, line: firstLine };
    throw new Failure(Exit.badInput, 'the source has no rows');
  }
  const fullWidth = options.shortRows ? Math.max(...rows.map(({ cells }) => cells.length)) : width;
  const first = rows[options.header && !options.headerLine ? findHeader(rows, fullWidth) : 0];
  return { delimiter, spaced: delimiter !== '\t' && isSpaced(first), line: first.line };
}

function isSpaced({ cells, quoted }: CsvRow): boolean {
  const followsSpace = (column: number): boolean => cells[column].startsWith(' ') && !quoted.includes(column);
  const later = [...cells.keys()].filter((column) => column > 0 && cells[column] !== '');
  return later.length > 0 && !followsSpace(0) && later.every(followsSpace);
}

function read(sample: string, delimiter: string, firstLine: number): Reading {
  const parser = new RowParser({ delimiter, spaced: false }, firstLine);
  // The sample may stop inside a quoted cell. If the source does, the reader reports it.
  const rows = [...parser.feed(sample), ...parser.end()];
  const counts = new Map<number, number>();
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  const [width, fitting] = [...counts].sort((one, other) => other[1] - one[1] || other[0] - one[0])[0] ?? [1, 0];
  const quotes = rows.flatMap(({ cells }) => cells).filter((cell) => cell.includes('"')).length;
  return { delimiter, rows, width, fitting, quotes };
}

function choose(readings: Reading[]): Reading {
  // Counted by what is left whole, since the wrong delimiter also makes rows of the lines inside quoted cells.
  const unsplit = ({ rows }: Reading): number => rows.filter(({ cells }) => cells.length === 1).length;
  const compare = (one: Reading, other: Reading): number =>
    unsplit(one) - unsplit(other) || one.quotes - other.quotes || other.fitting - one.fitting;
  const [best, second] = readings.filter((reading) => unsplit(reading) < reading.rows.length).sort(compare);
  if (best && second && compare(best, second) === 0) {
    const both = `${quote(best.delimiter)} and ${quote(second.delimiter)}`;
    throw badLine(best.rows[0].line, `both ${both} could be the delimiter; name it with --delimiter`);
  }
  return best ?? readings[0];
}

/** Passes over a title: rows of one cell, or a block of short rows with a blank line below it. */
export function findHeader(rows: CsvRow[], width: number = rows[0].cells.length): number {
  const filled = ({ cells }: CsvRow): number => cells.filter((cell) => !isBlank(cell)).length;
  const tableWidth = Math.max(...rows.filter(({ cells }) => cells.length >= width).map(filled));
  const isTitle = (row: CsvRow): boolean => width > 1 && tableWidth > 1 && filled(row) === 1 && !isBlank(row.cells[0]);
  const isShort = (row: CsvRow): boolean => filled(row) * 2 <= tableWidth || row.cells.length < width;

  let index = 0;
  for (let at = 0; at < rows.length - 1 && (isTitle(rows[at]) || isShort(rows[at])); at++) {
    const blankBelow = rows[at + 1].line > rows[at].line + 1;
    if (blankBelow || (at === index && isTitle(rows[at]))) index = at + 1;
  }
  const { line, cells } = rows[index];
  if (looksLikeData(cells, rows[index + 1]?.cells[0])) {
    const advice = `pass --header-line ${line} if it is the header, or --no-header if there is none`;
    throw badLine(line, `the row that should name the columns looks like data; ${advice}`);
  }
  if (index > 0) note(`line ${line}: taken as the header; the title above it, ${quote(rows[0].cells[0])}, is left out`);
  return index;
}
