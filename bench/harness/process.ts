// What one process does in a measurement. A lone worker is the main thread; several are worker threads.
import { callAll, startThread } from './remote.js';
import { peakResidentBytes } from './system.js';
import * as worker from './worker.js';

const mainThread = { ...worker };
let owner;
let workers = [{ call: (name, ...args) => mainThread[name](...args), end() {} }];

export async function prepare(job, index) {
  if (job.threads > 1) {
    const driver = await import(job.driver);
    owner = await driver.connect(job);
    workers = Array.from({ length: job.threads }, () => startThread(new URL('./worker.js', import.meta.url)));
  }
  const first = index * job.threads;
  await Promise.all(workers.map((each, number) => each.call('prepare', job, first + number, owner?.share?.())));
}

export async function run(times) {
  return { workers: await callAll(workers, 'run', times), peakBytes: peakResidentBytes() };
}

export async function close() {
  for (const each of workers) {
    await each.call('close');
    await each.end();
  }
  await owner?.close();
}
