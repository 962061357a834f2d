// Which keys of an index a test or an ordering can be about.
import { hasMarks, type Marked } from '../dictionary/values/marked.js';
import { looksNumeric } from '../dictionary/values/numbers.js';
import { patternPrefix } from '../dictionary/values/patterns.js';
import {
  ALL_NUMBERS,
  ALL_TEXT,
  ALL_VALUES,
  bytesBeside,
  EMPTY,
  equalTo,
  intersection,
  keysBeside,
  type Ranges,
  type Side,
  startingWith,
  union,
  valuesBeside,
} from '../indexing/ranges.js';
import { isTerm, type Test } from './query.js';
import type { Collation } from './term.js';

const SIDES = {
  lt: { isAbove: false, includesIt: false },
  le: { isAbove: false, includesIt: true },
  gt: { isAbove: true, includesIt: false },
  ge: { isAbove: true, includesIt: true },
} satisfies Record<string, Side>;

/** A record that passes has a value in these. Undefined if that says nothing. */
export function rangesOf({ term, operator, operands, noCase }: Test): Ranges | undefined {
  if (noCase || isTerm(operands)) return undefined;
  switch (operator) {
    case 'eq':
      return equalTo(operands);
    case 'ne':
      return operands.length === 1 && operands[0] === '' ? valuesBeside('', SIDES.gt) : undefined;
    case 'between':
      return intersection(valuesBeside(operands[0], SIDES.ge), valuesBeside(operands[1], SIDES.le));
    case 'like':
    case 'startsWith': {
      const prefixes = operator === 'like' ? operands.map(patternPrefix) : operands;
      return term.showsAsStored && !prefixes.includes('') ? union(prefixes.flatMap(startingWith)) : undefined;
    }
    case 'unlike':
    case 'said':
      return undefined;
    default:
      return union(operands.flatMap((operand) => valuesBeside(operand, SIDES[operator])));
  }
}

/** The keys whose order is that of a collation, but for the place of empty. */
export const KEYS_IN_ORDER: Readonly<Record<Collation, Ranges>> = {
  left: union(EMPTY, ALL_TEXT),
  right: union(EMPTY, ALL_NUMBERS),
  natural: ALL_VALUES,
};

/** A record with one value, which sorts with this one or on that side of it, has its key in these. */
export function sortingBeside(value: Marked, collation: Collation, isAbove: boolean): Ranges {
  const side = isAbove ? SIDES.ge : SIDES.le;
  if (hasMarks(value)) return ALL_VALUES;
  if (collation !== 'right') return (collation === 'left' ? bytesBeside : keysBeside)(value, side);
  if (value !== '' && !looksNumeric(value)) return ALL_VALUES;
  // Empty sorts as 0, and text among the numbers.
  const numbers = intersection(keysBeside(value || '0', side), ALL_NUMBERS);
  return union(intersection(numbers, equalTo(['0'])).length > 0 ? EMPTY : [], numbers, ALL_TEXT);
}
