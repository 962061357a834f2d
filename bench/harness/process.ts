// What one process does in a measurement. A lone worker is the main thread; several are worker threads.
import type { Connection } from './driver.js';
import { importModule, moduleAt } from './modules.js';
import { callAll, type Remote, startThread } from './remote.js';
import { peakResidentBytes } from './system.js';
import * as worker from './worker.js';

const WORKER = moduleAt<typeof worker>('./worker.js', import.meta.url);

let owner: Connection | undefined;
let threads: Remote<typeof worker>[] = [];

export async function prepare(job: worker.RoundJob, index: number): Promise<void> {
  if (job.threads === 1) return worker.prepare(job, index);
  owner = await (await importModule(job.driver)).connect(job);
  threads = Array.from({ length: job.threads }, () => startThread(WORKER));
  const first = index * job.threads;
  await Promise.all(threads.map((each, number) => each.call('prepare', job, first + number, owner?.share?.())));
}

export async function run(times: worker.Times): Promise<{ workers: worker.Report[]; peakBytes: number }> {
  const workers = owner ? await callAll(threads, 'run', times) : [await worker.run(times)];
  return { workers, peakBytes: peakResidentBytes() };
}

export async function close(): Promise<void> {
  for (const each of threads) {
    await each.call('close');
    await each.end();
  }
  await (owner ?? worker).close();
}
