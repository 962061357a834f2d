// An answer as MultiValue users know it: dotted headings, stacked values, folded text and underlined totals.
import { isRightJustified } from '../../dictionary/items.js';
import { fmt, type QueryColumn, type QueryRow, type QueryStream } from '../../index.js';
import { displayValues } from '../terminal/elements.js';
import { widthOf } from '../terminal/table.js';
import { counted, printable } from '../terminal/text.js';

/** A column grows to this width for its first rows, whatever its format says. Longer text is folded. */
const WIDEST_GROWN = 40;
const WIDEST = 250;
const PLAIN_FORMAT = /^\d*[LRTCU]?$/i;
const NUMBER = /^(-?\d+(\.\d+)?)?$/;
const ENDINGS = {
  COUNT: 'counted',
  SELECT: 'selected',
  SSELECT: 'selected',
  LIST: 'listed',
  SORT: 'listed',
  SUM: 'summed',
};

export async function* toReport(answer: QueryStream, batches: AsyncIterable<QueryRow[]>): AsyncGenerator<string, void> {
  let columns: ColumnLayout[] | undefined;
  let last = '';
  for await (const rows of batches) {
    const lines: string[] = [];
    if (!columns) {
      columns = answer.columns.map(
        (column, index) =>
          new ColumnLayout(
            column,
            rows.map(({ cells }) => cells[index]),
          ),
      );
      lines.push(columns.map((column) => column.heading).join('  '));
    }
    const hasDetails = rows.some(({ kind }) => kind === 'd') || last === 'd';
    for (const row of rows) {
      const isRuled = answer.verb !== 'SUM' && (row.kind === 't' || (row.kind === 'b' && hasDetails));
      if (last === 'b' && row.kind === 'd') lines.push('');
      if (isRuled) lines.push(columns.map((column) => column.rule(row.kind === 't' ? '=' : '-')).join('  '));
      for (const line of linesOf(row, columns)) lines.push(line);
      last = row.kind;
    }
    yield lines.map((line) => `${line.trimEnd()}\n`).join('');
  }
  yield `${columns ? '\n' : ''}${counted(answer.count, 'record')} ${ENDINGS[answer.verb]}.\n`;
}

/** The values of one line of an association stay side by side, however they are folded. */
function linesOf({ cells }: QueryRow, columns: readonly ColumnLayout[]): string[] {
  const stacks = columns.map((column, index) => column.values(cells[index]).map((value) => column.fold(value)));
  const count = stacks.reduce((most, stack) => Math.max(most, stack.length), 1);
  const lines: string[] = [];
  for (let value = 0; value < count; value++) {
    const height = stacks.reduce((most, stack) => Math.max(most, stack[value]?.length ?? 0), 1);
    for (let line = 0; line < height; line++) {
      lines.push(columns.map((column, index) => column.pad(stacks[index][value]?.[line] ?? '')).join('  '));
    }
  }
  return lines;
}

class ColumnLayout {
  readonly heading: string;
  private readonly width: number;
  private readonly isRight: boolean;

  constructor(
    private readonly column: QueryColumn,
    sample: readonly QueryRow['cells'][number][],
  ) {
    const { format, heading, role } = column;
    const values = sample.flatMap((cell) => this.values(cell));
    const widest = values.reduce((most, value) => Math.max(most, widthOf(value)), 1);
    const title = printable(heading);
    const holdsNumbers = values.some((value) => value !== '') && values.every((value) => NUMBER.test(value));
    this.isRight =
      isRightJustified(format) || (holdsNumbers && (format === '' || (role !== 'plain' && role !== 'break')));
    this.width = Math.max(
      Math.min(Number(/^\d*/.exec(format)?.[0]), WIDEST),
      Math.min(widest, WIDEST_GROWN),
      widthOf(title),
    );
    this.heading = title + '.'.repeat(this.width - widthOf(title));
  }

  /** A format that does more than pad, as with decimals or a mask, is applied. */
  values(cell: QueryRow['cells'][number]): string[] {
    const { format } = this.column;
    const formatted = (value: string): string =>
      PLAIN_FORMAT.test(format) || value === ''
        ? value
        : fmt(value, format, { lenient: true }).replaceAll('\n', '').trim();
    return displayValues(cell).map((value) => printable(formatted(value)));
  }

  /** At spaces where there are any. A number sticks out instead. */
  fold(text: string): string[] {
    if (this.isRight || widthOf(text) <= this.width) return [text];
    const lines: string[] = [];
    let line = '';
    for (const character of text) {
      if (line !== '' && widthOf(line + character) > this.width) {
        const end = character === ' ' || !line.includes(' ') ? line.length : line.lastIndexOf(' ');
        lines.push(line.slice(0, end));
        line = line.slice(end + 1);
        if (character === ' ') continue;
      }
      line += character;
    }
    return [...lines, line];
  }

  pad(text: string): string {
    const padding = ' '.repeat(Math.max(0, this.width - widthOf(text)));
    return this.isRight ? padding + text : text + padding;
  }

  rule(character: string): string {
    const { role } = this.column;
    if (role === 'break') return this.pad(character === '-' ? '**' : '');
    return (role === 'plain' ? ' ' : character).repeat(this.width);
  }
}
