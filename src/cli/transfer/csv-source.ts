import { quote } from '../../errors.js';
import { badLine } from '../failure.js';
import { findLayout, fromLine, type LayoutOptions } from './csv-layout.js';
import { type CsvRow, RowParser } from './csv-rows.js';

/** The rows of CSV text from its header on. `start` is long enough to find the layout in. */
export async function* readCsv(
  start: string,
  rest: AsyncIterable<string>,
  options: LayoutOptions,
): AsyncGenerator<CsvRow[]> {
  const layout = findLayout(start, options);
  const parser = new RowParser(layout, layout.line);
  // A last row with no line end comes only at the end. Staying one chunk behind keeps a short source in one batch.
  let rows = parser.feed(fromLine(start, layout.line));
  for await (const text of rest) {
    yield withSoundQuotes(rows);
    rows = parser.feed(text);
  }
  rows = rows.concat(parser.end());
  parser.checkComplete();
  yield withSoundQuotes(rows);
}

/** A stray quote is text, as in `5" nail`. One that opens a cell and is not closed properly can swallow rows. */
function withSoundQuotes(rows: CsvRow[]): CsvRow[] {
  for (const { line, misquoted } of rows) {
    if (misquoted === undefined) continue;
    const advice = 'write a quote inside quotes as ""';
    throw badLine(line, `the cell ${quote(misquoted)} has text after its closing quote; ${advice}`);
  }
  return rows;
}
