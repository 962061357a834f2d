// What the tasks of a scenario do. Each increment adds a mark of its own to a record, so the records tell which landed.
import fc from 'fast-check';
import type { FileName } from '../statements.js';

export const RECORDS: readonly { file: FileName; id: string }[] = [
  { file: 'F', id: 'A' },
  { file: 'F', id: 'B' },
  { file: 'G', id: 'A' },
];

export const SESSIONS = 2;

export interface Increment {
  /** An index into {@link RECORDS}. */
  readonly record: number;
  /** The record of an update that its callback awaits. */
  readonly nested: number | undefined;
  readonly throws: boolean;
}

/** One of a transaction's increments, which run at once: an update, READU and WRITE, or an update that is not awaited. */
export interface Branch extends Increment {
  readonly how: 'update' | 'readu' | 'unawaited';
}

export type Task = { readonly session: number } & (
  | ({ readonly kind: 'update' } & Increment)
  | { readonly kind: 'transaction'; readonly branches: readonly Branch[]; readonly throws: boolean }
  | { readonly kind: 'abort'; readonly target: number }
  | { readonly kind: 'close' }
);

export interface Scenario {
  readonly tasks: readonly Task[];
  /** Whether the store gets time for its input and output between steps. Without it, steps fall into its commits. */
  readonly unhurried: boolean;
}

/** True once in so many times, and shrinks to false. */
const oneIn = (times: number): fc.Arbitrary<boolean> =>
  fc.noBias(fc.nat(times - 1)).map((number) => number === times - 1);

const record = fc.nat(RECORDS.length - 1);
const session = oneIn(4).map(Number);
const increment = {
  record,
  nested: fc.tuple(oneIn(6), record).map(([nests, inner]) => (nests ? inner : undefined)),
  throws: oneIn(6),
};
const branch = fc.record({
  ...increment,
  how: fc.constantFrom<Branch['how']>('update', 'update', 'readu', 'readu', 'unawaited'),
});

export const recordsOf = ({ record, nested }: Increment): number[] =>
  nested === undefined ? [record] : [record, nested];

/** A transaction's branches share its locks, so a READU among them is safe only on a record that no other has. */
function keepApart(branches: readonly Branch[]): Branch[] {
  return branches.map((each) => {
    const isShared = branches.flatMap(recordsOf).filter((record) => record === each.record).length > 1;
    return each.how === 'readu' && isShared ? { ...each, how: 'update' } : each;
  });
}

const task: fc.Arbitrary<Task> = fc.oneof(
  { weight: 8, arbitrary: fc.record({ kind: fc.constant('update' as const), session, ...increment }) },
  {
    weight: 6,
    arbitrary: fc.record({
      kind: fc.constant('transaction' as const),
      session,
      branches: fc.array(branch, { maxLength: 3 }).map(keepApart),
      throws: oneIn(3),
    }),
  },
  { weight: 1, arbitrary: fc.record({ kind: fc.constant('abort' as const), session, target: fc.nat(5) }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constant('close' as const), session }) },
);

export const scenarios: fc.Arbitrary<Scenario> = fc.record({
  tasks: fc.array(task, { minLength: 1, maxLength: 7, size: 'max' }),
  unhurried: fc.boolean(),
});
