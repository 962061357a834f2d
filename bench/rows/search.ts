import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readu, sqlite } from '../contenders.js';
import { jobOf } from '../harness/compare.js';
import { type Figure, figure } from '../harness/figure.js';
import { moduleAt } from '../harness/modules.js';
import { customerOf, customersOf, type SearchJob } from '../harness/orders.js';
import { callInProcess, type Remote, withProcesses } from '../harness/remote.js';
import type { Contender, Context, Row } from '../harness/row.js';
import { allBut, DEFAULTS } from '../harness/settings.js';
import { median } from '../harness/statistics.js';

type Steps = typeof import('./search-steps.js');
type TimedStep = 'lookUp' | 'build' | 'update';

const STEPS = moduleAt<Steps>('./search-steps.js', import.meta.url);
const DRIVERS: Record<string, string> = { readu: '../drivers/readu-search.js', sqlite: '../peers/sqlite-search.js' };

export const search: Row = {
  name: 'search',
  title: 'Indexes and scans',
  contenders: [readu, sqlite],
  fixed: allBut('records', 'recordBytes'),
  async run(context) {
    const { records, recordBytes } = { ...DEFAULTS, records: 200_000, ...context.overrides };
    const { seconds, warmup } = context;
    const jobFor = ({ name }: Contender, count: number): SearchJob => ({
      ...jobOf(readu, { ...DEFAULTS, records: count, recordBytes }),
      seconds,
      warmup,
      driver: moduleAt(DRIVERS[name], import.meta.url),
      path: join(context.folder, `search-${name}-${count}`),
    });
    const jobs = [readu, ...[sqlite].filter(context.includes)].map((each) => jobFor(each, records));
    const larger = jobFor(readu, 10 * records);
    try {
      return { figures: [...(await compare(context, jobs)), ...(await grow(context, jobs[0], larger))] };
    } finally {
      for (const { path } of [...jobs, larger]) rmSync(path, { recursive: true, force: true });
    }
  },
};

/** Each store has a process, and they take turns. Gives each one's median. */
async function medians(context: Context, remotes: Remote<Steps>[], step: TimedStep): Promise<number[]> {
  context.progress(step);
  const runs = remotes.map((): number[] => []);
  for (let repeat = 0; repeat < context.repeats; repeat++)
    for (const [at, remote] of remotes.entries()) runs[at].push(await remote.call(step));
  return runs.map(median);
}

async function inTurn<Result>(remotes: Remote<Steps>[], call: (remote: Remote<Steps>, at: number) => Promise<Result>) {
  const results: Result[] = [];
  for (const [at, remote] of remotes.entries()) results.push(await call(remote, at));
  return results;
}

function compare(context: Context, jobs: SearchJob[]): Promise<Figure[]> {
  return withProcesses(jobs.length, STEPS, context.launch, async (remotes) => {
    const figures: Figure[] = [];
    const measure = async (label: string, step: TimedStep, atLeast: number) => {
      const [ours, peer] = await medians(context, remotes, step);
      const versus = { ours: 1000 / ours, peer: 1000 / peer, peerName: 'sqlite' };
      figures.push(peer ? figure(label, peer / ours, 'x', { atLeast }, { versus }) : figure(label, ours, 'ms'));
    };
    await inTurn(remotes, (remote, at) => remote.call('load', jobs[at]));
    await measure('Scan for 40 records, with no index', 'lookUp', 0.5);
    await measure('Building an index', 'build', 0.5);
    await inTurn(remotes, (remote) => remote.call('createIndex', 'CUST'));
    await measure('Look-up of 40 records by an index', 'lookUp', 1.5);
    await inTurn(remotes, (remote) => remote.call('createIndex', 'PLACED'));
    await measure('Locked update of a file with two indexes', 'update', 1.5);
    await inTurn(remotes, (remote) => remote.call('close'));
    return figures;
  });
}

async function grow(context: Context, smaller: SearchJob, larger: SearchJob): Promise<Figure[]> {
  rmSync(smaller.path, { recursive: true });
  const jobs = [smaller, larger];
  const many = `${larger.records.toLocaleString('en')} records`;
  const { lookUps, buildMs, memory } = await withProcesses(2, STEPS, context.launch, async (remotes) => {
    await inTurn(remotes, (remote, at) => remote.call('load', jobs[at]));
    const [, buildMs] = await inTurn(remotes, (remote) => remote.call('createIndex', 'CUST'));
    const lookUps = await medians(context, remotes, 'lookUp');
    const [, memory] = await inTurn(remotes, (remote) => remote.call('indexBytes'));
    await inTurn(remotes, (remote) => remote.call('close'));
    return { lookUps, buildMs, memory };
  });
  const reopenings: number[][] = [];
  while (reopenings.length < context.repeats)
    reopenings.push(await callInProcess(STEPS, 'reopen', [larger], context.launch));
  const log = join(larger.path, 'log');
  const onDisk = readdirSync(log).reduce(
    (sum, name) => sum + (name.startsWith('keys-') ? statSync(join(log, name)).size : 0),
    0,
  );
  const keyBytes = (customersOf(larger) * customerOf(customersOf(larger)).length) / larger.records;
  const perEntry = (bytes: number) => Math.max(0, bytes / larger.records - keyBytes);
  return [
    figure(`Growth of the time per look-up, to ${many}`, lookUps[1] / lookUps[0], 'x', { under: 1.5 }),
    figure('Memory for each entry of an index, beyond the keys', perEntry(memory), 'bytes', { under: 48 }),
    figure('Disk for each entry of an index, beyond the keys', perEntry(onDisk), 'bytes', { under: 48 }),
    figure(`Building an index of ${many}`, buildMs, 'ms'),
    figure(`Reopening ${many} with that index`, median(reopenings.map(([ms]) => ms)), 'ms'),
    figure('The first look-up after that', median(reopenings.map(([, ms]) => ms)), 'ms'),
  ];
}
