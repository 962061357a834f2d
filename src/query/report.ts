// The rows of LIST, SORT and SUM: details, breaks and the grand total.
import { type Marked, toDynArray, withLineBreaks } from '../dictionary/values/marked.js';
import { toReaduError } from '../errors.js';
import type { Element } from '../records/elements.js';
import type { QueryRow } from './answers.js';
import { Tally } from './figures.js';
import type { Column, Query } from './query.js';
import type { Selector } from './selector.js';

/** The records since the last break of one level. */
class Group {
  readonly tallies: (Tally | undefined)[];

  constructor(columns: readonly Column[]) {
    this.tallies = columns.map(({ role, noNulls }) =>
      role === 'plain' || role === 'break' ? undefined : new Tally(role, noNulls),
    );
  }
}

/** One entry's columns. */
interface Detail {
  readonly id: string;
  readonly stored: Marked[];
  readonly shown: Marked[];
}

export function toElement(value: Marked, file: string, id: string | undefined): Element {
  if (!/[\x80-\xff]/.test(value)) return value;
  try {
    const fields = toDynArray(withLineBreaks(value)).toArray();
    return fields.length > 1 ? fields : fields[0];
  } catch (error) {
    throw toReaduError(error, file, id);
  }
}

export class Report {
  /** The entries so far, listed or not. */
  count = 0;
  /** The break columns, the outermost first. */
  private readonly breaks: number[];
  /** The whole report, and then one for each break. */
  private readonly groups: Group[];

  constructor(
    private readonly file: string,
    private readonly query: Query,
  ) {
    this.breaks = query.columns.flatMap(({ role }, column) => (role === 'break' ? column : []));
    this.groups = Array.from({ length: this.breaks.length + 1 }, () => new Group(query.columns));
  }

  async *rows(selector: Selector): AsyncGenerator<QueryRow, void> {
    const { columns, hidesDetail, verb } = this.query;
    const { slots } = selector;
    const wanted = [...columns.map(({ term }) => slots.stored(term)), ...columns.map(({ term }) => slots.shown(term))];
    let last: Detail | undefined;
    for await (const [id, ...values] of selector.run((entry) => [
      entry.hit.id,
      ...wanted.map((slot) => entry.values[slot]),
    ])) {
      const detail = { id, stored: values.slice(0, columns.length), shown: values.slice(columns.length) };
      const changed = this.breaks.findIndex((column) => last && last.stored[column] !== detail.stored[column]);
      if (last && changed >= 0) yield* this.breakRows(changed, last);
      this.take(detail);
      if (!hidesDetail) yield { kind: 'd', id, cells: detail.shown.map((cell) => toElement(cell, this.file, id)) };
      last = detail;
    }
    if (last) yield* this.breakRows(0, last);
    const hasFigures = this.groups[0].tallies.some(Boolean);
    if (hasFigures && (last || verb === 'SUM')) yield { kind: 't', cells: await this.cellsOf(0, last) };
  }

  private take({ id, stored }: Detail): void {
    this.count++;
    try {
      for (const { tallies } of this.groups)
        for (const [column, tally] of tallies.entries()) tally?.take(stored[column]);
    } catch (error) {
      throw toReaduError(error, this.file, id);
    }
  }

  /** Ends the groups of this break and of those within it. */
  private async *breakRows(outermost: number, last: Detail): AsyncGenerator<QueryRow, void> {
    for (let level = this.breaks.length; level > outermost; level--) {
      yield { kind: 'b', cells: await this.cellsOf(level, last) };
      this.groups[level] = new Group(this.query.columns);
    }
  }

  private async cellsOf(level: number, last: Detail | undefined): Promise<Element[]> {
    const labels = this.breaks.slice(0, level);
    const cells: Element[] = [];
    for (const [column, { term, role }] of this.query.columns.entries()) {
      let cell = this.groups[level].tallies[column]?.result;
      if (cell && role !== 'count') cell = await term.show(cell, undefined);
      cell ??= last && labels.includes(column) ? last.shown[column] : '';
      cells.push(toElement(cell, this.file, last?.id));
    }
    return cells;
  }
}
