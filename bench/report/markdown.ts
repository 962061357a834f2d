// The table for one who chooses a store: a line for each workload, with each store's rate.
import type { Results, RowResult } from '../harness/results.js';
import { describeMethod, describeProblems, format, formatRate } from './format.js';
import { layOut } from './layout.js';

const HEADS = ['Workload', 'readu', 'lmdb', 'SQLite', 'Other peer', 'Ratio'];
const OTHER_PEER = HEADS.indexOf('Other peer');

interface Peer {
  name: string;
  rate: number;
}

export function renderMarkdown(results: Results): string {
  const lines = results.rows.flatMap(linesOf);
  const hasOther = lines.some((line) => line[OTHER_PEER] !== '');
  const table = [HEADS, ...lines].map((line) => (hasOther ? line : line.toSpliced(OTHER_PEER, 1)));
  return [describeMethod(results), layOut(table, [0], true), ...describeProblems(results)].join('\n\n');
}

function linesOf({ title, contenders, figures, oneOff }: RowResult): string[][] {
  if (!contenders) {
    return figures.flatMap(({ label, value, versus }) =>
      versus ? [line(label, versus.ours, [{ name: versus.peerName, rate: versus.peer }], value)] : [],
    );
  }
  const ours = contenders.find((each) => each.role === 'ours');
  const peers = contenders
    .filter((each) => each.role === 'peer')
    .map((each) => ({ name: each.family ?? each.name, rate: each.perSecond.median }));
  return [line(title, ours?.perSecond.median, peers, figures.find((each) => each.versus)?.value, oneOff)];
}

function line(label: string, ours: number | undefined, peers: Peer[], ratio?: number | null, oneOff?: boolean) {
  const fastestFirst = peers.toSorted((one, other) => other.rate - one.rate);
  const rateOf = (name: string) => fastestFirst.find((each) => each.name === name)?.rate;
  const other = fastestFirst.find(({ name }) => name !== 'lmdb' && name !== 'sqlite');
  return [
    label,
    ...[ours, rateOf('lmdb'), rateOf('sqlite')].map((rate) => formatRate(rate, oneOff)),
    other ? `${formatRate(other.rate, oneOff)} (${other.name})` : '',
    format(ratio, 'x'),
  ];
}
