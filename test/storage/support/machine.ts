// What the tests on the simulated disk share. By default each step of the engine fails once, at a seeded moment; with
// READU_EVERY_STEP=1 it fails every time that the workload takes it, which takes minutes.
import { type Image, quickFolder, replaceDisk, restoreImage, takeImage } from './images.js';
import { SEED, seeded } from './random.mjs';
import { SimulatedDisk, type Step } from './simulated-disk.js';

export const EVERY_TIME = process.env.READU_EVERY_STEP === '1';
export const TIMEOUT = EVERY_TIME ? 3_600_000 : 600_000;

export function machine() {
  replaceDisk({});
  const root = quickFolder();
  const random = seeded(SEED);
  const start = (image: Image = new Map()) => {
    restoreImage(root, image);
    return new SimulatedDisk(root, image, random);
  };
  /** While no file is open. Gives the function that goes back to this moment, with what is unflushed still so. */
  const remember = (simulated: SimulatedDisk) => {
    const image = takeImage(root);
    const resume = simulated.remember();
    return () => {
      restoreImage(root, image);
      return resume();
    };
  };
  return { path: `${root}/db`, random, start, remember };
}

/** How the step's name starts, which is far cheaper to know than the rest. */
export function kindOf({ call, path }: Step): string {
  return `${call} in ${path.split('/')[2] ?? 'the root'} from `;
}

/** A step is a kind of call on a kind of file from one place in the engine, which is told by the nearest callers. */
export function nameOf(step: Step): string {
  const { stackTraceLimit, prepareStackTrace } = Error;
  // Vitest's own formatter looks for a source map for each frame.
  Object.assign(Error, { stackTraceLimit: 14, prepareStackTrace: (_, sites) => sites });
  const sites = new Error().stack as unknown as NodeJS.CallSite[];
  Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  const callers = sites.flatMap((site) => {
    const file = site.getFileName()?.match(/\/build\/(?!os\/)[\w/]+\/([\w-]+\.js)$/)?.[1];
    return file ? `${file}:${site.getLineNumber()}` : [];
  });
  return kindOf(step) + callers.slice(0, 3).join(' < ');
}

export async function labelled(label: string, check: () => Promise<void>): Promise<void> {
  try {
    await check();
  } catch (error) {
    error.message = `READU_SEED=${SEED}, ${label}: ${error.message}`;
    throw error;
  }
}
