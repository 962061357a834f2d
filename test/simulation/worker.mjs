// The thread in which runner.mjs has seeds run.
import { parentPort, workerData } from 'node:worker_threads';
import { Simulator } from './simulator.mjs';

const simulator = new Simulator(workerData.code, workerData.watchdogMs);

parentPort.on('message', async ({ seeds, traced }) => {
  const results = [];
  for (const seed of seeds) results.push(await simulator.run(seed, traced));
  parentPort.postMessage(results);
});
