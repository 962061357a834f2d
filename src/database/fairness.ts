// Most statements finish without waiting, so a loop of them would never let timers, sockets or messages run.
import { clock, yieldToLoop } from '../os/clock.js';

const LONGEST_RUN_MS = 5;

let lastTurn = 0;
let turn: Promise<void> | undefined;

/**
 * Whether a statement that has finished should await {@link nextTurn} before it answers. One that has taken a new lock
 * leaves the turn to the write that usually follows, so that others do not wait longer for that lock.
 */
export function turnIsDue(underNewLock = false): boolean {
  if (underNewLock) return clock.now() - lastTurn > 2 * LONGEST_RUN_MS;
  return turn !== undefined || clock.now() - lastTurn > LONGEST_RUN_MS;
}

/** One turn of the event loop. Callers share it, so their answers keep their order. */
export function nextTurn(): Promise<void> {
  turn ??= yieldToLoop().then(() => {
    turn = undefined;
    lastTurn = clock.now();
  });
  return turn;
}

/** Runs a call at once, and lets the event loop turn before it answers or throws, if that is due. */
export async function fairly<Result>(call: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await call();
  } finally {
    if (turnIsDue()) await nextTurn();
  }
}
