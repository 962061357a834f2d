import { yieldToLoop } from '../os/clock.js';
import type { Store } from './store.js';
import { Node, State } from './store-layout.js';

/** A file of up to this many records is listed in one pass over the index, which beats walking its buckets. */
const SMALL_FILE = 4096;
const BUCKETS_PER_BATCH = 4096;

/** An id, or where a record stands whose id is too damaged to read. */
export type Listed = string | { readonly segment: number; readonly offset: number; readonly length: number };

function describe(store: Store, node: number): Listed {
  const { words } = store.memory;

  return (
    store.idOf(node) ?? {
      segment: words[node + Node.segment],
      offset: words[node + Node.offset],
      length: words[node + Node.length],
    }
  );
}

/** A long id is read from the log, so one that cannot be may only have been moved by another process: look again. */
function listTwice<Result extends Listed[] | undefined>(store: Store, list: () => Result): Result {
  const listed = store.inspect(list);
  return listed?.every((each) => typeof each === 'string') === false ? store.inspect(list) : listed;
}

/** All of a file's records at one moment, or undefined if there are more than `limit`. */
export function listFile(store: Store, file: number, limit?: number): Listed[] | undefined {
  return listTwice(store, () => store.index.select(Node.key, file, file, limit)?.map((node) => describe(store, node)));
}

/** A file's records in batches. One that exists throughout comes exactly once, whatever is written or compacted. */
export async function* scanFile(store: Store, file: number): AsyncGenerator<Listed[], void> {
  const all = listFile(store, file, SMALL_FILE);
  if (all) {
    yield all;
    return;
  }
  for (let cursor = 0, next = 0; cursor < 2 ** 32; cursor = next) {
    yield listTwice(store, () => {
      const batch: Listed[] = [];
      const visit = (node: number): void => {
        if (store.memory.words[node + Node.key] === file) batch.push(describe(store, node));
      };
      next = cursor;
      for (let count = 0; count < BUCKETS_PER_BATCH && next < 2 ** 32; count++)
        next = store.index.scanBucket(next, visit);
      return batch;
    });
    await yieldToLoop();
  }
}

/** The directory-file writes that are in the log and not known to be in their folders. */
export function listPending(store: Store): { file: number; id: string }[] {
  return store.inspect(() => {
    const { words } = store.memory;
    const nodes = words[State.pending] ? store.index.select(Node.key, -(2 ** 31), -1) : undefined;
    return (nodes ?? []).flatMap((node) => {
      const id = store.idOf(node);
      return id === undefined ? [] : [{ file: -words[node + Node.key], id }];
    });
  });
}
