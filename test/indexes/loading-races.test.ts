// What an index must survive while its key file is partly loaded, and while it is on trial.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { EmbeddedSearch } from '../../build/embedded/search.js';
import { disk } from '../../build/os/disk.js';
import { KeyTree } from '../../build/storage/secondary/key-tree.js';
import { segmentPath } from '../../build/storage/segments.js';
import { fill } from '../query/support.js';
import { newPath, openProcess, systemError } from '../recovery-races/support.js';
import { expectError } from '../support/database.js';

/** Enough for a key file, of several parts. */
const RECORDS = 1000;

const numbered = (make: (number: number) => unknown) =>
  Object.fromEntries(Array.from({ length: RECORDS }, (_, number) => [`R${number}`, make(number)]));

/** A closed database whose index on F1 has a key file. */
async function saved(make: (number: number) => unknown, unique = false): Promise<string> {
  const { db, file, path } = await openProcess();
  await file('F');
  await fill(db, 'F', numbered(make));
  await db.createIndex('F', 'F1', { unique });
  await db.close();
  return path;
}

/** `after` runs when the first search for a repeated key has ended. */
function afterFirstRepeatCheck(after: () => Promise<unknown>): void {
  const { findRepeat } = EmbeddedSearch.prototype;
  vi.spyOn(EmbeddedSearch.prototype, 'findRepeat').mockImplementationOnce(async function (
    this: EmbeddedSearch,
    ...given
  ) {
    const repeat = await findRepeat.apply(this, given);
    await after();
    return repeat;
  });
}

test('an index whose key file could not be opened at first takes no posting twice from a later one', async () => {
  const { db, path } = await openProcess(await saved((number) => [`old${number}`]));
  const file = db.file('F');
  const { open } = disk;
  const opening = vi.spyOn(disk, 'open').mockImplementation((name, ...rest) => {
    if (name.includes('/keys-')) throw systemError('EMFILE');
    return open(name, ...rest);
  });
  await expect(file.count({ where: { F1: 'old1' } })).rejects.toThrow();
  opening.mockRestore();

  const other = await openProcess(path);
  await fill(
    other.db,
    'F',
    numbered((number) => [`new${number >> 1}`]),
  );
  await other.db.file('F').count({ where: { F1: 'new0' } });
  await other.db.close();
  expect(await file.count({ where: { F1: 'new0' } })).toBe(2);

  // To remove an entry that is not in the tree is to look for it for ever, under the latch.
  const { remove } = KeyTree.prototype;
  vi.spyOn(KeyTree.prototype, 'remove').mockImplementation(function (this: KeyTree, entry: number) {
    if (this.walk('', undefined, false, (each: number) => each !== entry)) throw new Error('removed twice');
    remove.call(this, entry);
  });
  for (const [id, left] of Object.entries({ R1: 1, R0: 0 })) {
    await file.delete(id);
    expect(await file.count({ where: { F1: 'new0' } })).toBe(left);
  }
  expect((await db.verify()).problems).toEqual([]);
});

test('a record that was damaged when the key file was written keeps its unique key once it is mended', async () => {
  const first = await openProcess();
  await first.file('F');
  await first.db.file('F').write('A', ['zebra']);
  await fill(
    first.db,
    'F',
    numbered((number) => [`key${number}`]),
  );
  const segment = segmentPath(first.context.store.folder, first.context.store.position().segment);
  await first.db.close();
  const replace = (from: string, to: string): void =>
    writeFileSync(segment, readFileSync(segment, 'latin1').replace(from, to), 'latin1');

  replace('zebra', 'zebr?');
  const second = await openProcess(first.path);
  await second.db.createIndex('F', 'F1', { unique: true });
  await second.db.close();
  replace('zebr?', 'zebra');

  const { db } = await openProcess(first.path);
  expect(await db.file('F').count({ where: { $not: { $not: { F1: 'zebra' } } } })).toBe(1);
  await expectError(db.file('F').write('B', ['zebra']), 'DUPLICATE_KEY');
});

test('the first query of an index that has a key file does not chase a writer', async () => {
  const { db, path } = await openProcess(await saved((number) => [`key${number}`]));
  const other = await openProcess(path);
  const { catchUp } = EmbeddedSearch.prototype;
  let steps = 0;
  vi.spyOn(EmbeddedSearch.prototype, 'catchUp').mockImplementation(async function (this: EmbeddedSearch, ...given) {
    await other.db.file('F').write('BUSY', [++steps]);
    return catchUp.apply(this, given);
  });
  expect(await db.file('F').count({ where: { F1: 'key7' } })).toBe(1);
  expect(steps).toBeLessThan(20);
});

test('a createIndex that is aborted leaves no index that refuses writes and is listed as not unique', async () => {
  const { db, file } = await openProcess();
  await file('F');
  const aborter = new AbortController();
  afterFirstRepeatCheck(async () => {
    await db.file('F').write('A', ['same']);
    aborter.abort();
  });
  await db.createIndex('F', 'F1', { unique: true, signal: aborter.signal }).catch(() => {});
  const [{ unique }] = await db.listIndexes();
  const writing = db.file('F').write('B', ['same']);
  const refusal = await writing.catch(({ code }) => code);
  expect({ unique, refusal }).toEqual({ unique, refusal: unique ? 'DUPLICATE_KEY' : undefined });
});

test('a unique createIndex that fails does not drop the index that a plain one has promised', async () => {
  const { db, file, path } = await openProcess();
  const other = await openProcess(path);
  await file('F');
  await fill(db, 'F', { A: ['same'], B: ['same'] });
  afterFirstRepeatCheck(() => other.db.createIndex('F', 'F1'));
  await expectError(db.createIndex('F', 'F1', { unique: true }), 'DUPLICATE_KEY');
  expect(await other.db.listIndexes()).toEqual([{ file: 'F', name: 'F1', unique: false }]);
});

test('an item that a counter replaces is gone, though the thread that wrote it ended while applying that', async () => {
  const { db, file, context } = await openProcess();
  await file('F');
  await db.file('DICT F').write('CODE', ['D', 1]);
  await db.createIndex('F', 'CODE', { unique: true });
  await db.file('F').write('A', ['same']);

  // The cache is overwritten in place, which the undo log does not take back.
  const { cache } = context.store;
  const { put } = cache;
  vi.spyOn(cache, 'put').mockImplementationOnce((...given) => {
    put.apply(cache, given);
    throw new Error('terminated');
  });
  await expectError(db.file('DICT F').write('CODE', ['X', 1]), 'COMMIT_UNKNOWN');
  expect((await db.file('DICT F').read('CODE')).record.get(1)).toBe('X');

  await db.file('F').write('B', ['same']);
  await expectError(db.file('F').count({ where: { CODE: 'same' } }), 'DICTIONARY');
});

test('a scan whose last step lacked a segment, which is back just after it, gives every record or fails', async () => {
  const { db, file, context, path } = await openProcess(newPath(), {}, 2 ** 14);
  await file('F');
  for (let number = 0; number < 50; number++) await db.file('F').write(`R${number}`, ['x'.repeat(1000)]);
  const { store } = context;
  const [segment, aside] = [segmentPath(store.folder, store.position().segment - 1), join(path, '..', 'aside')];
  const count = () => db.file('F').count({ where: { F1: { startsWith: 'x' } } });
  expect(await count()).toBe(50);

  const { slice } = store;
  vi.spyOn(store, 'slice').mockImplementationOnce((action) => {
    // Another thread finds the gap while this one waits for the latch.
    renameSync(segment, aside);
    store.survey();
    store.survey();
    const result = slice.call(store, action);
    renameSync(aside, segment);
    return result;
  });
  expect([50, 'CORRUPT']).toContain(await count().catch(({ code }) => code));
});
