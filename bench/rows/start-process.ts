// One process of the start row. Until the clock stops, it imports none of Node's modules for itself.
import type { Awaitable, Job } from '../harness/driver.js';
import { importModule, type ModuleUrl } from '../harness/modules.js';

export interface FirstRead {
  count: number;
  close(): Awaitable<unknown>;
}

/** The module `X-start` beside a driver `X`. It imports its package only when `readFirst` is called. */
interface Starter {
  readFirst(job: Job, id: string): Promise<FirstRead>;
}

export interface StartOrder {
  starter: ModuleUrl<Starter>;
  job: Job;
  id: string;
}

export interface Start {
  ms: number;
  count: number;
  peakBytes: number;
}

const { starter, job, id }: StartOrder = JSON.parse(process.argv[2]);
const { readFirst } = await importModule(starter);
const began = process.hrtime.bigint();
const { count, close } = await readFirst(job, id);
const ms = Number(process.hrtime.bigint() - began) / 1e6;

const { writeSync } = await import('node:fs');
const { peakResidentBytes } = await import('../harness/system.js');
const start: Start = { ms, count, peakBytes: peakResidentBytes() };
await close();
writeSync(3, JSON.stringify(start));
