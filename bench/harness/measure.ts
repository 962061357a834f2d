import { Histogram } from './histogram.js';
import { moduleAt } from './modules.js';
import { callAll, withProcesses } from './remote.js';
import type { Run } from './results.js';
import type { Context } from './row.js';
import { slowestShare, sum } from './statistics.js';
import type { Store } from './stores.js';
import { sharedNow } from './system.js';

const PROCESS = moduleAt<typeof import('./process.js')>('./process.js', import.meta.url);
/** Time for the order to start to reach every worker. */
const START_DELAY_MS = 20;

/** One run of one contender, in fresh processes. It throws if the totals are wrong afterwards. */
export async function measure(store: Store, round: number, { seconds, warmup, launch }: Context): Promise<Run> {
  const job = { ...store.job, round };
  const limitSeconds = 120 + seconds + warmup + job.records / 10_000;
  const reports = await withProcesses(job.processes, PROCESS, { ...launch, limitSeconds }, async (processes) => {
    await Promise.all(processes.map((each, index) => each.call('prepare', job, index)));
    const start = sharedNow() + START_DELAY_MS;
    const from = start + warmup * 1000;
    const reports = await callAll(processes, 'run', { start, from, until: from + seconds * 1000 });
    await callAll(processes, 'close');
    return reports;
  });

  const workers = reports.flatMap((report) => report.workers);
  const latencies = new Histogram();
  for (const worker of workers) {
    latencies.merge(worker.latencies);
    store.totals.merge(worker.totals);
  }
  await store.check();
  const counts = workers.length > 1 ? workers.map((worker) => sum(worker.counts)) : workers[0].counts;
  return {
    perSecond: sum(counts) / seconds,
    p50Ms: latencies.quantile(0.5),
    p99Ms: latencies.quantile(0.99),
    maxMs: latencies.max,
    slowestShare: slowestShare(counts),
    peakBytes: sum(reports.map((report) => report.peakBytes)),
  };
}
