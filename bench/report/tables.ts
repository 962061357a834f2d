import { describeMachine, format, formatTarget } from './format.js';

/** The results as text for a terminal, or as Markdown. */
export function renderTables(results, { markdown = false } = {}) {
  const { rows, method, notes } = results;
  const table = (heads, lines, textColumns) => lines.length > 0 && layOut([heads, ...lines], textColumns, markdown);
  const figures = rows.flatMap((row) => row.figures);
  const targets = figures.filter((each) => each.target);
  const details = ['Row', 'Contender', 'Per second', 'Range', 'Runs', 'p50', 'p99', 'Max', 'Slowest', 'Memory'];
  return [
    `${describeMachine(results).join('. ')}.\nEach run is ${method.seconds} s after ${method.warmup} s of warm-up.`,
    table(details, rows.flatMap(detailLines), [0, 1]),
    Object.entries(notes)
      .map(([name, note]) => `- ${name}: ${note}`)
      .join('\n'),
    table(
      ['Workload', 'readu', 'Fastest peer', 'Its rate', 'Ratio', 'Target', 'Result'],
      figures.filter((each) => each.versus).map(ratioLine),
      [0, 2, 6],
    ),
    table(['Measurement', 'Value', 'Target', 'Result'], figures.filter((each) => !each.versus).map(figureLine), [0, 3]),
    targets.length > 0 && `${targets.filter((each) => each.met).length} of ${targets.length} targets met.`,
    ...rows.filter((row) => row.skipped).map((row) => `Row ${row.name} was skipped: ${row.skipped}`),
    ...rows.filter((row) => row.error).map((row) => `Row ${row.name} FAILED: ${row.error}`),
  ]
    .filter(Boolean)
    .join('\n\n');
}

function detailLines({ name, contenders = [] }) {
  return contenders.map((each, index) => [
    index === 0 ? name : '',
    each.name,
    format(each.perSecond.median),
    each.runs.length > 1 ? `${format(each.perSecond.min)}–${format(each.perSecond.max)}` : '',
    String(each.runs.length),
    ...[each.p50Ms, each.p99Ms, each.maxMs].map((value) => format(value, 'ms')),
    format(each.slowestShare, '%'),
    format(each.peakBytes, 'bytes'),
  ]);
}

function figureLine(figure) {
  const verdict = figure.met ? 'met' : 'MISSED';
  return [figure.label, format(figure.value, figure.unit), formatTarget(figure), figure.target ? verdict : ''];
}

function ratioLine(figure) {
  const [label, ...rest] = figureLine(figure);
  const { ours, peer, peerName } = figure.versus;
  return [label, format(ours, '/s'), peerName, format(peer, '/s'), ...rest];
}

function layOut(lines, textColumns, markdown) {
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  const isText = (column) => textColumns.includes(column);
  const pad = (cell, column) => (isText(column) ? cell.padEnd(widths[column]) : cell.padStart(widths[column]));
  const rule = widths.map((width, column) => '-'.repeat(width - 1) + (markdown && !isText(column) ? ':' : '-'));
  const join = (cells) => (markdown ? `| ${cells.join(' | ')} |` : cells.join('  ').trimEnd());
  return lines
    .toSpliced(1, 0, rule)
    .map((line) => join(line.map(pad)))
    .join('\n');
}
