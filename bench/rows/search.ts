import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readu, sqlite } from '../contenders.js';
import { DEFAULTS, jobOf } from '../harness/compare.js';
import { figure } from '../harness/figure.js';
import { customerOf, customersOf } from '../harness/orders.js';
import { callInProcess, withProcesses } from '../harness/remote.js';
import { median } from '../harness/statistics.js';

const STEPS = new URL('./search-steps.js', import.meta.url);
const DRIVERS = { readu: '../drivers/readu-search.js', sqlite: '../peers/sqlite-search.js' };

export const search = {
  name: 'search',
  title: 'Indexes and scans',
  contenders: [readu, sqlite],
  fixed: Object.keys(DEFAULTS).filter((name) => name !== 'records' && name !== 'recordBytes'),
  async run(context) {
    const { records, recordBytes } = { ...DEFAULTS, records: 200_000, ...context.overrides };
    const { seconds, warmup } = context;
    const jobFor = ({ name }, count) => ({
      ...jobOf(readu, { records: count, recordBytes, seconds, warmup }),
      driver: String(new URL(DRIVERS[name], import.meta.url)),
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
async function medians(context, remotes, step) {
  context.progress(step);
  const runs = remotes.map(() => []);
  for (let repeat = 0; repeat < context.repeats; repeat++)
    for (const [at, remote] of remotes.entries()) runs[at].push(await remote.call(step));
  return runs.map(median);
}

async function inTurn(remotes, step, argumentOf = () => undefined) {
  const results = [];
  for (const [at, remote] of remotes.entries()) results.push(await remote.call(step, argumentOf(at)));
  return results;
}

function compare(context, jobs) {
  return withProcesses(jobs.length, STEPS, context.launch, async (remotes) => {
    const figures = [];
    const measure = async (label, step, atLeast) => {
      const [ours, peer] = await medians(context, remotes, step);
      const versus = { ours: 1000 / ours, peer: 1000 / peer, peerName: 'sqlite' };
      figures.push(peer ? figure(label, peer / ours, 'x', { atLeast }, { versus }) : figure(label, ours, 'ms'));
    };
    await inTurn(remotes, 'load', (at) => jobs[at]);
    await measure('Scan for 40 records, with no index', 'lookUp', 0.5);
    await measure('Building an index', 'build', 0.5);
    await inTurn(remotes, 'createIndex', () => 'CUST');
    await measure('Look-up of 40 records by an index', 'lookUp', 1.5);
    await inTurn(remotes, 'createIndex', () => 'PLACED');
    await measure('Locked update of a file with two indexes', 'update', 1.5);
    await inTurn(remotes, 'close');
    return figures;
  });
}

async function grow(context, smaller, larger) {
  rmSync(smaller.path, { recursive: true });
  const jobs = [smaller, larger];
  const many = `${larger.records.toLocaleString('en')} records`;
  const { lookUps, buildMs, memory } = await withProcesses(2, STEPS, context.launch, async (remotes) => {
    await inTurn(remotes, 'load', (at) => jobs[at]);
    const [, buildMs] = await inTurn(remotes, 'createIndex', () => 'CUST');
    const lookUps = await medians(context, remotes, 'lookUp');
    const [, memory] = await inTurn(remotes, 'indexBytes');
    await inTurn(remotes, 'close');
    return { lookUps, buildMs, memory };
  });
  const reopenings = [];
  while (reopenings.length < context.repeats)
    reopenings.push(await callInProcess(STEPS, 'reopen', [larger], context.launch));
  const log = join(larger.path, 'log');
  const onDisk = readdirSync(log).reduce(
    (sum, name) => sum + (name.startsWith('keys-') ? statSync(join(log, name)).size : 0),
    0,
  );
  const keyBytes = (customersOf(larger) * customerOf(customersOf(larger)).length) / larger.records;
  const perEntry = (bytes) => Math.max(0, bytes / larger.records - keyBytes);
  return [
    figure(`Growth of the time per look-up, to ${many}`, lookUps[1] / lookUps[0], 'x', { under: 1.5 }),
    figure('Memory for each entry of an index, beyond the keys', perEntry(memory), 'bytes', { under: 48 }),
    figure('Disk for each entry of an index, beyond the keys', perEntry(onDisk), 'bytes', { under: 48 }),
    figure(`Building an index of ${many}`, buildMs, 'ms'),
    figure(`Reopening ${many} with that index`, median(reopenings.map(([ms]) => ms)), 'ms'),
    figure('The first look-up after that', median(reopenings.map(([, ms]) => ms)), 'ms'),
  ];
}
