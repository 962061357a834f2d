// Looking over a whole index: for a key that two records have, and for keys that are not the records'.
import type { Damage } from '../../engine/engine.js';
import { type Index, isUnique, type Repeat, UNKNOWN_KEY } from '../../engine/search.js';
import { describeDormant, describeMisfit, describeRepeat, keysOfRecord } from '../../indexing/claims.js';
import { isClaim } from '../../indexing/keys.js';
import { pacer } from '../../os/clock.js';
import { BulkReader, type Visitor } from '../../storage/bulk-reader.js';
import { FileWalk } from '../../storage/file-walk.js';
import { Entry, Header, Posting } from '../../storage/secondary/layout.js';
import type { Resident } from '../../storage/secondary/resident.js';
import type { OpenFile } from '../open-file.js';
import type { Reader } from '../reader.js';

const KEYS_PER_SLICE = 8192;

export async function findRepeat(
  { store, indexes }: Reader,
  file: OpenFile,
  index: Index,
): Promise<Repeat | undefined> {
  const refresher = indexes.refresherOf(file, index);
  let from = '';
  let serial = 0;
  let repeat: Repeat | undefined;
  const lookOn = (): boolean => {
    const resident = refresher.stepToWhole();
    // A stale record's new keys may lie behind the walk. Those that go stale after its start were checked by their writers.
    if (resident?.get(Header.serial) !== serial) {
      if (!resident || (index.unique && !refresher.current())) return false;
      [serial, from] = [resident.get(Header.serial), ''];
    }
    const { words } = resident.arena;
    const { pages } = store.index;
    const anchor = pages.anchorOf(file.key);
    let visits = 0;
    return resident.tree.walk(from, undefined, false, (entry) => {
      const first = words[entry + Entry.firstPosting];
      if (!words[first + Posting.next] && ++visits < KEYS_PER_SLICE) return true;
      from = resident.tree.keyOf(entry);
      if (visits >= KEYS_PER_SLICE) return false;
      const nodes: number[] = [];
      for (let each = isClaim(from) ? first : 0; each && nodes.length < 2; each = words[each + Posting.next])
        if (pages.isOf(words[each + Posting.node], anchor)) nodes.push(words[each + Posting.node]);
      if (nodes.length < 2) return true;
      const [one, other] = nodes.map((node) => store.idOf(node) ?? '?').sort();
      if (!nodes.some((node) => resident.isStale(node))) repeat = { key: from, ids: [one, other] };
      return false;
    });
  };
  for (const pace = pacer(); !store.sureSlice(lookOn) && !repeat; ) await pace();
  return repeat;
}

export async function verifyIndexes(reader: Reader, file: OpenFile): Promise<Damage[]> {
  const problems: Damage[] = [];
  for (const index of await reader.indexes.of(file)) {
    if (!index.indexer) {
      if (isUnique(index)) problems.push({ file: file.name, message: describeDormant(file.name, index) });
      continue;
    }
    const id = await findMisfit(reader, file, index);
    if (id !== undefined) problems.push({ file: file.name, id, message: describeMisfit(file.name, index.name, id) });
    const repeat = isUnique(index) ? await findRepeat(reader, file, index) : undefined;
    if (repeat) problems.push({ file: file.name, id: repeat.ids[1], message: describeRepeat(index.name, repeat) });
  }
  return problems;
}

/** The id of a record that a search by its keys would not find, or that has other keys too. */
async function findMisfit({ store, indexes }: Reader, file: OpenFile, index: Index): Promise<string | undefined> {
  const refresher = indexes.refresherOf(file, index);
  await indexes.loadWhole(refresher);
  const walk = new FileWalk(store, file.key);
  const reader = new BulkReader(store);
  let misfit: string | undefined;
  const visitorOf = (resident: Resident): Visitor => ({
    needsIds: true,
    onRecord(node, bytes, start, end) {
      const id = reader.idOf(node) as string;
      const held = resident.keysOf(node);
      if (resident.isStale(node) || held[0] === UNKNOWN_KEY) return true;
      const keys = keysOfRecord(index.indexer, id, bytes.subarray(start, end));
      const isFound = (key: string): boolean =>
        keys.has(key) && !resident.tree.walk(key, `${key}\0`, false, () => false);
      if (held.length !== keys.size || !held.every(isFound)) misfit = id;
      return misfit === undefined;
    },
    // It is reported with the file's records.
    onDamage: () => {},
  });
  const lookOn = (): void => {
    const resident = refresher.stepToWhole();
    if (resident) walk.step((nodes, count) => reader.visit(nodes, count, visitorOf(resident)));
  };
  for (const pace = pacer(); !walk.isDone && misfit === undefined; await pace()) store.slice(lookOn);
  return misfit;
}
