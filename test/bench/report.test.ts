import { expect, test } from 'vitest';
import { figure } from '../../bench/build/harness/figure.js';
import { renderChart } from '../../bench/build/report/chart.js';
import { renderMarkdown } from '../../bench/build/report/markdown.js';

function contender(name: string, role: string, median: number, family?: string) {
  return { name, role, family, perSecond: { median, min: median, max: median } };
}

function ratio(label: string, ours: number, peer: number, peerName: string) {
  return figure(label, ours / peer, 'x', { atLeast: 77 }, { versus: { ours, peer, peerName } });
}

const results = {
  machine: { cpu: 'CPU', cores: 2, memoryBytes: 2 ** 30, os: 'OS' },
  versions: {},
  method: { seconds: 1, warmup: 2 },
  rows: [
    {
      title: 'Update',
      headline: true,
      contenders: [
        contender('readu', 'ours', 9000),
        contender('lmdb-sync', 'peer', 2000, 'lmdb'),
        contender('lmdb-batched', 'peer', 3000, 'lmdb'),
        contender('sqlite', 'peer', 1000),
        contender('floor', 'reference', 50_000),
      ],
      figures: [ratio('Update', 9000, 3000, 'lmdb-batched')],
    },
    {
      title: 'Start',
      headline: true,
      oneOff: true,
      contenders: [contender('readu', 'ours', 50), contender('sqlite', 'peer', 100)],
      figures: [ratio('Start', 50, 100, 'sqlite')],
    },
    { title: 'Search', figures: [ratio('Scan', 40, 20, 'sqlite'), figure('Memory', 5, 'bytes')] },
    { name: 'broken', figures: [], error: 'wrong totals' },
  ],
};

test("Markdown is one table of each store's best rate, with no targets, and then the failures", () => {
  expect(renderMarkdown(results).split('\n').slice(3)).toEqual([
    '| Workload |   readu |    lmdb |  SQLite | Ratio |',
    '| -------- | ------: | ------: | ------: | ----: |',
    '| Update   | 9,000/s | 3,000/s | 1,000/s |    3x |',
    '| Start    |   20 ms |         |   10 ms |  0.5x |',
    '| Scan     |    40/s |         |    20/s |    2x |',
    '',
    'Row broken FAILED: wrong totals',
  ]);
});

test("the chart has the headline rows and each peer's faster set-up, and no targets", () => {
  const words = [...renderChart(results).matchAll(/>([^<]+)<\/text>/g)].map(([, text]) => text);
  expect(words.slice(2, -1).join('|')).toBe(
    'Update|3x the faster peer|readu|9,000/s|lmdb-batched|3,000/s|sqlite|1,000/s|Start|0.5x sqlite|readu|20 ms|sqlite|10 ms',
  );
});
