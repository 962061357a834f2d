// Calls on `db.file`. Each is its own lock owner, to which the locks of the session that sends it are another's.
import type { Answer, Op, Statement } from '../statements.js';
import { conflict } from './blockers.js';
import { perform } from './effects.js';
import type { Config, State } from './state.js';

/** No session has it. */
const OWN_PORT = -1;

/** Changes `state`, and gives the right answers. The scenarios that have such calls have no waits. */
export function performShared(config: Config, state: State, statement: Statement, op: Op): Answer[] {
  const as = (part: Op): Answer[] => perform(config, state, { port: OWN_PORT, statement: { ...statement, op: part } });
  if (op === 'read') return as(op);
  const holders = state.holds.filter((hold) => conflict(hold, { ...statement, mode: 'exclusive' }));
  if (holders.length > 0) return holders.map(({ port }) => ({ status: 'locked', port }));
  as('recordlocku');
  const answers = as(op);
  as('releaseAll');
  return answers;
}
