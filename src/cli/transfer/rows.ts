// What the readers of tables and of JSON give to the importer.
import { toSettings } from '../../database/options.js';
import { quote } from '../../errors.js';
import { badLine, type Failure } from '../failure.js';

export const MAX_RECORD_BYTES = toSettings(undefined).maxRecordBytes;

/**
 * `values` follows the order of the columns, without the id. Null, or the end, is a value that is not there. For a
 * collection the one value is an object. The id is empty where ids are to be generated.
 */
export type Row = [line: number, id: string, values: unknown[]];

export interface Columns {
  /** Empty if the column has no name. */
  idName: string;
  /** In JSON, and in short rows with no header, these grow as rows are read. */
  names: string[];
  /** The source names no columns, so they are fields 1, 2 and so on. */
  positional: boolean;
  /** The source shows that readu wrote it, in the way that docs/import-export.md describes. */
  signed: boolean;
}

export interface RowReader {
  readonly columns: Columns;
  batches(): AsyncIterable<Row[]>;
}

export const OTHER_IDS = 'name the id column with --id, or number the rows with --generate-ids';

export function noColumns(): Columns {
  return { idName: '', names: [], positional: false, signed: false };
}

/** Adds the names `F1`, `F2` and so on. */
export function widenTo({ names }: Columns, width: number): void {
  while (names.length < width) names.push(`F${names.length + 1}`);
}

export function findColumn(names: readonly string[], wanted: string, line: number): number {
  let index = names.indexOf(wanted);
  if (index < 0) index = names.findIndex((name) => name.toLowerCase() === wanted.toLowerCase());
  if (index < 0 && /^[1-9]\d*$/.test(wanted) && Number(wanted) <= names.length) index = Number(wanted) - 1;
  if (index >= 0) return index;
  throw badLine(line, `there is no column ${quote(wanted)}; the columns are ${names.map(quote).join(', ')}`);
}

export function emptyId(line: number, idName: string): Failure {
  return badLine(line, `the id${idName ? ` (column ${quote(idName)})` : ''} is empty; fill it in, ${OTHER_IDS}`);
}
