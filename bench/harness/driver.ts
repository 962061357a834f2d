// What the harness asks of a store.
import type { SharedDatabase } from 'readu';
import type { ModuleUrl } from './modules.js';
import type { Settings } from './settings.js';
import type { Totals } from './totals.js';

/** A synchronous peer gives plain values, and is not awaited. */
export type Awaitable<Value> = Value | Promise<Value>;
/** Awaited while the lock is held. */
export type Pause = () => Promise<unknown>;
export type Visit = (key: number, count: number) => void;

/** All that a driver is told. */
export interface Job extends Settings {
  driver: ModuleUrl<Driver>;
  path: string;
  cacheBytes: number;
}

export interface Operations {
  /** Gives the record's counter. */
  read(id: string): Awaitable<number>;
  readl(id: string, pause?: Pause): unknown;
  update(id: string, pause?: Pause): unknown;
  transfer(fromId: string, toId: string, amount: number, pause?: Pause): unknown;
  lock(id: string): unknown;
  /** For a store that has a faster way than `read`. */
  readAll?(visit: Visit): void;
}

export interface Connection {
  /** It needs only the operations of the rows that the driver runs in. */
  session(): Awaitable<Partial<Operations>>;
  /** What the threads of this process get in `connect`. */
  share?(): SharedDatabase;
  close(): Awaitable<void>;
}

export interface Driver {
  load(job: Job): unknown;
  connect(job: Job, shared?: SharedDatabase): Awaitable<Connection>;
  /** For a store that cannot `read`. */
  audit?(job: Job): Totals;
}

export const openSession = async (connection: Connection) => (await connection.session()) as Operations;
