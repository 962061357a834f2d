import { abortedError, type ReaduError } from '../errors.js';
import { clock, type Timer } from '../os/clock.js';
import type { WaitOptions } from './engine.js';

export const LONGEST_TIMER_MS = 2 ** 31 - 1;

const nothingToDisarm = (): void => {};

/** The waits that share a signal share one listener, since adding or removing a listener walks all the others. */
const listening = new WeakMap<AbortSignal, { waits: Set<() => void>; listener(): void }>();

function onAbort(signal: AbortSignal, abort: () => void): () => void {
  const { waits, listener } = listening.get(signal) ?? {
    waits: new Set(),
    listener: (): void => {
      for (const each of [...waits]) if (waits.has(each)) each();
    },
  };
  if (waits.size === 0) {
    listening.set(signal, { waits, listener });
    signal.addEventListener('abort', listener, { once: true });
  }
  waits.add(abort);
  return () => {
    if (waits.delete(abort) && waits.size === 0) signal.removeEventListener('abort', listener);
  };
}

/**
 * Calls `expire` when a wait that began at `began` (by `clock.now`) times out, or with an error when its signal
 * is aborted. It never calls before it returns, and ignores a signal that is aborted already. Gives the function that
 * disarms it.
 */
export function onDeadline(options: WaitOptions, began: number, expire: (aborted?: ReaduError) => void): () => void {
  const { timeout, signal } = options;
  if (timeout === undefined && !signal) return nothingToDisarm;
  let timer: Timer | undefined;
  const arm = (end: number): void => {
    // A timer can fire a little early, and cannot be longer than 24 days.
    const fire = (): void => (clock.now() < end ? arm(end) : expire());
    timer = clock.after(Math.min(Math.max(1, Math.ceil(end - clock.now())), LONGEST_TIMER_MS), fire);
  };
  if (timeout !== undefined) arm(began + timeout);
  const stopListening = signal && onAbort(signal, () => expire(abortedError(signal)));
  return () => {
    timer?.close();
    stopListening?.();
  };
}
