// A condition as a function of a record's values.
import { hasMarks, leavesOf, VM } from '../dictionary/values/marked.js';
import type { Matcher } from '../dictionary/values/patterns.js';
import { matcherOf } from './comparisons.js';
import { seesShownValue } from './literals.js';
import { type Condition, isTerm, type Test } from './query.js';
import type { Slots, Values } from './slots.js';

export type Predicate = (values: Values) => boolean;

export function predicateOf(condition: Condition, slots: Slots): Predicate {
  if (condition.kind === 'test') return testOf(condition, slots);
  if (condition.kind === 'not') {
    const passes = predicateOf(condition.part, slots);
    return (values) => !passes(values);
  }
  const parts = condition.parts.map((part) => predicateOf(part, slots));
  if (condition.kind === 'and') return (values) => parts.every((passes) => passes(values));
  return (values) => parts.some((passes) => passes(values));
}

function testOf({ term, every, operator, operands, noCase }: Test, slots: Slots): Predicate {
  const slot = seesShownValue(operator) ? slots.shown(term) : slots.stored(term);
  const passes = (value: string, matches: Matcher): boolean => {
    if (!hasMarks(value)) return matches(value);
    return every ? leavesOf(value).every(matches) : leavesOf(value).some(matches);
  };
  if (!isTerm(operands)) {
    const matches = matcherOf(operator, operands, noCase);
    return (values) => passes(values[slot], matches);
  }
  const other = slots.stored(operands);
  // Under WHEN, each line of a record meets the same operand.
  let last: { operand: string; matches: Matcher } | undefined;
  const passesAgainst = (value = '', operand = ''): boolean => {
    if (last?.operand !== operand) last = { operand, matches: matcherOf(operator, leavesOf(operand), noCase) };
    return passes(value, last.matches);
  };
  if (term.association === undefined || term.association !== operands.association) {
    return (values) => passesAgainst(values[slot], values[other]);
  }
  // Two items of one association meet line by line.
  return (values) => {
    const [left, right] = [values[slot].split(VM), values[other].split(VM)];
    const lines = left.length > right.length ? left : right;
    const linePasses = (_: string, line: number): boolean => passesAgainst(left[line], right[line]);
    return every ? lines.every(linePasses) : lines.some(linePasses);
  };
}
