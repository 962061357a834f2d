// The values that a query is given, and how they meet stored ones.
import { fromText, type Marked } from '../dictionary/values/marked.js';
import { decimalText } from '../dictionary/values/numbers.js';
import { compilePattern } from '../dictionary/values/patterns.js';
import { isStorable } from '../records/text-mark.js';
import type { Operator } from './query.js';
import type { Term } from './term.js';

export const LITERAL_KINDS = 'well-formed text, a finite number, a boolean or null (give a date as ISO text)';

/** Undefined for what is no literal. */
export function literalText(value: unknown): string | undefined {
  if (typeof value === 'string') return isStorable(value) ? value : undefined;
  if (typeof value === 'number') return Number.isFinite(value) ? decimalText(value) : undefined;
  if (typeof value === 'bigint' || typeof value === 'boolean') return String(value);
  return value === null ? '' : undefined;
}

/** These see a value as it is shown. The other operators see it as it is stored. */
export function seesShownValue(operator: Operator): boolean {
  return operator === 'like' || operator === 'unlike' || operator === 'said' || operator === 'startsWith';
}

export function toOperand(term: Term, operator: Operator, text: string): Marked {
  const literal = fromText(text);
  // So that a pattern which is over the limit is refused with its place.
  if (operator === 'like' || operator === 'unlike') compilePattern(literal);
  return seesShownValue(operator) ? literal : term.store(literal);
}
