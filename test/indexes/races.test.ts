// What indexes and scans must survive between any two of their steps.
import { renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { EmbeddedSearch } from '../../build/embedded/search.js';
import { clock } from '../../build/os/clock.js';
import { Refresher } from '../../build/storage/secondary/refresher.js';
import { Resident } from '../../build/storage/secondary/resident.js';
import { segmentPath } from '../../build/storage/segments.js';
import { snapshotBytes, writeSnapshot } from '../../build/storage/snapshot.js';
import { State } from '../../build/storage/store-layout.js';
import { fill } from '../query/support.js';
import { newPath, openProcess } from '../recovery-races/support.js';
import { expectError } from '../support/database.js';

const SMALL_SEGMENT = 2 ** 14;

const numbered = (count: number, make: (number: number) => unknown) =>
  Object.fromEntries(Array.from({ length: count }, (_, number) => [`R${number}`, make(number)]));

const outcomeOf = (promise: Promise<unknown>): Promise<string> =>
  promise.then(
    () => 'done',
    (error) => error.code,
  );

/** Within a step of an index, each look at the clock finds it so much later. */
function paceSteps(ms: number, afterStep = (): void => {}): void {
  const { step } = Refresher.prototype;
  vi.spyOn(Refresher.prototype, 'step').mockImplementation(function (this: Refresher) {
    const { now } = clock;
    let time = now();
    clock.now = () => {
      time += ms;
      return time;
    };
    try {
      return step.call(this);
    } finally {
      clock.now = now;
      afterStep();
    }
  });
}

/** `around` is given each search for a repeated key, and its number from 1. */
function aroundRepeatChecks(around: (check: () => Promise<unknown>, number: number) => Promise<unknown>): void {
  const { findRepeat } = EmbeddedSearch.prototype;
  let checks = 0;
  vi.spyOn(EmbeddedSearch.prototype, 'findRepeat').mockImplementation(function (this: EmbeddedSearch, ...given) {
    return around(() => findRepeat.apply(this, given), ++checks);
  });
}

test('a record that another process moves during a step keeps its unique key', async () => {
  const other = await openProcess(newPath(), {}, SMALL_SEGMENT);
  await other.file('F');
  await fill(other.db, 'F', { A: ['a'], B: ['b'] });
  await other.db.createIndex('F', 'F1', { unique: true });
  await other.db.file('F').write('A', ['a', 'in a later segment than B']);
  const { db, context } = await openProcess(other.path, {}, SMALL_SEGMENT);
  await db.file('F').read('A');
  await db.listIndexes();
  context.store.segments.closeAll(context.store.position().segment);

  // The process stands still just after it has caught up with the log, until its first step.
  const catchingUp = vi.spyOn(context.store.integrity, 'refresh').mockImplementation(() => {});
  await other.db.compact();
  paceSteps(0, () => catchingUp.mockRestore());
  expect(await db.file('F').count({ where: { F1: 'b' } })).toBe(1);

  await expectError(db.file('F').write('C', ['b']), 'DUPLICATE_KEY');
});

test('a thread that ends within a part of a key file leaves no posting twice', async () => {
  const first = await openProcess();
  await first.file('F');
  await fill(
    first.db,
    'F',
    numbered(1000, (number) => [[`a${number >> 1}`, `b${number}`]]),
  );
  await first.db.createIndex('F', 'F1');
  await first.db.close();

  const { db } = await openProcess(first.path);
  const { addRow } = Resident.prototype;
  let rows = 0;
  // Like the end of a thread, a throw between two rows frees the latch and leaves the index as it stands.
  vi.spyOn(Resident.prototype, 'addRow').mockImplementation(function (this: Resident, ...row) {
    if (++rows === 10) throw new Error('terminated');
    addRow.apply(this, row);
  });
  await expect(db.file('F').count({ where: { F1: 'a0' } })).rejects.toThrow('terminated');

  // With a posting twice, deleting the last record of its key takes the key out of the tree twice.
  expect((await db.verify()).problems).toEqual([]);
});

test('an index is not made unique over a repeated key, though the log is loaded again meanwhile', async () => {
  const { db, file, context } = await openProcess();
  await file('F');
  await db.file('F').write('A', ['same']);
  paceSteps(3);
  aroundRepeatChecks(async (check, number) => {
    if (number === 2) context.store.memory.words[State.loaded] = 0;
    const repeat = await check();
    if (number === 1) await db.file('F').write('B', ['same']);
    return repeat;
  });
  await expectError(db.createIndex('F', 'F1', { unique: true }), 'DUPLICATE_KEY');
});

test('a createIndex that fails does not drop the unique index that another has made', async () => {
  const { db, file, path } = await openProcess();
  const other = await openProcess(path);
  await file('F');
  await fill(db, 'F', { A: ['same'], B: ['same'] });
  aroundRepeatChecks(async (check, number) => {
    const repeat = await check();
    if (number > 1) return repeat;
    await other.db.file('F').delete('B');
    await other.db.createIndex('F', 'F1', { unique: true });
    return repeat;
  });
  await outcomeOf(db.createIndex('F', 'F1', { unique: true }));
  await expectError(other.db.file('F').write('C', ['same']), 'DUPLICATE_KEY');
});

test('a createIndex that is killed and run again leaves no unique index over a repeated key', async () => {
  const first = await openProcess();
  await first.file('F');
  await first.db.file('F').write('A', ['same']);
  const kill = (): never => {
    throw new Error('killed');
  };
  aroundRepeatChecks(async (check, number) => {
    if (number === 2) {
      // From here on the process changes nothing.
      vi.spyOn(first.context.store, 'append').mockImplementation(kill);
      kill();
    }
    const repeat = await check();
    if (number === 1) await first.db.file('F').write('B', ['same']);
    return repeat;
  });
  await expect(first.db.createIndex('F', 'F1', { unique: true })).rejects.toThrow('killed');

  const { db } = await openProcess(first.path);
  await expectError(db.createIndex('F', 'F1', { unique: true }), 'DUPLICATE_KEY');
  expect((await db.listIndexes()).filter(({ unique }) => unique)).toEqual([]);
});

test('a find that outlasts the loss and return of a segment gives every record, or fails', async () => {
  const { db, file, context, path } = await openProcess(newPath(), {}, SMALL_SEGMENT);
  await file('F');
  const records = Object.entries(numbered(800, () => ['x'.repeat(60)]));
  for (let at = 0; at < 800; at += 100) await fill(db, 'F', Object.fromEntries(records.slice(at, at + 100)));
  const { store } = context;
  const [segment, aside] = [segmentPath(store.folder, store.position().segment - 1), join(path, '..', 'aside')];
  let count = 0;
  const read = async (): Promise<void> => {
    for await (const _ of db.file('F').find()) {
      if (++count > 1) continue;
      renameSync(segment, aside);
      await db.verify();
      await expectError(db.file('F').write('X', []), 'CORRUPT');
      renameSync(aside, segment);
      expect((await db.verify()).problems).toEqual([]);
    }
  };
  const outcome = await outcomeOf(read());
  expect(await db.file('F').count()).toBe(800);
  expect(['done 800', 'CORRUPT']).toContain(outcome === 'done' ? `done ${count}` : outcome);
});

test("deleted files' indexes leave memory, also in a database that is never idle", async () => {
  const { db, file, context, upkeep } = await openProcess();
  const sizes: number[] = [];
  for (let round = 0; round < 10; round++) {
    await file('WORK');
    await db.file('WORK').write('A', ['a']);
    await db.createIndex('WORK', 'F1');
    await db.deleteFile('WORK');
    await upkeep(true);
    sizes.push(context.store.secondary.arena.words.length);
  }
  expect(sizes[9]).toBe(sizes[1]);
});

test('a counter in the dictionary costs the writers of a unique index nothing, and an item that replaces it counts', async () => {
  const { db, file, context } = await openProcess();
  await file('F');
  const dictionary = db.file('DICT F');
  await dictionary.write('NEXT', ['X', 0]);
  await db.createIndex('F', 'F1', { unique: true });
  const { version } = context.indexes;
  for (const record of [['X', 1], [2]]) await dictionary.write('NEXT', record);
  expect(context.indexes.version).toBe(version);
  await db.file('F').write('A', ['a']);
  await expectError(db.file('F').count({ where: { NEXT: 'a' } }), 'DICTIONARY');
  await dictionary.write('NEXT', ['D', 1]);
  expect(await db.file('F').count({ where: { NEXT: 'a' } })).toBe(1);
  await dictionary.write('NEXT', [3]);
  await expectError(db.file('F').count({ where: { NEXT: 'a' } }), 'DICTIONARY');
});

test('a step of an index is short also where each record has many keys', async () => {
  const { db, file } = await openProcess();
  await file('F');
  const values = Array.from({ length: 1000 }, (_, number) => number);
  await fill(
    db,
    'F',
    numbered(20, () => [values]),
  );
  const records = vi.spyOn(Resident.prototype, 'beginRecord');
  const steps: number[] = [];
  paceSteps(3, () => {
    steps.push(records.mock.calls.length);
    records.mockClear();
  });
  await db.createIndex('F', 'F1');
  await db.file('F').clear();
  expect(await db.file('F').count({ where: { F1: 1 } })).toBe(0);
  expect([steps.reduce((sum, count) => sum + count), Math.max(...steps)]).toEqual([40, 3]);
});

test('a snapshot that a write overtakes is given up, and one that reads interrupt is whole', async () => {
  const { db, file, context } = await openProcess();
  const stock = await file('F');
  await fill(
    db,
    'F',
    numbered(9000, () => []),
  );
  const { store } = context;
  store.index.onLongWork = () => void stock.read('R1');
  const whole = writeSnapshot(store);
  expect(statSync(whole).size).toBe(snapshotBytes(store.memory.words[State.records]));
  store.index.onLongWork = () => store.appendSurely([{ kind: 2, file: 2, id: 'R1', value: undefined }]);
  expect(writeSnapshot(store)).toBeUndefined();
});
