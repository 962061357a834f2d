// The embedded engine's time and timers. Nothing that locks or data depend on reads the wall clock.
import { performance } from 'node:perf_hooks';
import { setImmediate, setInterval, setTimeout } from 'node:timers';

export interface Timer {
  ref(): Timer;
  unref(): Timer;
  refresh(): Timer;
  close(): void;
}

export interface Clock {
  /** Monotonic milliseconds, the same in every thread and process of a time namespace. */
  now(): number;
  after(ms: number, action: () => void): Timer;
  every(ms: number, action: () => void): Timer;
  /** At the next turn of the event loop. */
  soon(action: () => void): void;
  /** Once the microtasks that are queued, and those that they queue, have run. */
  afterMicrotasks(action: () => void): void;
}

/** `performance.now` is the cheap way to read the machine's monotonic clock. */
const ORIGIN_MS = measureOrigin();

function measureOrigin(): number {
  // Being descheduled between the two readings can only make a sample too small.
  const samples = [0, 1, 2].map(() => Number(process.hrtime.bigint()) / 1e6 - performance.now());
  return Math.max(...samples);
}

export const clock: Clock = {
  now: () => ORIGIN_MS + performance.now(),
  after: (ms, action) => setTimeout(action, ms),
  every: (ms, action) => setInterval(action, ms),
  soon: (action) => void setImmediate(action),
  afterMicrotasks: (action) => process.nextTick(action),
};

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => clock.after(ms, resolve));
}

const LONGEST_RUN_MS = 5;

/** For a long loop. The function that it gives has a turn of the event loop to await, when one is due. */
export function pacer(): () => Promise<void> | undefined {
  let since = clock.now();
  const restart = (): void => {
    since = clock.now();
  };
  return () => (clock.now() - since > LONGEST_RUN_MS ? yieldToLoop().then(restart) : undefined);
}

export function yieldToLoop(): Promise<void> {
  return new Promise((resolve) => clock.soon(resolve));
}
