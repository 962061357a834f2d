// What --group does: rows that share an id become one record, with a value for each row in the columns that vary.
import { quote } from '../../errors.js';
import type { Dictionary } from '../dictionary.js';
import { badLine } from '../failure.js';
import { note } from '../terminal/output.js';
import { DuplicateFinder } from './duplicates.js';
import { type Columns, findColumn, type Row } from './rows.js';
import { createJsonSpool, type Spool } from './spool.js';

export interface GroupOptions {
  /** The columns that get a value for each row even if they do not vary. */
  multivalued?: string[];
  dictionary: Dictionary;
  forCollection: boolean;
}

/** A row's values by the names of their columns. Those that are not there are left out. */
type Cells = Map<string, unknown>;

export async function* groupRows(
  batches: AsyncIterable<Row[]>,
  columns: Columns,
  options: GroupOptions,
): AsyncGenerator<Row[]> {
  using spool = createJsonSpool<Row>();
  const duplicates = new DuplicateFinder();
  for await (const rows of batches) {
    for (const row of rows) {
      spool.add(row);
      duplicates.add(row[1]);
    }
  }
  const lastRows = lastRowsOf(spool, duplicates);
  const folder = new Folder(columns, options);
  for (const groups of groupsIn(spool, lastRows)) for (const group of groups) folder.study(group);
  if (spool.count > 0) folder.decide();
  for (const groups of groupsIn(spool, lastRows)) yield groups.map((group) => folder.fold(group));
}

/** For each id that may be repeated, the number of its last row. */
function lastRowsOf(spool: Spool<Row>, duplicates: DuplicateFinder): Map<string, number> {
  const isSuspect = duplicates.suspects();
  const lastRows = new Map<string, number>();
  let number = 0;
  for (const rows of isSuspect ? spool.batches() : []) {
    for (const [, id] of rows) {
      if (isSuspect?.(id)) lastRows.set(id, number);
      number++;
    }
  }
  return lastRows;
}

/** A group is held only until its last row, so those whose rows stand together take no memory. */
function* groupsIn(spool: Spool<Row>, lastRows: Map<string, number>): Generator<Row[][]> {
  const open = new Map<string, Row[]>();
  let number = 0;
  for (const rows of spool.batches()) {
    const complete: Row[][] = [];
    for (const row of rows) {
      const id = row[1];
      const group = open.get(id) ?? [];
      group.push(row);
      if (number++ < (lastRows.get(id) ?? 0)) {
        open.set(id, group);
      } else {
        open.delete(id);
        complete.push(group);
      }
    }
    yield complete;
  }
}

/** A column is folded in every group or in none, so that the values of a row stay in step. */
class Folder {
  private readonly names = new Set<string>();
  /** The columns in which some later row of a group differs from its first, and those in which one is not empty. */
  private readonly differing = new Set<string>();
  private readonly continued = new Set<string>();
  private folded = new Set<string>();

  constructor(
    private readonly columns: Columns,
    private readonly options: GroupOptions,
  ) {}

  study(group: readonly Row[]): void {
    const [first, ...later] = group.map((row) => this.cellsOf(row));
    for (const name of namesIn([first, ...later])) {
      this.names.add(name);
      const expected = JSON.stringify(first.get(name) ?? '');
      for (const cells of later) {
        const value = cells.get(name) ?? '';
        if (value !== '') this.continued.add(name);
        if (JSON.stringify(value) !== expected) this.differing.add(name);
      }
    }
  }

  decide(): void {
    const { dictionary, multivalued = [] } = this.options;
    const names = this.options.forCollection ? [...this.names] : this.columns.names;
    const wanted = multivalued.map((name) => names[findColumn(names, name, 1)]);
    const varies = (name: string): boolean => this.differing.has(name) && this.continued.has(name);
    const isMultivalued = (name: string): boolean =>
      wanted.includes(name) || dictionary.itemOfColumn(name, this.columns.positional)?.multivalued === true;
    this.folded = new Set(names.filter((name) => varies(name) || isMultivalued(name)));
    const listed = (chosen: string[]): string => chosen.map(quote).join(', ') || 'no column';
    const others = names.filter((name) => !this.folded.has(name));
    const rest = others.length > 0 ? `, and a single one in ${listed(others)}; --multivalued names another` : '';
    note(`each row of a group gives a value in ${listed([...this.folded])}${rest}`);
  }

  fold(group: readonly Row[]): Row {
    const [line, id] = group[0];
    const rows = group.map((row) => this.cellsOf(row));
    const { forCollection } = this.options;
    const folded: Cells = new Map(rows[0]);
    for (const name of namesIn(rows)) {
      if (!this.folded.has(name) || (group.length === 1 && !forCollection)) continue;
      const values = rows.map((cells) => cells.get(name) ?? (forCollection ? null : ''));
      const nested = forCollection
        ? -1
        : values.findIndex((value) => Array.isArray(value) && value.some(Array.isArray));
      if (nested >= 0)
        throw badLine(group[nested][0], `column ${quote(name)} has subvalues, so --group cannot fold it`);
      folded.set(name, values);
    }
    if (forCollection) return [line, id, [Object.fromEntries(folded)]];
    return [line, id, this.columns.names.map((name) => folded.get(name) ?? null)];
  }

  private cellsOf([, , values]: Row): Cells {
    if (this.options.forCollection) return new Map(Object.entries(values[0] as object));
    const cells: Cells = new Map();
    for (const [column, value] of values.entries()) if (value !== null) cells.set(this.columns.names[column], value);
    return cells;
  }
}

function namesIn(rows: readonly Cells[]): Set<string> {
  return new Set(rows.flatMap((cells) => [...cells.keys()]));
}
