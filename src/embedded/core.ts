import { LockClient } from '../locks/client.js';
import { InternalLocks } from '../locks/internal-locks.js';
import { Members } from '../locks/members.js';
import { Waits } from '../locks/waits.js';
import { lifeOf } from '../os/liveness.js';
import { GuardedMemory } from '../shared/guarded-memory.js';
import type { Patience } from '../shared/latch.js';
import { Signals } from '../shared/signals.js';
import { Catalogue } from '../storage/catalogue.js';
import { locksFolder, logFolder } from '../storage/database-format.js';
import { Store } from '../storage/store.js';
import { Indexes } from './indexes/indexes.js';
import { type ProcessShare, withoutMemory } from './share.js';
import { Space } from './space.js';

/** One thread's access to the lock table, the log and the catalogue. */
export class Core {
  readonly signals: Signals;
  readonly locks: LockClient;
  readonly waits: Waits;
  readonly internalLocks: InternalLocks;
  readonly store: Store;
  readonly catalogue: Catalogue;
  readonly indexes: Indexes;
  readonly space: Space;

  constructor(
    public share: ProcessShare,
    slot: number,
    patience?: Patience,
  ) {
    const { root, options, identity } = share;
    this.signals = new Signals(share.signals);
    const openerIsDead = (keeperIsSilent: boolean): boolean =>
      identity.inWorker &&
      (lifeOf(identity, identity) === 'dead' || (keeperIsSilent && this.locks.members.seemsEnded(this.locks.ownName)));
    const latchPatience = patience ?? this.signals.patience(openerIsDead);
    const memory = new GuardedMemory(share.locks, slot, latchPatience);
    this.locks = new LockClient(memory, new Members(locksFolder(root), identity), this.signals, slot);
    this.store = new Store(logFolder(root), share.store, slot, latchPatience, this.locks);
    this.catalogue = new Catalogue(root, this.store);
    this.indexes = new Indexes(this.store, this.catalogue);
    const fileName = (key: number): string => this.fileNames().get(key) ?? '(deleted)';
    this.waits = new Waits(this.locks, options.maxLocks, fileName, () => this.store.catchUp());
    this.internalLocks = new InternalLocks(this.locks, this.waits);
    this.space = new Space(this.store, this.internalLocks, this.signals);
  }

  /** By key. Where several links share one, the name of the oldest. */
  fileNames(): Map<number, string> {
    const parts = this.catalogue.parts(() => {}).sort((one, other) => other.entry.number - one.entry.number);
    return new Map(parts.map(({ key, name }) => [key, name]));
  }

  close(reason: Error): void {
    this.waits.close(reason);
    this.internalLocks.close();
    this.locks.close();
    this.store.close();
    this.share = withoutMemory(this.share);
  }
}
