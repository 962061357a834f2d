// Reading many records for a query. It changes nothing in the database, so a read-only one has it too.
import type { MaybePromise } from '../engine/engine.js';
import {
  type DormantIndex,
  type Index,
  MOST_CANDIDATES,
  type Pass,
  type Probe,
  type Repeat,
  type Searching,
  type StoredRecord,
  type Survey,
  UNKNOWN_RANGE,
} from '../engine/search.js';
import { toReaduError } from '../errors.js';
import { clock, yieldToLoop } from '../os/clock.js';
import { BulkReader, type Visitor } from '../storage/bulk-reader.js';
import { FileWalk, SLICE_MS } from '../storage/file-walk.js';
import { State } from '../storage/store-layout.js';
import { findRepeat } from './indexes/checks.js';
import type { OpenFile } from './open-file.js';
import { checkExists, type Reader, readRecord, scanIds } from './reader.js';

const RECORDS_PER_BATCH = 512;
const BYTES_PER_BATCH = 2 ** 20;

interface LogPlace {
  readonly walk: FileWalk;
  readonly reader: BulkReader;
  readonly isChosen: boolean;
}

interface FolderPlace {
  readonly listing: AsyncGenerator<string[], void>;
  /** Last first. */
  ids: string[];
}

let candidates: Int32Array | undefined;

export class EmbeddedSearch implements Searching {
  /** `pendingWrite` is the session's last one that is still waiting its turn, which it must see all the same. */
  constructor(
    private readonly source: Reader,
    private readonly checkOpen: () => void,
    private readonly pendingWrite: () => Promise<void> | undefined = () => undefined,
  ) {}

  dictionaryVersion(file: OpenFile): number | undefined {
    if (file.folder || this.pendingWrite()) return undefined;
    return this.source.store.memory.words[State.dictionaryVersion];
  }

  indexes(file: OpenFile): MaybePromise<readonly (Index | DormantIndex)[]> {
    this.checkOpen();
    this.source.store.catchUp();
    return this.source.indexes.of(file);
  }

  backlog(file: OpenFile, index: Index): number {
    const refresher = this.source.indexes.refresherOf(file, index);
    return this.source.store.inspect(() => refresher.backlog());
  }

  catchUp(file: OpenFile, index: Index): number | undefined {
    const refresher = this.source.indexes.refresherOf(file, index);
    return this.source.store.slice(() => refresher.step());
  }

  survey(file: OpenFile, probe: Probe, most: number, descending: boolean): MaybePromise<Survey> {
    const refresher = this.source.indexes.refresherOf(file, probe.index);
    const survey = this.source.store.slice((): Survey | undefined => {
      const resident = refresher.ready();
      if (!resident) return { count: most, last: undefined };
      if (refresher.loader.cover(resident, probe.ranges, descending, most) === 'later') return undefined;
      let [count, last] = [0, 0];
      resident.forEachIn(probe.ranges, descending, (_node, entry) => {
        last = entry;
        return ++count < most;
      });
      return { count, last: last ? resident.tree.keyOf(last) : undefined };
    });
    return survey ?? yieldToLoop().then(() => this.survey(file, probe, most, descending));
  }

  readBatch(file: OpenFile, pass: Pass): MaybePromise<StoredRecord[]> {
    const read = (): MaybePromise<StoredRecord[]> => {
      this.checkOpen();
      return file.folder
        ? this.readFolder(file, pass as Pass<FolderPlace>)
        : this.readLog(file, pass as Pass<LogPlace>);
    };
    const waiting = this.pendingWrite();
    return waiting ? Promise.allSettled([waiting]).then(read) : read();
  }

  findRepeat(file: OpenFile, index: Index): Promise<Repeat | undefined> {
    return findRepeat(this.source, file, index);
  }

  private readLog(file: OpenFile, pass: Pass<LogPlace>): StoredRecord[] {
    const { store } = this.source;
    const batch: StoredRecord[] = [];
    store.sureSlice(() => {
      if (!pass.place) {
        const chosen = pass.probes && this.choose(file, pass.probes);
        if (chosen === 'later') return;
        pass.place = { walk: new FileWalk(store, file.key, chosen), reader: new BulkReader(store), isChosen: !!chosen };
      }
      const { walk, reader, isChosen } = pass.place;
      const visitor = new Collector(this.source, file, pass, pass.place, batch);
      walk.step((nodes, count) => {
        if (isChosen) store.cache.prefetch(nodes, count);
        return reader.visit(nodes, count, visitor);
      });
      pass.isDone = walk.isDone;
    });
    file.checkExists();
    return batch;
  }

  /** Under the latch, and so all of one moment. Undefined if an index is not ready, or there are too many. */
  private choose(file: OpenFile, probes: readonly Probe[]): Int32Array | 'later' | undefined {
    candidates ??= new Int32Array(MOST_CANDIDATES);
    const nodes = candidates;
    let count = 0;
    const add = (node: number): boolean => {
      nodes[count++] = node;
      return count < MOST_CANDIDATES;
    };
    for (const { index, ranges } of probes) {
      const refresher = this.source.indexes.refresherOf(file, index);
      const resident = refresher.ready();
      const wanted = [UNKNOWN_RANGE, ...ranges];
      const coverage = resident && refresher.loader.cover(resident, ranges, false, MOST_CANDIDATES);
      if (coverage === 'later') return coverage;
      if (coverage !== 'whole' || !resident?.forEachIn(wanted, false, add) || !resident.forEachStale(add))
        return undefined;
    }
    return nodes.slice(0, count).sort();
  }

  private async readFolder(file: OpenFile, pass: Pass<FolderPlace>): Promise<StoredRecord[]> {
    // Whoever goes on with the pass has checked that its session is open.
    pass.place ??= { listing: scanIds(this.source, file, '', () => {}), ids: [] };
    const { place } = pass;
    pass.abandon = () => place.listing.return();
    if (place.ids.length === 0) {
      const next = await place.listing.next();
      pass.isDone = next.done === true;
      place.ids = next.value?.reverse() ?? [];
    }
    const batch: StoredRecord[] = [];
    for (let size = 0, began = clock.now(); size < BYTES_PER_BATCH && clock.now() - began < SLICE_MS; ) {
      const id = place.ids.pop();
      if (id === undefined) break;
      try {
        const bytes = readRecord(this.source, file, id);
        if (bytes) size += batch[batch.push({ id, bytes }) - 1].bytes.length;
      } catch (error) {
        throw toReaduError(error, file.name, id);
      }
    }
    checkExists(this.source, file);
    return batch;
  }
}

/** Copies out the records that pass the sieve. */
class Collector implements Visitor {
  readonly needsIds: boolean;
  private size = 0;

  constructor(
    private readonly source: Reader,
    private readonly file: OpenFile,
    private readonly pass: Pass,
    private readonly place: LogPlace,
    private readonly batch: StoredRecord[],
  ) {
    this.needsIds = place.isChosen || !pass.sieve;
  }

  onRecord(node: number, bytes: Buffer, start: number, end: number): boolean | undefined {
    const { reader, isChosen } = this.place;
    const { sieve } = this.pass;
    if (isChosen || !sieve || sieve.passes(bytes, start, end)) {
      const id = reader.idOf(node);
      if (id === undefined) return undefined;
      this.batch.push({ id, bytes: reader.copyOf(node, bytes, start, end) });
      this.size += end - start;
    }
    reader.keep(node, bytes, start, end, isChosen);
    return this.batch.length < RECORDS_PER_BATCH && this.size < BYTES_PER_BATCH;
  }

  onDamage(node: number): void {
    const { store } = this.source;
    throw toReaduError(store.damage(node), this.file.name, store.idOf(node));
  }
}
