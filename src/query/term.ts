// What queries need of a file. A dictionary's items and a collection's JSON paths both take this form.
import type { Marked } from '../dictionary/values/marked.js';
import type { MaybePromise } from '../engine/engine.js';
import type { Index, Probe, Sieve, Survey } from '../engine/search.js';
import type { Hit } from './answers.js';

/** `left` sorts byte by byte, `right` as numbers and padded text, and `natural` numbers before text. */
export type Collation = 'left' | 'right' | 'natural';

export interface Term {
  readonly name: string;
  readonly heading: string;
  /** An FMT code, such as `10R`. */
  readonly format: string;
  readonly collation: Collation;
  /** Terms with the same one have values that go line by line. A single-valued term has none. */
  readonly association: string | undefined;
  readonly isId: boolean;
  /** If its value is just a stored field, that field's number. */
  readonly field: number | undefined;
  /** Whether `show` changes nothing. */
  readonly showsAsStored: boolean;
  /** That of an index which would have its values. */
  fingerprint(): string;
  /** Before its conversion. */
  read(hit: Hit): MaybePromise<Marked>;
  /** Converts each value and subvalue. */
  show(value: Marked, hit: Hit | undefined): MaybePromise<Marked>;
  /** A literal in its stored form. Throws `CONVERSION` if it has none. */
  store(literal: Marked): Marked;
}

export interface Vocabulary {
  readonly id: Term;
  /** For suggestions. */
  names(): string[];
  /** Whether the dictionary has exactly this name. */
  has(name: string): boolean;
  /** The name as the file spells it, if it has it in any case. */
  spell(name: string): string | undefined;
  /** The words of a PH item. */
  phrase(name: string): string | undefined;
  /** Throws if the item cannot be evaluated. */
  term(name: string): Promise<Term>;
  /** EVAL. */
  evaluate(expression: string): Promise<Term>;
  /** CONV. */
  convert(term: Term, code: string): Promise<Term>;
  /** The stored items of an association, which between them say how many lines a record has. */
  members(association: string): Promise<Term[]>;
}

export interface QueryFiles {
  open(name: string): Promise<QueryFile>;
  names(): Promise<string[]>;
}

export interface Search {
  readonly indexes: readonly Index[];
  survey(probe: Probe, most: number, descending: boolean): Promise<Survey>;
  /** In the order of the file. Records that no probe finds, or that the sieve stops, may be left out. */
  hits(probes: readonly Probe[] | undefined, sieve: Sieve | undefined): AsyncIterable<Hit[]>;
}

export interface QueryFile {
  readonly name: string;
  readonly vocabulary: Vocabulary;
  readonly search: Search;
  ids(): AsyncIterable<string>;
  /** Undefined if it is missing. */
  read(id: string): Promise<object | undefined>;
}
