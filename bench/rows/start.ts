import { spawnSync } from 'node:child_process';
import { lmdbSync, readu, sqlite } from '../contenders.js';
import { comparison } from '../harness/compare.js';
import { IDS } from '../harness/ids.js';
import { firstCount } from '../harness/records.js';
import { commandLine, type Launch } from '../harness/remote.js';
import type { Run } from '../harness/results.js';
import type { Context } from '../harness/row.js';
import { allBut } from '../harness/settings.js';
import { median } from '../harness/statistics.js';
import type { Store } from '../harness/stores.js';
import type { Start, StartOrder } from './start-process.js';

const PROCESS = new URL('./start-process.js', import.meta.url);
const PROCESSES_PER_RUN = 7;

export const start = comparison({
  name: 'start',
  title: 'Import, open and first read',
  contenders: [readu, lmdbSync, sqlite],
  ratio: 0.5,
  headline: true,
  oneOff: true,
  fixed: allBut('durability', 'records', 'recordBytes', 'ids'),
  measure: measureStarts,
});

async function measureStarts(store: Store, _round: number, { launch }: Context): Promise<Run> {
  // The first brings the package's files into the OS's cache.
  const [, ...starts] = Array.from({ length: 1 + PROCESSES_PER_RUN }, () => startOnce(store, launch));
  const times = starts.map((each) => each.ms);
  const [p50Ms, maxMs] = [median(times), Math.max(...times)];
  const peakBytes = Math.max(...starts.map((each) => each.peakBytes));
  return { perSecond: 1000 / p50Ms, p50Ms, p99Ms: maxMs, maxMs, peakBytes };
}

/** Not through remote.ts, whose far end loads modules of Node's that a contender should pay for. */
function startOnce({ job }: Store, launch: Launch): Start {
  const key = Math.floor(job.records / 2);
  const order: StartOrder = { starter: job.driver.replace(/\.js$/, '-start.js'), job, id: IDS[job.ids].idOf(key) };
  const [command, ...args] = [...commandLine(PROCESS, launch), JSON.stringify(order)];
  const ended = spawnSync(command, args, { stdio: ['ignore', 2, 2, 'pipe'], timeout: 120_000 });
  if (ended.error) throw ended.error;
  if (ended.status !== 0) throw new Error(`a process ended with ${ended.signal ?? `code ${ended.status}`}`);
  const start: Start = JSON.parse(String(ended.output[3]));
  if (start.count !== firstCount(key)) throw new Error(`wrong totals: a read of ${order.id} gave ${start.count}`);
  return start;
}
