// The rows of one sheet of an .xlsx workbook. Loaded on first use, since its libraries are large.
import { getHeapStatistics } from 'node:v8';
import { convertBinary } from '@borgar/xlsx-convert';
import { ZipArchive } from '@borgar/zip';
import { quote } from '../../errors.js';
import { badLine, Exit, Failure, messageOf } from '../failure.js';
import { BATCH_RECORDS } from '../scan.js';
import { note } from '../terminal/output.js';
import { formatBytes } from '../terminal/text.js';
import { findHeader, type LayoutOptions } from './csv-layout.js';
import { type CsvRow, isBlank } from './csv-rows.js';
import { CellTexts, type Sheet, type Workbook } from './workbook-cells.js';

interface WorkbookOptions extends LayoutOptions {
  sheet?: string;
}

/** About how much of the heap the library takes for each byte of XML. */
const HEAP_PER_BYTE = 64;

export async function readWorkbook(bytes: Buffer, options: WorkbookOptions): Promise<Iterable<CsvRow[]>> {
  const { workbook, countsFrom1904 } = await load(bytes);
  const sheet = chooseSheet(workbook.sheets, options.sheet);
  const rows = rowsOf(sheet, new CellTexts(workbook, countsFrom1904));
  if (rows.length === 0) throw new Failure(Exit.badInput, `sheet ${quote(sheet.name)} is empty`);
  const table = rows.slice(headerIndex(rows, options));
  const merged = sheet.merges?.find((range) => Number(/\d+$/.exec(range)) >= table[0].line);
  if (merged) note(`the cells ${merged} are merged; only the first of merged cells has their value`);
  return inBatches(withoutMargin(table));
}

async function load(bytes: Buffer): Promise<{ workbook: Workbook; countsFrom1904: boolean }> {
  const zone = process.env.TZ;
  try {
    const whole = new Uint8Array(bytes).buffer;
    const countsFrom1904 = await inspectArchive(new ZipArchive(whole));
    // The library reads a cell with an ISO date as UTC, and takes it apart in local time.
    process.env.TZ = 'UTC';
    const workbook = await convertBinary(whole, 'source.xlsx', { cellFormulas: true, skipMerged: false });
    return { workbook, countsFrom1904 };
  } catch (error) {
    if (error instanceof Failure) throw error;
    throw new Failure(Exit.badInput, `the source is a damaged .xlsx workbook or ZIP archive (${messageOf(error)})`);
  } finally {
    if (zone === undefined) delete process.env.TZ;
    else process.env.TZ = zone;
  }
}

/** Does what the library leaves out: it checks sizes and checksums, and knows LibreOffice's `date1904="true"`. */
async function inspectArchive(archive: ZipArchive): Promise<boolean> {
  const parts = archive.files.filter((name) => /\.(xml|rels)$/i.test(name));
  const main = parts.find((name) => /(^|\/)workbook\d*\.xml$/i.test(name));
  if (!main) {
    throw new Failure(
      Exit.badInput,
      'the source is a ZIP archive but no .xlsx workbook; unpack it, or save it as .xlsx',
    );
  }
  const size = parts.reduce((sum, name) => sum + (archive.info(name)?.size ?? 0), 0);
  if (size * HEAP_PER_BYTE > getHeapStatistics().total_available_size) {
    const problem = `the workbook unpacks to ${formatBytes(size)}, which is too much to read in memory`;
    throw new Failure(Exit.badInput, `${problem}; save the sheet as CSV`);
  }
  archive.checkCrc = true;
  for (const name of parts) await archive.read(name);
  return /\sdate1904\s*=\s*["'](1|true)["']/.test((await archive.readText(main)) ?? '');
}

function chooseSheet(sheets: readonly Sheet[], wanted: string | undefined): Sheet {
  const namesOf = (some: readonly Sheet[]): string => some.map(({ name }) => quote(name)).join(', ');
  if (wanted !== undefined) {
    const named = sheets.find(({ name }) => name.toLowerCase() === wanted.toLowerCase());
    const sheet = named ?? (/^\d+$/.test(wanted) ? sheets[Number(wanted) - 1] : undefined);
    if (sheet) return sheet;
    throw new Failure(Exit.badInput, `there is no sheet ${quote(wanted)}; the sheets are ${namesOf(sheets)}`);
  }
  const filled = sheets.filter((sheet) => columnsIn(sheet) > 0);
  if (filled.length === 0) throw new Failure(Exit.badInput, 'the workbook is empty');
  const visible = filled.filter(({ hidden }) => !hidden);
  // Beside a table, a sheet of one column is most likely notes.
  const tables = visible.length > 1 ? visible.filter((sheet) => columnsIn(sheet) > 1) : visible;
  if (tables.length !== 1) {
    throw new Failure(Exit.badInput, `the workbook has data in ${namesOf(filled)}; name one sheet with --sheet`);
  }
  const [table] = tables;
  const others = filled.filter((sheet) => sheet !== table);
  if (others.length > 0) note(`sheet ${quote(table.name)} is read, and not ${namesOf(others)}; --sheet names another`);
  return table;
}

function columnsIn({ cells }: Sheet): number {
  const addresses = Object.keys(cells).filter((address) => (cells[address].v ?? cells[address].f ?? '') !== '');
  return new Set(addresses.map((address) => address.replace(/\d+/, ''))).size;
}

/** Those that are not blank, all of one width. A row's line is its number in the sheet. */
function rowsOf(sheet: Sheet, texts: CellTexts): CsvRow[] {
  const byLine = new Map<number, string[]>();
  let width = 0;
  for (const [address, cell] of Object.entries(sheet.cells)) {
    const [, letters, digits] = /^([A-Z]+)(\d+)$/i.exec(address) ?? [];
    if (!digits) throw new Failure(Exit.badInput, `the workbook has a cell with the address ${quote(address)}`);
    const line = Number(digits);
    const text = texts.of(cell, address, line);
    if (text === '') continue;
    const column = [...letters].reduce((number, letter) => number * 26 + Number.parseInt(letter, 36) - 9, 0);
    const cells = byLine.get(line) ?? [];
    cells[column - 1] = text;
    byLine.set(line, cells);
    width = Math.max(width, column);
  }
  return [...byLine]
    .filter(([, cells]) => !cells.every(isBlank))
    .sort(([one], [other]) => one - other)
    .map(([line, sparse]) => {
      const cells = Array.from({ length: width }, (_, column) => sparse[column] ?? '');
      return { line, cells, quoted: [], misquoted: undefined };
    });
}

function headerIndex(rows: CsvRow[], { header, headerLine }: LayoutOptions): number {
  if (headerLine === undefined) return header ? findHeader(withoutMargin(rows.slice(0, BATCH_RECORDS))) : 0;
  const index = rows.findIndex(({ line }) => line >= headerLine);
  if (index < 0) throw badLine(headerLine, 'there is no header here');
  return index;
}

/** A table need not start in column A. */
function withoutMargin(rows: CsvRow[]): CsvRow[] {
  const margin = rows.reduce((least, { cells }) => Math.min(least, cells.findIndex(Boolean)), Number.POSITIVE_INFINITY);
  return margin === 0 ? rows : rows.map((row) => ({ ...row, cells: row.cells.slice(margin) }));
}

function* inBatches(rows: CsvRow[]): Generator<CsvRow[]> {
  for (let start = 0; start < rows.length; start += BATCH_RECORDS) yield rows.slice(start, start + BATCH_RECORDS);
}
