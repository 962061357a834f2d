// The JSON paths that stand for dictionary items in a collection file.
import { ReaduError } from '../errors.js';
import { LIMITS } from './limits.js';
import { fromText, type Marked, SM, VM } from './values/marked.js';
import { decimalText } from './values/numbers.js';

/** `address.city`, `lines.qty`, `tags[0]`; a leading `$.` is allowed. */
const PATH = /^[^.[\]]+(?:\.[^.[\]]+|\[\d+\])*$/;

export function isPath(name: string): boolean {
  return PATH.test(name) && !/[=#<>]/.test(name);
}

export function stepsOf(path: string): string[] {
  const steps = path.replace(/^\$\./, '').match(/[^.[\]]+/g) ?? [];
  if (steps.length > LIMITS.nesting) throw new ReaduError('QUERY', `a path may have ${LIMITS.nesting} steps`);
  return steps;
}

/** An array on the way gives values, and one within it subvalues. */
export function markedAt(value: unknown, steps: readonly string[], step = 0, arrays = 0): Marked {
  if (Array.isArray(value) && !/^\d+$/.test(steps[step] ?? '') && arrays < LIMITS.nesting) {
    return value.map((each) => markedAt(each, steps, step, arrays + 1)).join(arrays === 0 ? VM : SM);
  }
  if (value === null || value === undefined) return '';
  if (step < steps.length) {
    const isThere = typeof value === 'object' && Object.hasOwn(value, steps[step]);
    return isThere ? markedAt((value as Record<string, unknown>)[steps[step]], steps, step + 1, arrays) : '';
  }
  if (typeof value === 'number') return decimalText(value);
  return fromText(typeof value === 'string' ? value : JSON.stringify(value));
}
