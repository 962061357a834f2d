// What queries and secondary indexes need from a store. src/indexing/README.md says why an index changes no answer.
import type { EngineFile, MaybePromise } from './engine.js';

/** Keys are bytes, here as strings with a character for each. It includes `from`, and not `to`. */
export type KeyRange = readonly [from: string, to: string];

/** The one key of a record whose keys cannot be worked out. Every search finds such a record. */
export const UNKNOWN_KEY = '\0';
export const UNKNOWN_RANGE: KeyRange = [UNKNOWN_KEY, `${UNKNOWN_KEY}\0`];
/** No key is longer. */
export const LONGEST_KEY = 216;
/** A search that finds this many entries reads the whole file instead. */
export const MOST_CANDIDATES = 2 ** 17;

/** The key is good only during the call. */
export type KeySink = (key: Uint8Array, length: number) => void;

export interface Indexer {
  /** 32 hexadecimal digits, equal for two indexers that give the same keys. */
  readonly fingerprint: string;
  /** If so, it needs the id, and one record may take long. */
  readonly isComputed: boolean;
  /** Gives at least one key, and maybe one several times. It never throws. */
  keysOf(bytes: Uint8Array, start: number, end: number, id: string, sink: KeySink): void;
}

export interface IndexState {
  /** Whether writes are checked. */
  readonly unique: boolean;
  /** A random text, while a `createIndex` has still to confirm that the records share no key. */
  readonly trial?: string | undefined;
}

export interface IndexDefinition extends IndexState {
  /** Of a dictionary item, or a JSON path. */
  readonly name: string;
}

export const isUnique = ({ unique, trial }: IndexState): boolean => unique && trial === undefined;

export const isOnTrial = ({ unique, trial }: IndexState): boolean => unique && trial !== undefined;

export function isSameState(one: IndexState | undefined, other: IndexState | undefined): boolean {
  return one?.unique === other?.unique && one?.trial === other?.trial;
}

export interface Index extends IndexDefinition {
  readonly indexer: Indexer;
}

/** One whose item cannot be indexed as the dictionary stands. It is not used, and refuses no write. */
export interface DormantIndex extends IndexDefinition {
  readonly indexer?: undefined;
  readonly problem: string;
}

export interface Probe {
  readonly index: Index;
  /** In order, and apart. */
  readonly ranges: readonly KeyRange[];
}

/** A quick test of a record where it lies. It passes every record that is wanted, and maybe others. */
export interface Sieve {
  passes(bytes: Uint8Array, start: number, end: number): boolean;
  /** Bytes that each record which passes has somewhere. */
  readonly needle: string | undefined;
}

export interface StoredRecord {
  readonly id: string;
  /** They belong to the caller. */
  readonly bytes: Uint8Array;
}

/** One reading of a file, which any session of the database can go on with. */
export interface Pass<Place = unknown> {
  /** With these, records that have no key in any of them may be left out. */
  readonly probes: readonly Probe[] | undefined;
  readonly sieve: Sieve | undefined;
  /** The engine's note of how far it has come. */
  place: Place | undefined;
  isDone: boolean;
  /** Set by an engine that holds something open for it, to be called if it is left unfinished. */
  abandon?: () => Promise<unknown>;
}

export interface Survey {
  readonly count: number;
  /** The key of the last entry that was counted. */
  readonly last: string | undefined;
}

/** Two records that have one key. */
export interface Repeat {
  readonly key: string;
  readonly ids: readonly [string, string];
}

export interface Searching {
  /** It differs once any dictionary has changed. Undefined if the engine cannot tell that at once. */
  dictionaryVersion(file: EngineFile): number | undefined;
  /** By the dictionary as it is committed. */
  indexes(file: EngineFile): MaybePromise<readonly (Index | DormantIndex)[]>;
  /** About how many records the index has still to take in, and 0 only if there are none. */
  backlog(file: EngineFile, index: Index): MaybePromise<number>;
  /** A short step of that work. Gives how many records it took in, or undefined once there is no more to do. */
  catchUp(file: EngineFile, index: Index): MaybePromise<number | undefined>;
  /** Counts entries from one end, up to `most`. It is a guide, which no answer depends on. */
  survey(file: EngineFile, probe: Probe, most: number, descending: boolean): MaybePromise<Survey>;
  /**
   * A short step of a pass, which may give nothing. The records come in the order of `scan`, whatever the probes. One
   * that is wanted throughout comes exactly once, and none twice.
   */
  readBatch(file: EngineFile, pass: Pass): MaybePromise<StoredRecord[]>;
  /** Among the records that the index has taken in. */
  findRepeat(file: EngineFile, index: Index): Promise<Repeat | undefined>;
}
