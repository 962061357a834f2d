// The `where` and `orderBy` of `find`, as the conditions and orderings that a sentence would give.
import { describeValue, messageOf, quote, ReaduError } from '../errors.js';
import { isPlainObject } from '../records/json.js';
import { LITERAL_KINDS, literalText, toOperand } from './literals.js';
import { suggestion } from './nearest.js';
import { type Condition, type Operator, type Ordering, QUERY_LIMITS } from './query.js';
import type { Term, Vocabulary } from './term.js';

const OPERATORS: Readonly<Record<string, Operator>> = {
  eq: 'eq',
  ne: 'ne',
  lt: 'lt',
  lte: 'le',
  gt: 'gt',
  gte: 'ge',
  in: 'eq',
  between: 'between',
  like: 'like',
  unlike: 'unlike',
  startsWith: 'startsWith',
};

function refusal(place: string, problem: string): ReaduError {
  return new ReaduError('QUERY', `at ${quote(place)}: ${problem}`);
}

function termNamed(vocabulary: Vocabulary, name: string, place: string): Promise<Term> {
  const spelled = vocabulary.spell(name);
  if (spelled !== undefined) return vocabulary.term(spelled);
  throw refusal(place, `${quote(name)} is not in the dictionary${suggestion(name, vocabulary.names())}`);
}

export async function conditionOf(where: unknown, vocabulary: Vocabulary): Promise<Condition> {
  let tests = 0;
  async function read(object: unknown, place: string, depth: number): Promise<Condition> {
    if (!isPlainObject(object)) throw refusal(place, `expected an object of names, not ${describeValue(object)}`);
    if (depth > QUERY_LIMITS.nesting) throw refusal('where', `conditions may be ${QUERY_LIMITS.nesting} deep`);
    if (++tests > QUERY_LIMITS.tests) throw refusal('where', `there may be ${QUERY_LIMITS.tests} conditions`);
    const parts: Condition[] = [];
    for (const [name, value] of Object.entries(object)) {
      const here = `${place}.${name}`;
      if (name === '$not') parts.push({ kind: 'not', part: await read(value, here, depth + 1) });
      else if (name !== '$or' && name !== '$and')
        parts.push(...testsOf(await termNamed(vocabulary, name, here), value, here));
      else if (!Array.isArray(value)) throw refusal(here, `expected an array, not ${describeValue(value)}`);
      else {
        const choices: Condition[] = [];
        for (const [index, each] of value.entries()) choices.push(await read(each, `${here}[${index}]`, depth + 1));
        parts.push({ kind: name === '$or' ? 'or' : 'and', parts: choices });
      }
    }
    return { kind: 'and', parts };
  }
  return await read(where, 'where', 0);
}

/** Undefined is refused like any other wrong value: to leave the test out would find too much. */
function testsOf(term: Term, given: unknown, place: string): Condition[] {
  const {
    every = false,
    noCase = false,
    ...comparisons
  } = isPlainObject(given) ? given : { [Array.isArray(given) ? 'in' : 'eq']: given };
  if (typeof every !== 'boolean' || typeof noCase !== 'boolean')
    throw refusal(place, 'every and noCase must be true or false');
  const known = Object.keys(OPERATORS);
  if (Object.keys(comparisons).length === 0) throw refusal(place, `expected one of ${known.join(', ')}`);
  return Object.entries(comparisons).map(([name, value]) => {
    if (!known.includes(name)) throw refusal(place, `expected one of ${known.join(', ')}, not ${quote(name)}`);
    const isList = name === 'in' || name === 'between';
    if (isList && (!Array.isArray(value) || (name === 'between' && value.length !== 2))) {
      throw refusal(place, name === 'in' ? 'in needs an array' : 'between needs an array of two');
    }
    const operator = OPERATORS[name];
    const operands = Array.from(isList ? (value as unknown[]) : [value], (literal) => {
      const text = literalText(literal);
      if (text === undefined) throw refusal(place, `expected ${LITERAL_KINDS}, not ${describeValue(literal)}`);
      try {
        return toOperand(term, operator, text);
      } catch (error) {
        throw refusal(place, messageOf(error));
      }
    });
    return { kind: 'test', term, every, operator, operands, noCase };
  });
}

export async function orderingsOf(orderBy: unknown, vocabulary: Vocabulary): Promise<Ordering[]> {
  const order: Ordering[] = [];
  for (const each of [orderBy].flat()) {
    if (typeof each !== 'string' && !isPlainObject(each)) {
      throw refusal('orderBy', `expected a name or { NAME: 'desc' }, not ${describeValue(each)}`);
    }
    for (const [name, direction] of typeof each === 'string' ? [[each, 'asc']] : Object.entries(each)) {
      if (direction !== 'asc' && direction !== 'desc') {
        throw refusal(`orderBy.${name}`, `expected 'asc' or 'desc', not ${describeValue(direction)}`);
      }
      order.push({ term: await termNamed(vocabulary, name, 'orderBy'), descending: direction === 'desc' });
    }
  }
  return order;
}
