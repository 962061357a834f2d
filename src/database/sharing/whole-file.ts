// The calls on `db.file` that are about more than one record.
import type { Locked, WaitOptions } from '../../engine/engine.js';
import { toReaduError } from '../../errors.js';
import { nextTurn, turnIsDue } from '../fairness.js';
import { checkOptions, SELECT_RULES, type SelectOptions, WAIT_RULES } from '../options.js';
import type { Statements } from '../statements.js';
import type { Work } from '../work.js';
import type { FileCalls } from './file-calls.js';

/** The lock goes with the session or the transaction, either of which is there for this call. */
export async function clearUnderLock(
  handle: Statements,
  work: Work,
  options: WaitOptions | undefined,
): Promise<Locked | undefined> {
  try {
    checkOptions(options, WAIT_RULES);
    const answer = await handle.runLock(work, undefined, true, 'exclusive', options);
    if (answer.status === 'locked') return answer;
    await handle.session.clear(work, handle.file);
    return undefined;
  } catch (error) {
    throw toReaduError(error, handle.file.name);
  }
}

/** It has a session only for its first step, so that neither a slow reader nor an iterator that is dropped keeps one. */
export async function* selectThrough(
  calls: FileCalls,
  options: SelectOptions | undefined,
): AsyncGenerator<string, void> {
  let ids: AsyncGenerator<string, void> | undefined;
  try {
    checkOptions(options, SELECT_RULES);
    let step = await calls.start({
      locks: 'nothing',
      run: ({ session, file }, work) => {
        ids = session.select(work, file, options?.prefix ?? '', calls.sharing.checkOpen);
        return ids.next();
      },
    });
    for (; ids && !step.done; step = await ids.next()) {
      yield step.value;
      if (turnIsDue()) await nextTurn();
      calls.sharing.checkOpen();
    }
  } catch (error) {
    throw toReaduError(error, calls.name);
  } finally {
    await ids?.return();
    if (turnIsDue()) await nextTurn();
  }
}
