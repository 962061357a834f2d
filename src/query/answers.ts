// The public types of queries and indexes.
import type { Element } from '../records/elements.js';

/** Null is the empty value. */
export type Literal = string | number | bigint | boolean | null;

export type Verb = 'LIST' | 'SORT' | 'SELECT' | 'SSELECT' | 'COUNT' | 'SUM';

export interface Hit<Item extends object = object> {
  id: string;
  record: Item;
}

export interface QueryOptions {
  signal?: AbortSignal | undefined;
  /** Of a directory file's records. */
  encoding?: string | undefined;
}

/** What COUNT gives. */
export interface Counted {
  count: number;
}

/** What SELECT and SSELECT give. After SAVING the `ids` are the saved values. */
export interface Selected extends Counted {
  ids: string[];
  /** After BY.EXP, each entry's value and subvalue. The subvalue is 0 where the value has none. */
  positions?: [number, number][];
}

/** What LIST, SORT and SUM give. */
export interface Listed extends Counted {
  headings: string[];
  rows: Element[][];
  /** A letter for each row: `d` for a detail, `b` for a break and `t` for the grand total. */
  kinds: string;
}

/** The answer that a sentence's verb calls for. */
export type Answer<Sentence extends string> = Sentence extends `COUNT ${string}`
  ? Counted
  : Sentence extends `${'SELECT' | 'SSELECT'} ${string}`
    ? Selected
    : Sentence extends `${'LIST' | 'SORT' | 'SUM'} ${string}`
      ? Listed
      : Counted & Partial<Selected> & Partial<Listed>;

export interface CreateIndexOptions {
  /** No two records may then have a value in common, other than the empty one. */
  unique?: boolean | undefined;
  /** Ends the build. The index stays, and the next query that uses it goes on with it. */
  signal?: AbortSignal | undefined;
  onProgress?: ((done: number, total: number) => void) | undefined;
}

/** A row of `db.listIndexes()`. */
export interface IndexInfo {
  file: string;
  name: string;
  unique: boolean;
  /** Its dictionary item has gone or can no longer be indexed, or it is not yet confirmed as unique. */
  problem?: string;
}

/** What `explain` gives. */
export interface Explanation {
  /** The records that indexes find, the whole file, or the ids that the sentence gives. */
  reads: 'index' | 'file' | 'ids';
  /** The names of those indexes. Several are used for conditions that are joined by OR. */
  indexes: string[];
}

export interface QueryColumn {
  readonly name: string;
  readonly heading: string;
  /** The item's FMT code, such as `10R`. Cells have not been through it. */
  readonly format: string;
  readonly role: 'plain' | 'break' | 'total' | 'average' | 'least' | 'most' | 'count';
}

export interface QueryRow {
  kind: 'd' | 'b' | 't';
  cells: Element[];
  /** Of a detail's record. */
  id?: string;
  /** Of a SELECT's entry, after BY.EXP. */
  position?: [number, number];
}

/** An answer as it is worked out. SELECT has one column, and COUNT no rows. It can be iterated once. */
export interface QueryStream extends AsyncIterable<QueryRow> {
  readonly verb: Verb;
  readonly columns: readonly QueryColumn[];
  /** The entries so far. */
  readonly count: number;
}

/** All that are given must hold. On a multivalued item each may hold of another value. */
export interface Comparisons {
  eq?: Literal;
  ne?: Literal;
  lt?: Literal;
  lte?: Literal;
  gt?: Literal;
  gte?: Literal;
  in?: readonly Literal[];
  /** With both ends. */
  between?: readonly [Literal, Literal];
  like?: string;
  unlike?: string;
  startsWith?: string;
  /** Each must hold of every value. */
  every?: boolean;
  noCase?: boolean;
}

/** By name: a value, a list of values to choose from, or comparisons. `$or` and `$and` take lists, and `$not` one. */
export interface Where {
  readonly [name: string]: Literal | readonly Literal[] | Comparisons | Where | readonly Where[];
}

export type OrderBy = string | Readonly<Record<string, 'asc' | 'desc'>>;

export interface CountOptions extends QueryOptions {
  where?: Where | undefined;
}

export interface FindOptions<Item extends object = object> extends CountOptions {
  orderBy?: OrderBy | readonly OrderBy[] | undefined;
  limit?: number | undefined;
  /** The last hit of the page before. */
  after?: Hit<Item> | undefined;
}
