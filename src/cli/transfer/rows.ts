// What the CSV and JSON readers give to the importer.
import { toSettings } from '../../database/options.js';
import { quote } from '../../errors.js';
import { badLine, type Failure } from '../failure.js';

export const MAX_RECORD_BYTES = toSettings(undefined).maxRecordBytes;

/** `values` follows the order of the columns, without the id. Null, or the end, is a value that is not there. */
export type Row = [line: number, id: string, values: unknown[]];

export interface Columns {
  /** Empty if the column has no name. */
  idName: string;
  /** In JSON these grow as rows are read. */
  names: string[];
}

export interface RowReader {
  readonly columns: Columns;
  batches(): AsyncIterable<Row[]>;
}

/** Gives the index of the column that holds the ids. */
export type IdChooser = (names: readonly string[], line: number) => number;

export function findColumn(names: readonly string[], wanted: string, line: number): number {
  let index = names.indexOf(wanted);
  if (index < 0) index = names.findIndex((name) => name.toLowerCase() === wanted.toLowerCase());
  if (index < 0 && /^[1-9]\d*$/.test(wanted) && Number(wanted) <= names.length) index = Number(wanted) - 1;
  if (index >= 0) return index;
  throw badLine(line, `there is no column ${quote(wanted)}; the columns are ${names.map(quote).join(', ')}`);
}

export function emptyId(line: number, idName: string): Failure {
  return badLine(line, `the id${idName ? ` (column ${quote(idName)})` : ''} is empty`);
}
