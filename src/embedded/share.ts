import { randomBytes } from 'node:crypto';
import { tmpdir } from 'node:os';
import type { EngineHandle, EngineOptions } from '../engine/engine.js';
import { Table } from '../locks/layout.js';
import { outOfAddressSpace } from '../os/address-space.js';
import { type Identity, machine } from '../os/machine.js';
import { createMemory, type MemoryBuffers } from '../shared/guarded-memory.js';
import { createSignals } from '../shared/signals.js';
import { createStoreBuffers, type StoreBuffers } from '../storage/store.js';
import { FIRST_CACHE_LAP, State } from '../storage/store-layout.js';

const MAX_LOCK_TABLE_BYTES = 2 ** 31;

/** All that the threads of one process share of an open database. It is what `db.share()` hands out. */
export interface ProcessShare extends EngineHandle {
  readonly engine: 'embedded';
  readonly root: string;
  readonly options: EngineOptions;
  readonly identity: Identity;
  /** Where the keeper listens for threads that attach, and what they must say. */
  readonly address: string;
  readonly password: string;
  readonly signals: SharedArrayBuffer;
  readonly locks: MemoryBuffers;
  readonly store: StoreBuffers;
}

export function createProcessShare(root: string, options: EngineOptions, segmentBytes: number): ProcessShare {
  const { durability, maxLocks, maxRecordBytes, cacheBytes, create } = options;
  return {
    engine: 'embedded',
    root,
    options: { durability, maxLocks, maxRecordBytes, cacheBytes, create },
    identity: machine.identity(),
    address: localAddress(`readu-${randomBytes(12).toString('hex')}`),
    password: randomBytes(16).toString('hex'),
    ...createBuffers(cacheBytes, segmentBytes),
  };
}

type Buffers = Pick<ProcessShare, 'signals' | 'locks' | 'store'>;

function createBuffers(cacheBytes: number, segmentBytes: number): Buffers {
  try {
    return {
      signals: createSignals(),
      locks: createMemory(Table.heap, MAX_LOCK_TABLE_BYTES),
      store: createStoreBuffers(cacheBytes, segmentBytes),
    };
  } catch (error) {
    if ((error as Error).name !== 'RangeError') throw error;
    throw outOfAddressSpace("the database's tables and cache (cacheBytes) cannot be made", error);
  }
}

/** Roughly. The cache is filled from its start, and then over again. */
export function bytesInUse({ locks, store }: ProcessShare): number {
  const words = new Int32Array(store.memory.data);
  const cached = words[State.cacheLap] > FIRST_CACHE_LAP ? store.cache.byteLength : 4 * (words[State.cacheHead] ?? 0);
  return cached + locks.data.byteLength + store.memory.data.byteLength + store.secondary.byteLength;
}

/** For a closed database's handles to keep. */
export function withoutMemory(share: ProcessShare): ProcessShare {
  const nothing = new SharedArrayBuffer(0);
  const memory = { data: nothing, undo: nothing };
  return { ...share, locks: memory, store: { ...share.store, memory, cache: nothing, secondary: nothing } };
}

function localAddress(name: string): string {
  if (process.platform === 'linux') return `\0${name}`;
  return process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : `${tmpdir()}/${name}`;
}
