// Whether one value passes a test.
import { compareBytes, compareValues } from '../dictionary/values/compare.js';
import { type Marked, upperCase } from '../dictionary/values/marked.js';
import { looksNumeric } from '../dictionary/values/numbers.js';
import { compilePattern, type Matcher } from '../dictionary/values/patterns.js';
import { soundex } from '../dictionary/values/strings.js';
import type { Operator } from './query.js';
import { partsOfNumber } from './sorting/keys.js';

type Comparison = (operand: Marked) => Matcher;

const COMPARISONS: Record<Exclude<Operator, 'eq' | 'between'>, Comparison> = {
  ne: (operand) => (value) => compareValues(value, operand) !== 0,
  lt: (operand) => (value) => compareValues(value, operand) < 0,
  le: (operand) => (value) => compareValues(value, operand) <= 0,
  gt: (operand) => (value) => compareValues(value, operand) > 0,
  ge: (operand) => (value) => compareValues(value, operand) >= 0,
  like: compilePattern,
  unlike(operand) {
    const matches = compilePattern(operand);
    return (value) => !matches(value);
  },
  said(operand) {
    const sound = soundex(operand);
    return (value) => soundex(value) === sound;
  },
  startsWith: (operand) => (value) => value.startsWith(operand),
};

/** Which end of an order has the operand that lets most values pass. */
const DIRECTIONS: Partial<Record<Operator, 1 | -1>> = { lt: 1, le: 1, gt: -1, ge: -1 };

export function matcherOf(operator: Operator, operands: readonly Marked[], noCase: boolean): Matcher {
  if (noCase) {
    const matches = matcherOf(operator, operands.map(upperCase), false);
    return (value) => matches(upperCase(value));
  }
  if (operator === 'between')
    return (value) => compareValues(value, operands[0]) >= 0 && compareValues(value, operands[1]) <= 0;
  if (operator === 'eq') {
    const wanted = new Set(operands.map(canonical));
    return (value) => wanted.has(canonical(value));
  }
  const matchers = decisive(operator, operands).map(COMPARISONS[operator]);
  return matchers.length === 1 ? matchers[0] : (value) => matchers.some((matches) => matches(value));
}

/** A few operands that pass the same values as all of them do. Another item's values may be very many. */
function decisive(operator: Operator, operands: readonly Marked[]): readonly Marked[] {
  if (operands.length < 4) return operands;
  if (operator === 'ne') return [...new Map(operands.map((each) => [canonical(each), each])).values()].slice(0, 2);
  const direction = DIRECTIONS[operator];
  if (!direction) return operands;
  const furthest = (among: readonly Marked[], compare: (one: Marked, other: Marked) => number): Marked[] =>
    among.length > 0 ? [among.reduce((best, each) => (compare(each, best) * direction > 0 ? each : best))] : [];
  // A number meets numbers as numbers and all else as text, so no one order has them all.
  const numbers = operands.filter(looksNumeric);
  const texts = operands.filter((each) => !looksNumeric(each));
  return [...furthest(numbers, compareValues), ...furthest(numbers, compareBytes), ...furthest(texts, compareBytes)];
}

/** The same for any two values that compare equal. */
function canonical(value: Marked): Marked {
  if (!looksNumeric(value)) return value;
  const { isNegative, whole, fraction } = partsOfNumber(value);
  return `${isNegative ? '-' : ''}${whole}.${fraction}`;
}
