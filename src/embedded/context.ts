import { randomBytes } from 'node:crypto';
import { tmpdir } from 'node:os';
import type { EngineHandle, EngineOptions } from '../engine/engine.js';
import { ReaduError } from '../errors.js';
import { LockClient } from '../locks/client.js';
import { InternalLocks } from '../locks/internal-locks.js';
import { Table } from '../locks/layout.js';
import { type Identity, lifeOf, ownIdentity } from '../locks/liveness.js';
import { Members } from '../locks/members.js';
import { Waits } from '../locks/waits.js';
import { createMemory, GuardedMemory, type MemoryBuffers } from '../shared/guarded-memory.js';
import type { Patience } from '../shared/latch.js';
import { createSignals, Signals } from '../shared/signals.js';
import { Catalogue } from '../storage/catalogue.js';
import { locksFolder, logFolder } from '../storage/database-folder.js';
import type { FrameItem } from '../storage/frame.js';
import { createStoreBuffers, Store, type StoreBuffers } from '../storage/store.js';
import { DirectoryFiles } from './directory-files.js';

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
    identity: ownIdentity(),
    address: localAddress(`readu-${randomBytes(12).toString('hex')}`),
    password: randomBytes(16).toString('hex'),
    signals: createSignals(),
    locks: createMemory(Table.heap, MAX_LOCK_TABLE_BYTES),
    store: createStoreBuffers(cacheBytes, segmentBytes),
  };
}

function localAddress(name: string): string {
  if (process.platform === 'linux') return `\0${name}`;
  return process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : `${tmpdir()}/${name}`;
}

/** One thread's view of the shared state: the parts that the engine and the keeper are both built from. */
export class Context {
  readonly signals: Signals;
  readonly locks: LockClient;
  readonly waits: Waits;
  readonly internalLocks: InternalLocks;
  readonly store: Store;
  readonly catalogue: Catalogue;
  readonly directories: DirectoryFiles;

  constructor(
    readonly share: ProcessShare,
    slot: number,
    patience?: Patience,
  ) {
    const { root, options, identity } = share;
    this.signals = new Signals(share.signals);
    const openerIsDead = (): boolean => identity.inWorker && lifeOf(identity, identity) === 'dead';
    const latchPatience = patience ?? this.signals.patience(openerIsDead);
    const memory = new GuardedMemory(share.locks, slot, latchPatience);
    this.locks = new LockClient(memory, new Members(locksFolder(root), identity), this.signals, slot);
    this.store = new Store(logFolder(root), share.store, slot, latchPatience, this.locks.isConfirmed);
    this.catalogue = new Catalogue(root, this.store);
    this.waits = new Waits(this.locks, options.maxLocks, (key) => this.fileNames().get(key) ?? '(deleted)');
    this.internalLocks = new InternalLocks(this.locks, this.waits);
    this.directories = new DirectoryFiles(this);
  }

  /** By key. Where several links share one, the name of the oldest. */
  fileNames(): Map<number, string> {
    const parts = this.catalogue.parts().sort((one, other) => other.entry.number - one.entry.number);
    return new Map(parts.map(({ key, name }) => [key, name]));
  }

  /** For the holder of an internal lock, which lasts only as long as the `epoch` it was taken in. */
  checkEpoch(epoch: number): void {
    const { locks } = this;
    if (!locks.isConfirmed() || this.signals.stopped) locks.inspect(() => locks.confirmMembership());
    if (!locks.isMember || locks.epoch !== epoch)
      throw new ReaduError('LOCK_LOST', "this process's lease lapsed while it was stopped");
  }

  /** Appends a frame for the holder of an internal lock. */
  appendAsMember(items: readonly FrameItem[], epoch: number): void {
    const check = (): void => {
      // Only the journal tells that others have taken this process for dead.
      this.locks.inspect(() => {});
      this.checkEpoch(epoch);
    };
    while (!this.store.append(items, undefined, check));
  }

  close(reason: Error): void {
    this.waits.close(reason);
    this.internalLocks.close();
    this.locks.close();
    this.store.close();
  }
}
