import type { MaybePromise } from '../../engine/engine.js';
import type { DormantIndex, Index, StoredRecord } from '../../engine/search.js';
import { pacer } from '../../os/clock.js';
import type { Catalogue } from '../../storage/catalogue.js';
import { listFile } from '../../storage/scan.js';
import { Refresher } from '../../storage/secondary/refresher.js';
import type { Store } from '../../storage/store.js';
import { State } from '../../storage/store-layout.js';
import type { OpenFile } from '../open-file.js';

type Compiled = readonly (Index | DormantIndex)[];

const NONE: Compiled = [];

/** One thread's knowledge of the secondary indexes. Each call is as of the last time that the store caught up. */
export class Indexes {
  private readonly compiled = new Map<number, { version: number; indexes: Compiled }>();
  private readonly refreshers = new WeakMap<Index, Refresher>();

  private prunedUnder: number | undefined;

  constructor(
    private readonly store: Store,
    private readonly catalogue: Catalogue,
  ) {}

  /** It changes with the catalogue and with any dictionary. */
  get version(): number {
    const { words } = this.store.memory;
    return words[State.catalogueVersion] + words[State.dictionaryVersion];
  }

  /** Undefined if they must be compiled first. */
  known(file: OpenFile): Compiled | undefined {
    if (file.indexes.length === 0) return NONE;
    const known = this.compiled.get(file.key);
    return known?.version === this.version ? known.indexes : undefined;
  }

  of(file: OpenFile): MaybePromise<Compiled> {
    file.checkExists();
    this.prune();
    return this.known(file) ?? this.compile(file);
  }

  /** Frees what is kept for files that have been deleted, or have lost their last index. */
  prune(): void {
    const { store, catalogue } = this;
    const { version } = catalogue;
    if (version === this.prunedUnder || !store.memory.words[State.isWatched]) return;
    const indexed = new Set(catalogue.all(() => {}).flatMap(({ key, indexes }) => (indexes ? key : [])));
    for (const key of this.compiled.keys()) if (!indexed.has(key)) this.compiled.delete(key);
    store.inspect(() => version === catalogue.version && store.secondary.keepOnly([], (file) => !indexed.has(file)));
    this.prunedUnder = version;
  }

  async usable(file: OpenFile): Promise<Index[]> {
    return (await this.of(file)).filter((index): index is Index => index.indexer !== undefined);
  }

  refresherOf(file: OpenFile, index: Index): Refresher {
    let refresher = this.refreshers.get(index);
    if (!refresher) {
      refresher = new Refresher(this.store, file.key, index.indexer);
      this.refreshers.set(index, refresher);
    }
    return refresher;
  }

  /** Takes in what has been written so far. It does not chase the writers. */
  async catchUp(refresher: Refresher): Promise<void> {
    const pace = pacer();
    for (let left = this.store.inspect(() => refresher.backlog()); left > 0; await pace())
      left -= this.store.slice(() => refresher.step()) ?? left;
  }

  /** The same, with all of its key file in memory. */
  async loadWhole(refresher: Refresher): Promise<void> {
    for (const pace = pacer(); !this.store.slice(() => refresher.stepToWhole()); ) await pace();
    await this.catchUp(refresher);
  }

  private async compile(file: OpenFile): Promise<Compiled> {
    const { compileIndexes } = await import('../../indexing/indexers.js');
    const { store, version } = this;
    file.checkExists();
    const items = listFile(store, file.dictionaryKey).flatMap((id): StoredRecord[] => {
      const bytes = typeof id === 'string' && store.get(file.dictionaryKey, id);
      return bytes ? [{ id, bytes }] : [];
    });
    const indexes = await compileIndexes(file.definition, items, file.indexes);
    this.compiled.set(file.key, { version, indexes });
    const wanted = indexes.flatMap((index) => (index.indexer ? this.refresherOf(file, index) : []));
    store.inspect(() => version === this.version && store.secondary.keepOnly(wanted, (key) => key === file.key));
    return indexes;
  }
}
