import type { Durability } from 'readu';

/** What a row measures. The options of the same names change it. */
export interface Workload {
  workload: 'update' | 'transfer' | 'read' | 'lock';
  durability: Durability;
  threads: number;
  processes: number;
  sessions: number;
  records: number;
  recordBytes: number;
  ids: 'short' | 'uuid';
  skew: 'uniform' | 'zipfian' | 'one';
  readlShare: number;
  holdMs: number;
  fileType: 'hashed' | 'directory';
}

/** A workload, and the switches that a row or a contender sets for a driver. */
export interface Settings extends Workload {
  /** The data is on a server, at `location`. */
  external?: boolean;
  location?: string;
  /** readu is opened with no options. */
  noOptions?: boolean;
  /** readu is used through `db.file`. */
  sharedFile?: boolean;
  /** lmdb's asynchronous transactions. */
  batched?: boolean;
  /** lmdb's `useWritemap`. */
  writemap?: boolean;
  /** proper-lockfile's `lockSync`. */
  synchronous?: boolean;
}

export const DEFAULTS: Workload = {
  workload: 'update',
  durability: 'os',
  threads: 1,
  processes: 1,
  sessions: 1,
  records: 100_000,
  recordBytes: 200,
  ids: 'short',
  skew: 'uniform',
  readlShare: 0,
  holdMs: 0,
  fileType: 'hashed',
};

export const allBut = (...names: (keyof Workload)[]) =>
  (Object.keys(DEFAULTS) as (keyof Workload)[]).filter((name) => !names.includes(name));
