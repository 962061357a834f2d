import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import { abortedError, type ReaduError } from '../errors.js';
import type { WaitOptions } from './engine.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

const nothingToDisarm = (): void => {};

/**
 * Calls `expire` when a wait that began at `began` (by `performance.now`) times out, or with an error when its signal
 * is aborted. It never calls before it returns, and ignores a signal that is aborted already. Gives the function that
 * disarms it.
 */
export function onDeadline(options: WaitOptions, began: number, expire: (aborted?: ReaduError) => void): () => void {
  const { timeout, signal } = options;
  if (timeout === undefined && !signal) return nothingToDisarm;
  let timer: NodeJS.Timeout | undefined;
  const arm = (end: number): void => {
    // A timer can fire a little early, and cannot be longer than 24 days.
    const fire = (): void => (performance.now() < end ? arm(end) : expire());
    timer = setTimeout(fire, Math.min(Math.max(1, Math.ceil(end - performance.now())), LONGEST_TIMER_MS));
  };
  if (timeout !== undefined) arm(began + timeout);
  const abort = (): void => signal && expire(abortedError(signal));
  signal?.addEventListener('abort', abort, { once: true });
  return () => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  };
}
