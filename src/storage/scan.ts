import { yieldToLoop } from '../os/clock.js';
import { BulkReader } from './bulk-reader.js';
import { FileWalk } from './file-walk.js';
import type { Store } from './store.js';
import { Node, State } from './store-layout.js';

const IDS_PER_BATCH = 4096;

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

/** All of a file's records at one moment. */
export function listFile(store: Store, file: number): Listed[] {
  const list = (): Listed[] => store.index.nodesOf(file).map((node) => describe(store, node));
  const listed = store.inspect(list);
  // A long id is read from the log, so one that cannot be may only have been moved by another process.
  return listed.every((each) => typeof each === 'string') ? listed : store.inspect(list);
}

/**
 * A file's records in batches. One that exists throughout comes exactly once, whatever is written or compacted.
 * Unless it `isSure`, it lists what it can of a log that has a gap.
 */
export async function* scanFile(store: Store, file: number, isSure: boolean): AsyncGenerator<Listed[], void> {
  const walk = new FileWalk(store, file);
  const reader = new BulkReader(store);
  for (;;) {
    const batch: Listed[] = [];
    const take = (nodes: Int32Array, count: number): number => {
      for (let at = 0; at < count; at++) {
        const listed = describe(store, nodes[at]);
        if (batch.length === IDS_PER_BATCH || (typeof listed !== 'string' && !reader.isDamaged(nodes[at]))) return at;
        batch.push(listed);
      }
      return count;
    };
    store[isSure ? 'sureSlice' : 'slice'](() => walk.step(take));
    yield batch;
    if (walk.isDone) return;
    await yieldToLoop();
  }
}

/** The directory-file writes that are in the log and not known to be in their folders. */
export function listPending(store: Store): { file: number; id: string }[] {
  return store.inspect(() => {
    const { words } = store.memory;
    const files = words[State.pending] ? store.index.pages.files().filter((file) => file < 0) : [];
    const nodes = files.flatMap((file) => store.index.nodesOf(file));
    return nodes.flatMap((node) => {
      const id = store.idOf(node);
      return id === undefined ? [] : [{ file: -words[node + Node.key], id }];
    });
  });
}
