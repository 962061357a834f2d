import type { Backend } from '../backend.js';
import type { Row } from '../connections/exchange.js';
import { State, stateOf } from '../connections/failures.js';
import type { Outcome } from './claim.js';

const OUTCOME_OF_STATE: Record<string, Outcome> = {
  [State.cancelled]: 'again',
  [State.lockTimeout]: 'again',
  [State.recordChanged]: 'again',
  [State.mustClaim]: 'again',
  // Between the row locks of two commits, of which the other has now gone on.
  [State.deadlock]: 'again',
};

export interface Attempted {
  outcome: Outcome;
  row?: Row;
  /** A write was refused for not knowing a unique index. */
  isUnclaimed?: boolean;
}

/** Reads the answer of a call that may be refused or interrupted. Unless 'done', the session holds what it did before. */
export async function outcomeOf(backend: Backend, answer: Promise<Row[]>): Promise<Attempted> {
  let row: Row;
  try {
    row = (await answer)[0];
  } catch (error) {
    const state = stateOf(error) ?? '';
    if (state === State.outOfMemory || state === State.wrongBackend) throw error;
    if (backend.isConnected) await backend.reconcile();
    if (state in OUTCOME_OF_STATE) return { outcome: OUTCOME_OF_STATE[state], isUnclaimed: state === State.mustClaim };
    throw error;
  }
  if (row.status === null) return { outcome: 'done', row };
  if (row.status === 'busy' || row.status === 'full') return { outcome: row.status, row };
  if (row.status !== 'changed') await backend.reconcile();
  return { outcome: row.status === 'deadlock' ? 'deadlock' : 'again', row };
}
