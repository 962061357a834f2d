// Unique indexes. A frame that gives a record a unique key is conditional, and also deletes a record that is named after
// the key and never exists. So of two such frames, from any processes, the later is refused, and its writer looks again.
import type { Index, KeyRange } from '../../engine/search.js';
import { claimsOf, repeatError } from '../../indexing/claims.js';
import { crc32 } from '../../os/checksum.js';
import { type FrameItem, ItemKind } from '../../storage/frame.js';
import { fillKey, newKey } from '../../storage/keys.js';
import type { Resident } from '../../storage/secondary/resident.js';
import type { Store } from '../../storage/store.js';
import type { OpenFile } from '../open-file.js';
import type { Indexes } from './indexes.js';

/** No file has this key. */
const CLAIMS_FILE = -1;
const key = newKey();

interface Wanted {
  readonly file: OpenFile;
  /** Every record of the file that the frame changes, with the keys that it is to have. */
  readonly records: Map<string, string[]>;
}

function rangesOf({ records }: Wanted): KeyRange[] {
  return [...records.values()].flat().map((each) => [each, `${each}\0`]);
}

/** The unique keys that one frame gives out. */
export class Claims {
  private readonly wanted = new Map<Index, Wanted>();
  private readonly version: number;

  constructor(
    private readonly store: Store,
    private readonly indexes: Indexes,
  ) {
    this.version = indexes.version;
  }

  /** Adds the items that make the claims. Gives false if the file's indexes must be compiled first. */
  add(file: OpenFile, id: string, bytes: Uint8Array | undefined, items: FrameItem[]): boolean {
    const known = this.indexes.known(file);
    for (const index of known ?? []) {
      if (!index.unique || !index.indexer) continue;
      const keys = bytes ? claimsOf(index, id, bytes) : [];
      const wanted = this.wanted.get(index) ?? { file, records: new Map() };
      this.wanted.set(index, wanted);
      wanted.records.set(id, keys);
      for (const each of keys) {
        const name = crc32(Buffer.from(each, 'latin1'), file.key).toString(36);
        items.push({ kind: ItemKind.delete, file: CLAIMS_FILE, id: name, value: undefined });
      }
    }
    return known !== undefined;
  }

  /** Under the latch, at the end of the log. It throws if a key is taken, and gives false if it cannot tell yet. */
  readonly areFree = (): boolean => {
    if (this.version !== this.indexes.version) return false;
    for (const [index, wanted] of this.wanted) {
      const refresher = this.indexes.refresherOf(wanted.file, index);
      refresher.step();
      const loading = refresher.ready();
      if (!loading || refresher.loader.cover(loading, rangesOf(wanted)) !== 'whole') return false;
      refresher.step();
      const resident = refresher.current();
      if (!resident) return false;
      this.check(index, resident, wanted);
    }
    return true;
  };

  /** A record may keep a key that it has, even one that a change to the item has made it share. */
  private check({ name }: Index, resident: Resident, { file, records }: Wanted): void {
    const { store } = this;
    const { pages } = store.index;
    const anchor = pages.anchorOf(file.key);
    const nodes = new Map([...records.keys()].map((id) => [id, store.index.find(fillKey(key, file.key, id))]));
    const changed = new Set(nodes.values());
    const given = new Map<string, { id: string; isNew: boolean }>();
    for (const [id, keys] of records) {
      const node = nodes.get(id) as number;
      const kept = new Set(node ? resident.keysOf(node) : []);
      for (const each of keys) {
        const isNew = !kept.has(each);
        const earlier = given.get(each);
        if (earlier && (isNew || earlier.isNew))
          throw repeatError(file.name, name, { key: each, ids: isNew ? [id, earlier.id] : [earlier.id, id] });
        given.set(each, { id, isNew });
        if (!isNew) continue;
        resident.forEachIn([[each, `${each}\0`]], false, (other) => {
          if (changed.has(other) || !pages.isOf(other, anchor)) return true;
          throw repeatError(file.name, name, { key: each, ids: [id, store.idOf(other) ?? '?'] });
        });
      }
    }
  }
}
