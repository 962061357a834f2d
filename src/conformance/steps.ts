// Random scenarios, drawn from the few statements and situations that one rule is about.
import fc from 'fast-check';
import type { Capability, Setup } from './adapter.js';
import type { Model } from './model/model.js';
import { ownHold } from './model/state.js';
import { type FileName, isWrite, modeOf, type Op, type Statement, sharedPart } from './statements.js';

/** A statement, or something that happens to the session. */
export type Action = Op | 'abort' | 'close' | 'kill' | 'unlock';

/** Ports count from 1 here, whatever the store calls them. */
export interface Step extends Omit<Statement, 'op'> {
  readonly port: number;
  readonly op: Action;
}

/** What a step can run into that has a rule of its own. */
export type Situation = 'relock' | 'upgrade' | 'downgrade' | 'unlockedWrite' | 'writeUnderFileLock' | 'deadlock';

export interface Vocabulary {
  /** Drawn evenly, so one that is repeated comes more often. */
  readonly actions: readonly Action[];
  /** The record with the id {@link MISSING_ID} is missing at first, and the others exist. */
  readonly ids: readonly string[];
  readonly ports: number;
  readonly files?: readonly FileName[];
  readonly handles?: readonly (0 | 1)[];
  readonly waits?: readonly (boolean | number)[];
  /** A step that would run into any other situation is left out. */
  readonly situations?: readonly Situation[];
  readonly setup?: Setup;
  readonly maxSteps?: number;
  /** Compare the store's listing with the model after each step. */
  readonly listing?: boolean;
}

export const MISSING_ID = 'NEW';

const ACTION_NEEDS: readonly [RegExp, Capability][] = [
  [/^(readv|writev)/, 'fields'],
  [/if$/, 'versions'],
  [/^update(keep|remove)$/, 'verdicts'],
  [/^mat/, 'matrices'],
  [/^recordlock[lu]$/, 'recordlock'],
  [/^recordlocked$/, 'recordlocked'],
  [/^file/, 'fileLocks'],
  [/^reopen$/, 'handles'],
  [/^(begin|commit|rollback)$/, 'transactions'],
  [/^abort$/, 'abort'],
  [/^kill$/, 'kill'],
  [/^unlock$/, 'unlock'],
  [/^update$/, 'update'],
];

export function capabilityFor(action: Action): Capability | undefined {
  // The rule that has calls on `db.file` needs `sharedFiles` as a whole.
  const op = sharedPart(action) ?? action;
  return ACTION_NEEDS.find(([pattern]) => pattern.test(op))?.[1];
}

/** Leaves out what needs a capability that `has` denies. */
export function restrict(vocabulary: Vocabulary, has: (capability: Capability) => boolean): Vocabulary {
  const allowed = (capability: Capability | undefined): boolean => !capability || has(capability);
  const waits = vocabulary.waits?.filter((wait) => wait === false || has(wait === true ? 'waits' : 'timeouts'));
  return {
    ...vocabulary,
    actions: vocabulary.actions.filter((action) => allowed(capabilityFor(action))),
    handles: vocabulary.handles?.filter((handle) => handle === 0 || has('handles')),
    waits: waits?.length ? waits : undefined,
    situations: vocabulary.situations?.filter((situation) => situation !== 'deadlock' || has('deadlocks')),
  };
}

export function scenarios(vocabulary: Vocabulary): fc.Arbitrary<Step[]> {
  const { actions, ids, ports, files = ['F'], handles = [0], waits = [false], maxSteps = 50 } = vocabulary;
  const step = fc
    .record({
      port: fc.integer({ min: 1, max: ports }),
      op: fc.constantFrom(...actions),
      file: fc.constantFrom(...files),
      handle: fc.constantFrom(...handles),
      id: fc.constantFrom(...ids),
      field: fc.integer({ min: 1, max: 4 }),
      data: fc.string({ unit: fc.constantFrom(...'xyz^^]\\'), maxLength: 5 }),
      wait: fc.constantFrom(...waits),
    })
    .map((drawn): Step => {
      if (drawn.op.includes('update')) return { ...drawn, field: 1 };
      return drawn.op.includes('writev') ? { ...drawn, data: drawn.data.replaceAll('^', '') } : drawn;
    });
  // Bias favours short scenarios and the first few choices, in which sessions seldom meet.
  return fc.noBias(fc.array(step, { maxLength: maxSteps, size: 'max' }));
}

/** What `statement` would run into, where `after` is the model once it is submitted. */
export function situationsOf(before: Model, after: Model, port: number, statement: Statement): Situation[] {
  const found: Situation[] = [];
  const mode = modeOf(statement.op);
  for (const state of before.states) {
    const held = ownHold(state, { port, statement });
    if (mode && held) found.push(mode === held.mode ? 'relock' : mode === 'shared' ? 'downgrade' : 'upgrade');
    if (!isWrite(statement.op) || held) continue;
    const others = state.holds.filter((hold) => hold.port !== port && hold.file === statement.file);
    if (others.some((hold) => hold.id === statement.id)) found.push('unlockedWrite');
    if (others.some((hold) => hold.id === null)) found.push('writeUnderFileLock');
  }
  const answers = after.states.flatMap((state) => Object.values(state.answers).flat());
  if (answers.some((answer) => answer?.status === 'error' && answer.code === 'DEADLOCK')) found.push('deadlock');
  return found;
}
