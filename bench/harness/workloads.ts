// One step of each workload. A step returns a promise only if the driver does, so a synchronous peer awaits nothing.

import { setTimeout } from 'node:timers/promises';
import type { Job, Operations, Pause } from './driver.js';
import { IDS } from './ids.js';
import { firstCount } from './records.js';
import type { Totals } from './totals.js';

export interface Step {
  (): unknown;
  /** Throws if the step's result is wrong. */
  check?(result: unknown): void;
}

interface Tools {
  session: Operations;
  job: Job;
  random(): number;
  nextKey(): number;
  totals: Totals;
}

export const WORKLOADS: Record<Job['workload'], (tools: Tools) => Step> = {
  update({ session, job, random, nextKey, totals }) {
    const { idOf } = IDS[job.ids];
    const pause = pauseOf(job);
    return () => {
      const key = nextKey();
      if (job.readlShare > 0 && random() < job.readlShare) return session.readl(idOf(key), pause);
      totals.add(key, 1);
      return session.update(idOf(key), pause);
    };
  },

  transfer({ session, job, nextKey, totals }) {
    const { idOf } = IDS[job.ids];
    const pause = pauseOf(job);
    return () => {
      const from = nextKey();
      let to = nextKey();
      if (to === from) to = (from + 1) % job.records;
      totals.add(from, -1);
      totals.add(to, 1);
      // Records are locked in the order of their ids, so no transfer deadlocks.
      return from < to
        ? session.transfer(idOf(from), idOf(to), 1, pause)
        : session.transfer(idOf(to), idOf(from), -1, pause);
    };
  },

  read({ session, job, nextKey }) {
    const { idOf } = IDS[job.ids];
    let key: number;
    const step: Step = () => {
      key = nextKey();
      return session.read(idOf(key));
    };
    step.check = (count) => {
      if (count !== firstCount(key)) throw new Error(`wrong totals: a read of ${idOf(key)} gave ${count}`);
    };
    return step;
  },

  lock({ session, job, nextKey }) {
    const { idOf } = IDS[job.ids];
    return () => session.lock(idOf(nextKey()));
  },
};

const pauseOf = ({ holdMs }: Job): Pause | undefined => (holdMs > 0 ? () => setTimeout(holdMs) : undefined);
