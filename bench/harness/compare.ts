import type { Job } from './driver.js';
import { toError } from './errors.js';
import { type Figure, figure } from './figure.js';
import { measure } from './measure.js';
import type { ContenderResult, Outcome, Run } from './results.js';
import type { Contender, Context, Row } from './row.js';
import { DEFAULTS, type Settings } from './settings.js';
import { median, spread } from './statistics.js';
import type { Store } from './stores.js';

interface Comparison extends Omit<Row, 'run'> {
  contenders: Contender[];
  settings?: Partial<Settings>;
  /** The target for readu's rate over the fastest peer's. */
  ratio?: number;
  /** The target for the slowest worker's part of an equal share. */
  fairness?: number;
  moreFigures?(results: ContenderResult[], settings: Settings): Figure[];
  /** Makes one run, in place of the usual loop. */
  measure?: typeof measure;
}

interface Entry {
  contender: Contender;
  store: Store;
  runs: Run[];
}

const LEAST_CACHE_BYTES = 64 * 2 ** 20;
const CACHE_BYTES_PER_RECORD = 100;
/** A peer's set-up that reaches less than this part of its other set-up is not run again. */
const HOPELESS = 0.5;

/** All that a driver is told, but for its folder. */
export function jobOf(contender: Contender, settings: Settings): Omit<Job, 'path'> {
  const job = { ...settings, ...contender.adjust?.(settings), driver: contender.driver };
  const toFit = Math.min(job.records * (job.recordBytes + CACHE_BYTES_PER_RECORD), 2 ** 31);
  return { cacheBytes: Math.max(LEAST_CACHE_BYTES, toFit), ...job };
}

/** A row that runs one workload on several contenders in turn, and gives readu's ratio to the fastest peer. */
export function comparison(description: Comparison): Row {
  const { settings: own, ratio, fairness, moreFigures, measure: measureRun = measure, ...row } = description;
  const { title, contenders } = row;
  async function run(context: Context): Promise<Outcome> {
    const settings = { ...DEFAULTS, ...own, ...context.overrides };
    const chosen = contenders.filter((each) => context.includes(each) && (each.suits?.(settings) ?? true));
    const entries = await runRounds(chosen, settings, context, measureRun);
    const results = entries.map(summarise);
    const ours = results.find((each) => each.role === 'ours');
    const [peer] = results.filter((each) => each.role === 'peer').sort((one, other) => speed(other) - speed(one));
    const figures: Figure[] = [];
    if (ours && peer) {
      const versus = { ours: speed(ours), peer: speed(peer), peerName: peer.name };
      // With a peer left out, the fastest may be missing.
      const complete = contenders.every((each) => each.role !== 'peer' || context.includes(each));
      const target = ratio && complete ? { atLeast: ratio } : undefined;
      figures.push(figure(title, versus.ours / versus.peer, 'x', target, { versus }));
    } else if (ours) figures.push(figure(title, speed(ours), '/s'));
    if (ours?.slowestShare !== undefined && fairness) {
      figures.push(figure(`${title}: slowest worker's share`, ours.slowestShare, '%', { atLeast: fairness }));
    }
    return { settings, contenders: results, figures: [...figures, ...(moreFigures?.(results, settings) ?? [])] };
  }
  return { ...row, run };
}

export const speed = (result: ContenderResult) => result.perSecond.median;

async function runRounds(contenders: Contender[], settings: Settings, context: Context, measureRun: typeof measure) {
  const entries: Entry[] = [];
  for (const contender of contenders) {
    context.progress(`loading ${contender.name}`);
    entries.push({ contender, store: await context.stores.make(jobOf(contender, settings)), runs: [] });
  }
  let active = entries;
  for (let round = 0; round < context.repeats; round++) {
    // Each round starts with another contender.
    for (const turn of active.keys()) {
      const { contender, store, runs } = active[(turn + round) % active.length];
      context.progress(`round ${round + 1} of ${context.repeats}, ${contender.name}`);
      try {
        runs.push(await measureRun(store, round, context));
      } catch (cause) {
        throw new Error(`${contender.name}: ${toError(cause).message}`, { cause });
      }
    }
    active = entries.filter((entry) => context.thorough || deservesMore(entry, entries));
  }
  return entries;
}

function deservesMore({ contender, runs }: Entry, entries: Entry[]): boolean {
  if (contender.once) return entries.length === 1;
  const siblings = entries.filter((each) => contender.family && each.contender.family === contender.family);
  return siblings.every((each) => runs[0].perSecond >= HOPELESS * each.runs[0].perSecond);
}

function summarise({ contender, runs }: Entry): ContenderResult {
  const all = (name: keyof Run) => runs.flatMap((run) => run[name] ?? []);
  return {
    name: contender.name,
    role: contender.role,
    family: contender.family,
    perSecond: spread(all('perSecond')),
    p50Ms: median(all('p50Ms')),
    p99Ms: median(all('p99Ms')),
    maxMs: Math.max(...all('maxMs')),
    slowestShare: runs[0].slowestShare === undefined ? undefined : median(all('slowestShare')),
    peakBytes: Math.max(...all('peakBytes')),
    runs,
  };
}
