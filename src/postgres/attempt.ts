import type { Backend } from './backend.js';
import type { Outcome } from './claim.js';
import type { Row, Statement } from './connection.js';
import { State, stateOf } from './failures.js';
import type { Turn } from './turn.js';

const OUTCOME_OF_STATE: Record<string, Outcome> = {
  [State.cancelled]: 'again',
  [State.lockTimeout]: 'again',
  [State.recordChanged]: 'again',
  // Between the row locks of two commits, of which the other has now gone on.
  [State.deadlock]: 'again',
};

/** Calls a function that may be refused or interrupted. Unless it is 'done', the session holds what it held before. */
export async function attemptOnServer(
  backend: Backend,
  statement: Statement,
  values: unknown[],
  turn: Turn | undefined,
): Promise<{ outcome: Outcome; row?: Row }> {
  let row: Row;
  try {
    [row] = await (turn ?? backend).query(statement, values);
  } catch (error) {
    const state = stateOf(error) ?? '';
    if (state === State.outOfMemory || state === State.wrongBackend) throw error;
    if (backend.isConnected) await backend.reconcile();
    if (state in OUTCOME_OF_STATE) return { outcome: OUTCOME_OF_STATE[state] };
    throw error;
  }
  if (row.status === null) return { outcome: 'done', row };
  if (row.status === 'busy') return { outcome: 'busy', row };
  if (row.status !== 'changed') await backend.reconcile();
  return { outcome: row.status === 'deadlock' ? 'deadlock' : 'again', row };
}
