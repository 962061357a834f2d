// What a sentence or a `find` asks for, with its names resolved and its literals in their stored form.
import type { Marked } from '../dictionary/values/marked.js';
import type { Verb } from './answers.js';
import type { Term } from './term.js';

export type Operator = 'eq' | 'ne' | 'lt' | 'le' | 'gt' | 'ge' | 'between' | 'like' | 'unlike' | 'said' | 'startsWith';

/** Passes if any of the term's values, or with `every` all of them, stands so to any of the operands. */
export interface Test {
  readonly kind: 'test';
  readonly term: Term;
  readonly every: boolean;
  readonly operator: Operator;
  /** Literals, of which `between` has two, or else one other term. */
  readonly operands: readonly Marked[] | Term;
  readonly noCase: boolean;
}

export type Condition =
  | Test
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Condition[] }
  | { readonly kind: 'not'; readonly part: Condition };

export interface Ordering {
  readonly term: Term;
  readonly descending: boolean;
}

export interface Selection {
  /** Only these records, in this order. */
  ids?: string[];
  /** All must hold of the record. */
  readonly filters: Condition[];
  /** Each must hold of a line of an association, and hides the other lines. */
  readonly lineFilters: Condition[];
  readonly order: Ordering[];
  /** BY.EXP: there is an entry for each of its values. */
  exploded?: Term;
  /** FIRST: how many records to take, before sorting. */
  first?: number;
}

export type Figure = 'total' | 'average' | 'least' | 'most' | 'count';

export interface Column {
  readonly term: Term;
  readonly role: 'plain' | 'break' | Figure;
  /** Leaves empty values out of a figure. */
  readonly noNulls: boolean;
}

export interface Saving {
  readonly term: Term;
  readonly unique: boolean;
  readonly noNulls: boolean;
}

export interface Query extends Selection {
  readonly verb: Verb;
  readonly columns: Column[];
  saving?: Saving;
  hidesDetail: boolean;
}

export const QUERY_LIMITS = {
  /** Words and literals, with the phrases spelled out. */
  words: 100_000,
  /** Brackets, or phrases, inside one another. */
  nesting: 64,
  tests: 1000,
  /** Columns, and likewise sort keys. */
  columns: 1000,
} as const;

/** The conditions that must all hold for this one to. */
export function conjuncts(condition: Condition): Condition[] {
  return condition.kind === 'and' ? condition.parts.flatMap(conjuncts) : [condition];
}

export function termsOf(condition: Condition): Term[] {
  if (condition.kind === 'not') return termsOf(condition.part);
  if (condition.kind !== 'test') return condition.parts.flatMap(termsOf);
  return isTerm(condition.operands) ? [condition.term, condition.operands] : [condition.term];
}

export function isTerm(operands: Test['operands']): operands is Term {
  return !Array.isArray(operands);
}
