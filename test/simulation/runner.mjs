import { once } from 'node:events';
import { Worker } from 'node:worker_threads';

/** Runs seeds on the `code` that `bundle` gave, in a thread of its own, one call at a time. */
export class Runner {
  constructor(code, watchdogMs = undefined) {
    this.worker = new Worker(new URL('./worker.mjs', import.meta.url), {
      workerData: { code, watchdogMs },
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 96 },
    });
  }

  /** Gives what `Simulator.run` does, for each seed. */
  async run(seeds, traced = false) {
    this.worker.postMessage({ seeds, traced });
    const [results] = await once(this.worker, 'message');
    return results;
  }

  close() {
    return this.worker.terminate();
  }
}

export const range = (first, count) => Array.from({ length: count }, (_, index) => first + index);
