// The keeper's care of the secondary indexes: deleting the key files that nothing names, and saving what would be slow to make again.
import { pacer } from '../../os/clock.js';
import { disk } from '../../os/disk.js';
import { ifPresent } from '../../os/files.js';
import { FileWalk } from '../../storage/file-walk.js';
import { listKeyFiles } from '../../storage/secondary/key-file.js';
import { standsBefore } from '../../storage/secondary/key-loader.js';
import type { Refresher } from '../../storage/secondary/refresher.js';
import { saveKeys } from '../../storage/secondary/saving.js';
import type { Store } from '../../storage/store.js';
import { NOWHERE } from '../../storage/store-layout.js';
import { OpenFile } from '../open-file.js';
import type { Reader } from '../reader.js';

/** A key file is written once it would save reading so many records, and this part of the file. */
const FEWEST_UNSAVED = 1000;
const LEAST_UNSAVED_SHARE = 1 / 16;

/** Without `isThorough`, it leaves alone the indexes that this process has not used. */
export async function tendIndexes({ store, catalogue, indexes }: Reader, isThorough: boolean): Promise<void> {
  // First, so that each is of an index that the catalogue has had.
  const saved = listKeyFiles(store.folder);
  const wanted: Refresher[] = [];
  for (const entry of catalogue.all(() => {})) {
    if (!entry.indexes) continue;
    const file = new OpenFile(catalogue, entry.name, false);
    for (const index of await indexes.usable(file)) wanted.push(indexes.refresherOf(file, index));
  }
  for (const name of saved) {
    if (!wanted.some(({ loader }) => loader.fileName === name)) ifPresent(() => disk.unlink(`${store.folder}/${name}`));
  }
  for (const index of wanted) {
    if (!(isThorough || store.inspect(() => index.ready())) || !(await isWorthSaving(store, index))) continue;
    await indexes.loadWhole(index);
    await saveKeys(store, index);
  }
}

async function isWorthSaving(store: Store, index: Refresher): Promise<boolean> {
  const [mark = NOWHERE, records] = store.inspect(
    () => [index.loader.savedMark(), store.index.pages.countOf(index.file)] as const,
  );
  let left = Math.max(FEWEST_UNSAVED, records * LEAST_UNSAVED_SHARE);
  const countUnsaved = (nodes: Int32Array, count: number): number => {
    for (let at = 0; at < count; at++)
      if (!standsBefore(store.memory.words, nodes[at], mark.segment, mark.offset)) left--;
    return count;
  };
  const walk = new FileWalk(store, index.file);
  for (const pace = pacer(); left > 0 && !walk.isDone; await pace()) store.slice(() => walk.step(countUnsaved));
  return left <= 0;
}
