// Loops that others could keep going for ever.
import { describe, expect, test, vi } from 'vitest';
import { SPACE_LOCK } from '../../build/locks/internal-locks.js';
import { Table } from '../../build/locks/layout.js';
import { disk } from '../../build/os/disk.js';
import { ItemKind } from '../../build/storage/frame.js';
import { logBytes } from '../../build/storage/log-budget.js';
import { listSegments } from '../../build/storage/segments.js';
import { createStoreBuffers, Store } from '../../build/storage/store.js';
import { Node } from '../../build/storage/store-layout.js';
import { MEMBER, newPath, openProcess } from './support.js';

const GIVE_UP = 20;

/** As a writer in another process, which does not wait for room. */
function appendGarbage(store, bytes: number) {
  store.appendSurely([{ kind: ItemKind.put, file: 2, id: 'A', value: Buffer.alloc(bytes) }]);
}

describe('a transaction of many WRITEVs', () => {
  const RECORDS = 2000;

  /** `rival` gives the items that another thread appends between the reads of each attempt and its append. */
  async function edit(rival: (attempt: number, stock: number, other: number) => object[]) {
    const { context, session, file } = await openProcess();
    const { store, catalogue } = context;
    const [stock] = [await file('STOCK'), await file('OTHER')];
    const [stockKey, otherKey] = ['STOCK', 'OTHER'].map((name) => catalogue.find(name).key);
    await stock.write(0, ['old']);
    store.roll();
    const append = store.append.bind(store);
    let attempts = 0;
    const spy = vi.spyOn(store, 'append').mockImplementation((...args) => {
      if (++attempts > GIVE_UP) throw new Error('it never commits');
      const items = rival(attempts, stockKey, otherKey);
      if (items.length > 0) append(items);
      return append(...args);
    });
    await session.transaction(async () => {
      for (let id = 0; id < RECORDS; id++) await stock.writev(id, 2, 'new');
    });
    spy.mockRestore();

    const replay = new Store(store.folder, createStoreBuffers(0, store.segmentBytes), 1, vi.fn(), MEMBER);
    const places = (each) => each.inspect(() => each.index.nodesOf(stockKey).map(placeIn(each)));
    expect(places(replay).sort()).toEqual(places(store).sort());
    replay.close();
    return { attempts, first: (await stock.read(0)).record.toArray() };
  }

  const placeIn = (store) => (node) => store.memory.words.slice(node + Node.key, node + Node.length).join();
  const deletion = (file: number, id: string) => ({ kind: ItemKind.delete, file, id });
  const clearing = (file: number) => ({ kind: ItemKind.clear, file, id: '' });

  test('is not held up by deletions of other records', async () => {
    const result = await edit((_, stock) => [...'abcdefgh'].map((id) => deletion(stock, id)));
    expect(result).toEqual({ attempts: 1, first: ['old', 'new'] });
  });

  test('is not held up by the clearing of another file', async () => {
    expect(await edit((_, __, other) => [clearing(other)])).toEqual({ attempts: 1, first: ['old', 'new'] });
  });

  test.each([
    ['deleted', (stock) => deletion(stock, '0')],
    ['cleared', clearing],
  ])('does not bring back a record that was %s meanwhile', async (_, removal) => {
    const result = await edit((attempt, stock) => (attempt === 1 ? [removal(stock)] : []));
    expect(result).toEqual({ attempts: 2, first: ['', 'new'] });
  });
});

describe('a writer that outruns compaction', () => {
  async function overBudget() {
    const process = await openProcess(newPath(), {}, 4096);
    const stock = await process.file('STOCK');
    const fill = async (segments: number) => {
      for (let count = 0; count < 10 * segments; count++) await stock.write('A', ['x'.repeat(340)]);
    };
    await fill(5);
    return { ...process, fill };
  }

  test('does not keep a round of upkeep, which close waits for, from ending', async () => {
    const { upkeep, context } = await overBudget();
    const { flushFolder } = disk;
    let fills = 0;
    vi.spyOn(disk, 'flushFolder').mockImplementation(async (path) => {
      if (++fills < 4 * GIVE_UP) appendGarbage(context.store, 4096);
      await flushFolder(path);
    });
    await upkeep();
    expect(listSegments(context.store.folder)[0]).toBeGreaterThan(1);
    expect(fills).toBeLessThan(4 * GIVE_UP);
  });

  test('waits for whoever is compacting once the log is at its limit, and then compacts itself', async () => {
    const { db, context, fill } = await overBudget();
    const { folder } = context.store;
    let filled: Promise<void>;
    const done = vi.fn();
    await context.internalLocks.with([SPACE_LOCK], async () => {
      filled = fill(30).then(done);
      await vi.waitUntil(() => context.locks.memory.words[Table.waiters] !== 0);
      expect([done.mock.calls, await db.locks()]).toEqual([[], []]);
    });
    await filled;
    expect(logBytes(folder)).toBeLessThan(10 * 4096);
  });
});
