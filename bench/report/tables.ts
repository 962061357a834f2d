import type { Figure } from '../harness/figure.js';
import type { Results, RowResult } from '../harness/results.js';
import { describeMethod, describeProblems, format, formatRate, formatTarget } from './format.js';
import { layOut } from './layout.js';

const table = (heads: string[], lines: string[][], textColumns: number[]) =>
  lines.length > 0 && layOut([heads, ...lines], textColumns);

/** All the results, with their targets, as text for a terminal. */
export function renderTables(results: Results): string {
  const { rows, notes } = results;
  const figures = rows.flatMap((row) => row.figures);
  const targets = figures.filter((each) => each.target);
  const details = ['Row', 'Contender', 'Per second', 'Range', 'Runs', 'p50', 'p99', 'Max', 'Slowest', 'Memory'];
  return [
    describeMethod(results),
    table(details, rows.flatMap(detailLines), [0, 1]),
    Object.entries(notes)
      .map(([name, note]) => `- ${name}: ${note}`)
      .join('\n'),
    table(
      ['Workload', 'readu', 'Fastest peer', 'Its rate', 'Ratio', 'Target', 'Result'],
      rows.flatMap(ratioLines),
      [0, 2, 6],
    ),
    table(['Measurement', 'Value', 'Target', 'Result'], figures.filter((each) => !each.versus).map(figureLine), [0, 3]),
    targets.length > 0 && `${targets.filter((each) => each.met).length} of ${targets.length} targets met.`,
    ...describeProblems(results),
  ]
    .filter(Boolean)
    .join('\n\n');
}

function detailLines({ name, contenders = [] }: RowResult): string[][] {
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

function figureLine(figure: Figure): string[] {
  const verdict = figure.met ? 'met' : 'MISSED';
  return [figure.label, format(figure.value, figure.unit), formatTarget(figure), figure.target ? verdict : ''];
}

function ratioLines({ figures, oneOff }: RowResult): string[][] {
  return figures.flatMap((figure) => {
    if (!figure.versus) return [];
    const [label, ...rest] = figureLine(figure);
    const { ours, peer, peerName } = figure.versus;
    return [[label, formatRate(ours, oneOff), peerName, formatRate(peer, oneOff), ...rest]];
  });
}
