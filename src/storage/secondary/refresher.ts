import { type Indexer, UNKNOWN_KEY } from '../../engine/search.js';
import { clock } from '../../os/clock.js';
import { BulkReader, type Visitor } from '../bulk-reader.js';
import { RUN_NODES, SLICE_MS } from '../file-walk.js';
import { slotOf } from '../pages.js';
import type { Store } from '../store.js';
import { KeyLoader, standsBefore } from './key-loader.js';
import { Header } from './layout.js';
import type { Resident } from './resident.js';
import { IndexName } from './residents.js';

const UNKNOWN = Uint8Array.from(Buffer.from(UNKNOWN_KEY));
const EVERY_KEY = [['', '\xff']] as const;
const PAGES_PER_STEP = 256;
const POSTINGS_PER_RUN = 2048;
const run = new Int32Array(RUN_NODES);

/** Brings one index up to date, a slice at a time. Any thread can go on where another stopped. Called under the latch. */
export class Refresher extends IndexName {
  readonly loader: KeyLoader;
  private readonly reader: BulkReader;

  constructor(
    private readonly store: Store,
    file: number,
    readonly indexer: Indexer,
  ) {
    super(file, indexer.fingerprint);
    this.loader = new KeyLoader(store, this);
    this.reader = new BulkReader(store);
  }

  /** The index, if each record is marked as stale or has its keys in it, counting those still in its key file. */
  ready(): Resident | undefined {
    const resident = this.store.secondary.find(this);
    return resident?.get(Header.isReady) ? resident : undefined;
  }

  /** The index, if it is ready and no record is stale. */
  current(): Resident | undefined {
    const resident = this.ready();
    return resident?.get(Header.staleCount) === 0 ? resident : undefined;
  }

  backlog(): number {
    return this.ready()?.get(Header.staleCount) ?? Math.max(1, this.store.index.pages.countOf(this.file));
  }

  /** Gives how many records it took in, or undefined once it is current. */
  step(): number | undefined {
    let taken = 0;
    for (const began = clock.now(); !this.current(); ) {
      const resident = this.store.secondary.find(this);
      if (!resident) {
        // The file may reflect more of the log than this slice has seen.
        if (this.loader.attach()) return taken;
      } else if (!resident.get(Header.isReady)) {
        this.enrol(resident);
      } else {
        const count = this.takeIn(resident);
        if (count === 0) return taken;
        taken += count;
      }
      if (clock.now() - began >= SLICE_MS) break;
    }
    return this.current() ? undefined : taken;
  }

  /** One step towards having all of it in memory, and ready. Gives it once it is. */
  stepToWhole(): Resident | undefined {
    this.step();
    const resident = this.ready();
    return resident && this.loader.cover(resident, EVERY_KEY) === 'whole' ? resident : undefined;
  }

  private enrol(resident: Resident): void {
    const { pages } = this.store.index;
    const { words } = this.store.memory;
    const [segment, offset] = [resident.get(Header.markSegment), resident.get(Header.markOffset)];
    let page = pages.pageFrom(this.file, resident.get(Header.cursor));
    let slots = 0;
    const consider = (node: number): void => {
      if (!standsBefore(words, node, segment, offset)) slots |= 1 << slotOf(page, node);
    };
    for (let count = 0; page && count < PAGES_PER_STEP; count++, page = pages.pageAfter(page)) {
      slots = 0;
      pages.forEachIn(page, consider);
      if (slots) resident.markStale(page, slots);
    }
    resident.set(page ? Header.cursor : Header.isReady, page || 1);
  }

  private takeIn(resident: Resident): number {
    const { indexer, reader } = this;
    const { pages } = this.store.index;
    const anchor = pages.anchorOf(this.file);
    let count = 0;
    let gone = 0;
    resident.forEachStale((node) => {
      if (pages.isOf(node, anchor)) {
        run[count++] = node;
      } else {
        resident.beginRecord(node);
        resident.endRecord();
        gone++;
      }
      return count + gone < RUN_NODES && resident.work < POSTINGS_PER_RUN;
    });
    const began = clock.now();
    const visitor: Visitor = {
      needsIds: indexer.isComputed,
      onRecord(node, bytes, start, end) {
        const id = indexer.isComputed ? (reader.idOf(node) as string) : '';
        resident.beginRecord(node);
        indexer.keysOf(bytes, start, end, id, resident.addKey);
        resident.endRecord();
        return resident.work < POSTINGS_PER_RUN && (!indexer.isComputed || clock.now() - began < SLICE_MS);
      },
      onDamage(node) {
        resident.beginRecord(node);
        resident.addKey(UNKNOWN, UNKNOWN.length);
        resident.endRecord();
      },
    };
    return gone + reader.visit(run, count, visitor);
  }
}
