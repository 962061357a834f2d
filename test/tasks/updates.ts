// An update as the owner of its lock, and the deadlocks that it can and cannot be part of.
import { setImmediate, setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { untilLocks } from '../support/database.js';
import {
  heldIds,
  heldUpdate,
  increment,
  NO_WAIT,
  openTransaction,
  outcome,
  type Provide,
  stageFrom,
  values,
} from './support.js';

const sorted = async (...outcomes: Promise<string>[]) => (await Promise.all(outcomes)).sort();
const ONE_VICTIM = ['DEADLOCK', 'ok'];

export function describeUpdates(provide: Provide): void {
  const stage = (options?) => stageFrom(provide, options);

  describe('while an update has a record', () => {
    test("another task's lock requests wait for it", async () => {
      const { session, file } = await stage();
      const update = await heldUpdate(file, 'A');
      const locked = { status: 'locked', port: session.port };
      for (const name of ['readu', 'readl', 'recordlocku']) expect(await file[name]('A', NO_WAIT)).toEqual(locked);
      expect(await file.filelock({ timeout: 5 })).toEqual(locked);
      const read = file.readu('A');
      await update.finish();
      expect([(await read).record.get(1), await file.recordlocked('A')]).toEqual(['1', { state: 2 }]);
    });

    test('no other task releases its lock', async () => {
      const { db, session, file } = await stage();
      const update = await heldUpdate(file, 'A');
      await file.write('A', [7]);
      await file.release('A');
      await file.releaseAll();
      await session.releaseAll();
      await (await session.open('F')).close();
      expect(await db.locks()).toMatchObject([{ id: 'A', port: session.port }]);
      expect([await update.finish(), await db.locks()]).toEqual(['ok', []]);
    });

    test('closing its own handle does', async () => {
      const { db, file } = await stage();
      const update = await heldUpdate(file, 'A');
      await file.close();
      expect([await db.locks(), await update.finish()]).toEqual([[], 'CLOSED']);
    });

    test('its callback has the lock', async () => {
      const { file } = await stage({ mustLock: true });
      const update = await heldUpdate(file, 'A', async () => {
        await file.readu('A');
        await file.writeu('A', [7]);
        expect(await file.recordlocked('A')).toEqual({ state: 2 });
      });
      expect(await update.finish()).toBe('ok');
    });
  });

  test('an update takes over the lock of an earlier READU, and runs under a file lock', async () => {
    const { db, file } = await stage();
    await file.readu('A');
    await file.update('A', increment);
    expect(await db.locks()).toEqual([]);
    await file.filelock();
    await file.update('A', increment);
    expect([await values(file, 'A'), await heldIds(db)]).toEqual([['2'], [null]]);
  });

  describe('DEADLOCK goes to exactly one statement', () => {
    test('of an update that waits for its own caller, however it waits', async () => {
      const { db, session, file, theirs } = await stage();
      const inner = () => file.update('A', increment);
      const callbacks = [
        inner,
        () => inner().then(({ record }) => record),
        () => inner().finally(() => {}),
        () => setTimeout(1).then(inner),
        () => Promise.all([setImmediate(), inner()]),
        () => new Promise((resolve, reject) => inner().then(resolve, reject)),
        () => file.update('B', () => file.update('C', inner)),
        () => session.transaction(inner),
        () => theirs.update('A', increment),
        async () => {
          const started = inner();
          started.catch(() => {});
          await setTimeout(1);
          await started;
        },
      ];
      for (const callback of callbacks) {
        expect(await outcome(file.update('A', callback)), String(callback)).toBe('DEADLOCK');
        expect(await outcome(session.transaction(() => file.update('A', inner)))).toBe('DEADLOCK');
      }
      expect(await db.locks()).toEqual([]);
    });

    test('of nested updates that cross on one session', async () => {
      const { file } = await stage();
      const updates = [];
      for (const [outer, inner] of ['AB', 'BC', 'CA'])
        updates.push(await heldUpdate(file, outer, () => file.update(inner, increment)));
      expect(await sorted(...updates.map((update) => update.finish()))).toEqual([...ONE_VICTIM, 'ok']);
    });

    test('of a transaction and an update from outside it', async () => {
      const { session, file } = await stage();
      const update = await heldUpdate(file, 'A', () => file.update('B', increment));
      const transaction = await openTransaction(session, () => file.readu('B'));
      expect(
        await sorted(
          update.finish(),
          transaction.finish(() => file.readu('A')),
        ),
      ).toEqual(ONE_VICTIM);
    });

    test('of a cycle through a wait within a session, and another process', async () => {
      const { file, reopen } = await stage();
      const far = await (await (await reopen()).session()).open('F');
      const updates = [
        await heldUpdate(file, 'A', () => file.update('B', increment)),
        await heldUpdate(file, 'B', () => file.update('C', increment)),
        await heldUpdate(far, 'C', () => far.update('A', increment)),
      ];
      expect(await sorted(...updates.map((update) => update.finish()))).toEqual([...ONE_VICTIM, 'ok']);
    });

    test('of a cycle through a transaction, an update from outside it, and another session', async () => {
      const { db, session, file, other, theirs } = await stage();
      const theirTransaction = await openTransaction(other, () => theirs.readu('B'));
      const transaction = await openTransaction(session, () => file.readu('A'));
      const update = (await heldUpdate(file, 'C', () => file.update('B', increment))).finish();
      const waiting = theirTransaction.finish(() => theirs.readu('A'));
      await untilLocks(db, 'waiting', 2);
      expect(
        await sorted(
          update,
          waiting,
          transaction.finish(() => file.readu('C')),
        ),
      ).toEqual([...ONE_VICTIM, 'ok']);
    });

    test('of a callback whose write waits for a file lock', async () => {
      const { db, session, file, other, theirs } = await stage();
      await db.createFile('G', { type: 'hashed' });
      const [log, theirLog] = [await session.open('G'), await other.open('G')];
      const update = await heldUpdate(file, 'A', () => log.write('L', ['x']));
      const transaction = await openTransaction(other, () => theirLog.filelock());
      expect(
        await sorted(
          update.finish(),
          transaction.finish(() => theirs.readu('A')),
        ),
      ).toEqual(ONE_VICTIM);
    });

    test("of a cycle through another session's request for the file lock", async () => {
      const { file, other, theirs } = await stage();
      const update = await heldUpdate(file, 'A', () => file.update('B', increment));
      const transaction = await openTransaction(other, () => theirs.readu('B'));
      expect(
        await sorted(
          update.finish(),
          transaction.finish(() => theirs.filelock()),
        ),
      ).toEqual(ONE_VICTIM);
    });

    test('of a cycle through a lock that a callback has left to its session', async () => {
      const { db, file, theirs } = await stage();
      await (await heldUpdate(file, 'C', () => file.readu('A'))).finish();
      await theirs.readu('B');
      const waiting = outcome(file.readu('B'));
      await untilLocks(db, 'waiting');
      expect(await outcome(theirs.readu('A'))).toBe('DEADLOCK');
      await theirs.release('B');
      expect(await waiting).toBe('missing');
    });
  });

  test('a nested update that only its caller could make room for throws', async () => {
    const { file } = await stage({ maxLocks: 1 });
    expect(await outcome(file.update('A', () => file.update('B', increment)))).toBe('LOCK_TABLE_FULL');
  });

  describe('there is no DEADLOCK', () => {
    test('for an update that a callback starts and does not await', async () => {
      const { file } = await stage();
      let started: Promise<unknown>[];
      await file.update('A', async (record) => {
        const again = () => file.update('A', increment);
        started = [again(), again().catch(() => {}), outcome(again()), again().finally(() => {})];
        await setTimeout(20);
        return increment(record);
      });
      await Promise.all(started);
      expect(await values(file, 'A')).toEqual(['5']);
    });

    test('for a slow callback, while other tasks of the two sessions cross', async () => {
      const { db, file, theirs } = await stage();
      await file.readu('A');
      const slow = [await heldUpdate(file, 'A'), await heldUpdate(theirs, 'B')];
      const crossing = [outcome(file.update('B', increment)), outcome(theirs.update('A', increment))];
      await untilLocks(db, 'waiting', 2);
      await setTimeout(700);
      expect(await sorted(...slow.map((update) => update.finish()), ...crossing)).toEqual(['ok', 'ok', 'ok', 'ok']);
    });

    test('once a nested wait has timed out', async () => {
      const { db, file, theirs } = await stage();
      await theirs.readu('C');
      const waiting = (await heldUpdate(file, 'B', () => file.update('C', increment))).finish();
      let crossing: Promise<string>;
      const patient = await heldUpdate(file, 'A', async () => {
        expect((await file.update('B', increment, { timeout: 50 })).status).toBe('locked');
        await file.readu('A');
        crossing = outcome(theirs.readu('A'));
        await untilLocks(db, 'waiting', 2);
      });
      expect([await patient.finish(), await crossing]).toEqual(['ok', 'found']);
      await theirs.releaseAll();
      expect(await waiting).toBe('ok');
    });

    test('for a callback that tries its own record through another session', async () => {
      const { file, theirs } = await stage();
      const update = await heldUpdate(file, 'A', async () => {
        expect((await theirs.readu('A', { timeout: 50 })).status).toBe('locked');
      });
      expect(await update.finish()).toBe('ok');
    });

    test.each(['update', 'readu'])('for 50 updates with a nested %s in each of two processes', async (nested) => {
      const { file, reopen } = await stage({ durability: 'os' });
      const far = await (await (await reopen()).session()).open('F');
      const run = (handle, turn: number) =>
        handle.update(`outer ${turn % 5}`, async (record) => {
          if (nested === 'update') await handle.update('inner', async (inner) => increment(await setTimeout(1, inner)));
          else await handle.readu('inner').then(() => setTimeout(1).then(() => handle.release('inner')));
          return increment(record);
        });
      await Promise.all(Array.from({ length: 50 }, (_, turn) => [run(file, turn), run(far, 49 - turn)]).flat());
      expect(await values(file, 'outer 0', 'inner')).toEqual(['20', nested === 'update' ? '100' : '']);
    });
  });
}
