// What one thread does in a measurement.

import { performance } from 'node:perf_hooks';
import { setTimeout } from 'node:timers/promises';
import type { SharedDatabase } from 'readu';
import { readAll } from './audit.js';
import { type Connection, type Job, type Operations, openSession } from './driver.js';
import { type Counts, Histogram } from './histogram.js';
import { keyChooser, seededRandom } from './keys.js';
import { importModule } from './modules.js';
import { sharedNow } from './system.js';
import { type Sums, Totals } from './totals.js';
import { type Step, WORKLOADS } from './workloads.js';

export interface RoundJob extends Job {
  round: number;
}

export interface Times {
  start: number;
  from: number;
  until: number;
}

export interface Report {
  /** The steps of each session. */
  counts: number[];
  latencies: Counts;
  totals: Sums;
}

const totals = new Totals();
const latencies = new Histogram();
let connection: Connection;
let steps: Step[];

export async function prepare(job: RoundJob, index: number, shared?: SharedDatabase): Promise<void> {
  connection = await (await importModule(job.driver)).connect(job, shared);
  const sessions: Operations[] = [];
  while (sessions.length < job.sessions) sessions.push(await openSession(connection));
  const usesCache = 'read' in sessions[0] && job.workload !== 'lock' && job.skew !== 'one';
  if (usesCache) await readAll(sessions[0], job, () => {});
  const choose = keyChooser(job.skew, job.records);
  steps = sessions.map((session, number) => {
    const random = seededRandom(job.round * 1_000_003 + index * job.sessions + number);
    return WORKLOADS[job.workload]({ session, job, random, nextKey: () => choose(random()), totals });
  });
}

/** Works from `start`, and counts the steps that end between `from` and `until`, all on the shared clock. */
export async function run({ start, from, until }: Times): Promise<Report> {
  await setTimeout(Math.max(0, start - sharedNow()));
  const offset = performance.now() - sharedNow();
  const counts = await Promise.all(steps.map((step) => repeat(step, from + offset, until + offset)));
  return { counts, latencies, totals };
}

async function repeat(step: Step, from: number, until: number): Promise<number> {
  // Sessions of a synchronous peer take turns, so that their latency too includes the wait for the others.
  const takesTurns = steps.length > 1;
  const { check } = step;
  let count = 0;
  // One look at the clock a step: the end of one is the start of the next.
  let before = performance.now();
  do {
    let result = step();
    if (takesTurns || result instanceof Promise) result = await result;
    check?.(result);
    const after = performance.now();
    if (after >= from) {
      // The step that ends too late still has its latency kept: it may be a starved worker's only one.
      latencies.add(after - before);
      if (after < until) count++;
    }
    before = after;
  } while (before < until);
  return count;
}

export const close = () => connection.close();
