// An import's first pass: it reads and checks the whole source, and writes only to a spool.
import { quote } from '../../errors.js';
import { badLine } from '../failure.js';
import { note } from '../terminal/output.js';
import type { Progress } from '../terminal/progress.js';
import type { CheckedRows } from './checked-rows.js';
import { DuplicateFinder } from './duplicates.js';
import { type GroupOptions, groupRows } from './groups.js';
import { type Columns, OTHER_IDS, type Row } from './rows.js';
import { createReader, openSource, type ReadOptions } from './source.js';

export interface SourceRequest extends ReadOptions, GroupOptions {
  group?: boolean;
  /** Checks a batch against the file, and changes its values to what is to be stored. */
  prepare(rows: Row[], columns: Columns): Promise<void>;
}

export interface CheckedColumns extends Columns {
  /** The indexes of the columns in which some row has several values. */
  multivalued: Set<number>;
}

export async function checkSource(
  request: SourceRequest,
  spool: CheckedRows,
  progress: Progress,
): Promise<CheckedColumns> {
  const { stream, fraction } = openSource(request.path);
  try {
    const reader = await createReader(stream, request);
    const checker = new RowChecker(spool, request);
    let count = 0;
    async function* read(): AsyncGenerator<Row[]> {
      for await (const rows of reader.batches()) {
        yield rows;
        count += rows.length;
        progress.show('Checking', count, fraction());
      }
    }
    for await (const rows of request.group ? groupRows(read(), reader.columns, request) : read()) {
      await request.prepare(rows, reader.columns);
      checker.add(rows);
    }
    checker.checkIdsDiffer();
    return { ...reader.columns, multivalued: checker.multivalued };
  } finally {
    stream.destroy();
  }
}

class RowChecker {
  readonly multivalued = new Set<number>();
  private readonly duplicates = new DuplicateFinder();
  private hasNotedSpaces = false;

  constructor(
    private readonly spool: CheckedRows,
    private readonly options: ReadOptions,
  ) {}

  add(rows: readonly Row[]): void {
    const { isGenerated } = this.options.ids;
    for (const row of rows) {
      // It stands in for the id, which is chosen when the record is written.
      if (isGenerated) row[1] = String(this.spool.count + 1);
      this.spool.add(row);
      const [line, id, values] = row;
      this.duplicates.add(id);
      for (let column = 0; column < values.length; column++)
        if (Array.isArray(values[column])) this.multivalued.add(column);
      if (!this.hasNotedSpaces && id !== id.trim()) {
        note(`line ${line}: the id ${quote(id)} keeps the spaces around it`);
        this.hasNotedSpaces = true;
      }
    }
  }

  checkIdsDiffer(): void {
    const isSuspect = this.duplicates.suspects();
    if (!isSuspect) return;
    const lines = new Map<string, number>();
    for (const rows of this.spool.batches()) {
      for (const { line, id } of rows.filter((row) => isSuspect(row.id))) {
        const advice = `fold such rows into multivalues with --group, ${OTHER_IDS}`;
        if (lines.has(id))
          throw badLine(line, `duplicate id ${quote(id)}, which is also on line ${lines.get(id)}; ${advice}`);
        lines.set(id, line);
      }
    }
  }
}
