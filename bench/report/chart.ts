// The headline chart: a group of bars for each row, scaled to the fastest of that row.
import type { ContenderResult, Results, RowResult } from '../harness/results.js';
import { describeMachine, format, formatRate } from './format.js';

const WIDTH = 880;
const MARGIN = 24;
const BARS_LEFT = 390;
const LONGEST_BAR = 370;
const BAR_STEP = 17;
const GROUP_PADDING = 10;
const TOP = 76;
const COLOURS = { ours: '#0969da', peer: '#9aa4af', text: '#1f2328', quiet: '#59636e', behind: '#b42318' };

const escapeXml = (content: string) => content.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

function text(x: number, y: number, content: string, { size = 12, fill = COLOURS.quiet, more = '' } = {}): string {
  return `<text x="${x}" y="${y}" font-size="${size}" fill="${fill}"${more}>${escapeXml(content)}</text>`;
}

export function renderChart(results: Results): string {
  const measured = results.rows.filter((row) => barsOf(row).length > 0);
  const headlines = measured.filter((row) => row.headline);
  const parts: string[] = [];
  let y = TOP;
  for (const row of headlines.length > 0 ? headlines : measured) {
    parts.push(`<path d="M${MARGIN} ${y}H${WIDTH - MARGIN}" stroke="#e4e8ec"/>`, ...group(row, y + GROUP_PADDING));
    y += Math.max(2, barsOf(row).length) * BAR_STEP + 2 * GROUP_PADDING;
  }
  const height = y + 52;
  const title = 'Operations per second (longer is better)';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="Helvetica, Arial, sans-serif">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${height}" rx="6" fill="#fff"/>`,
    text(MARGIN, 36, title, { size: 18, fill: COLOURS.text, more: ' font-weight="bold"' }),
    text(MARGIN, 58, 'Medians, with the range of the runs as a line. Each workload has its own scale.'),
    ...parts,
    ...describeMachine(results).map((line, index) => text(MARGIN, y + 18 + 16 * index, line, { size: 11 })),
    '</svg>\n',
  ].join('\n');
}

/** Ours and each peer, in the faster of its set-ups. */
function barsOf({ contenders = [] }: RowResult): ContenderResult[] {
  const shown = contenders.filter((each) => each.role !== 'reference');
  const beats = (other: ContenderResult, each: ContenderResult) =>
    other.family === each.family && other.perSecond.median > each.perSecond.median;
  return shown.filter((each) => !each.family || !shown.some((other) => beats(other, each)));
}

function group(row: RowResult, top: number): string[] {
  const bars = barsOf(row);
  const scale = LONGEST_BAR / Math.max(1, ...bars.map((each) => each.perSecond.max));
  const at = (rate: number) => Math.round(BARS_LEFT + Math.max(1, rate * scale));
  const parts = [text(MARGIN, top + 13, row.title, { size: 14, fill: COLOURS.text })];
  const ratio = row.figures.find((each) => each.versus);
  if (ratio?.versus && ratio.value !== null) {
    const peer = bars.length > 2 ? 'the faster peer' : ratio.versus.peerName;
    const ours = { size: 14, fill: ratio.value < 1 ? COLOURS.behind : COLOURS.ours, more: ' font-weight="bold"' };
    parts.push(text(MARGIN, top + 32, `${format(ratio.value, 'x')} ${peer}`, ours));
  }
  for (const [index, { name, role, perSecond }] of bars.entries()) {
    const y = top + index * BAR_STEP;
    const width = at(perSecond.median) - BARS_LEFT;
    parts.push(
      text(BARS_LEFT - 8, y + 12, name, { more: ' text-anchor="end"' }),
      `<rect x="${BARS_LEFT}" y="${y + 1}" width="${width}" height="14" fill="${role === 'ours' ? COLOURS.ours : COLOURS.peer}"/>`,
      `<path d="M${at(perSecond.min)} ${y + 8}H${at(perSecond.max)}" stroke="${COLOURS.text}"/>`,
      text(at(perSecond.max) + 6, y + 12, formatRate(perSecond.median, row.oneOff), { fill: COLOURS.text }),
    );
  }
  return parts;
}
