// Most statements finish without waiting, so a loop of them would never let timers, sockets or messages run.
import { clock, yieldToLoop } from '../os/clock.js';

const STATEMENTS_PER_CLOCK_CHECK = 32;
const LONGEST_RUN_MS = 5;

let statements = 0;
let lastTurn = 0;
let turn: Promise<void> | undefined;

/** Whether a statement that has finished should await {@link nextTurn} before it answers. */
export function turnIsDue(): boolean {
  if (turn) return true;
  return ++statements % STATEMENTS_PER_CLOCK_CHECK === 0 && clock.now() - lastTurn > LONGEST_RUN_MS;
}

/** One turn of the event loop. Callers share it, so their answers keep their order. */
export function nextTurn(): Promise<void> {
  turn ??= yieldToLoop().then(() => {
    turn = undefined;
    lastTurn = clock.now();
  });
  return turn;
}
