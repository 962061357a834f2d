/** Lines up a table whose first line is its head. Text is set left and numbers right. */
export function layOut(lines: string[][], textColumns: number[], markdown = false): string {
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  const isText = (column: number) => textColumns.includes(column);
  const pad = (cell: string, column: number) =>
    isText(column) ? cell.padEnd(widths[column]) : cell.padStart(widths[column]);
  const rule = widths.map((width, column) => '-'.repeat(width - 1) + (markdown && !isText(column) ? ':' : '-'));
  const join = (cells: string[]) => (markdown ? `| ${cells.join(' | ')} |` : cells.join('  ').trimEnd());
  return lines
    .toSpliced(1, 0, rule)
    .map((line) => join(line.map(pad)))
    .join('\n');
}
