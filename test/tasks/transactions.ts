// A transaction, the work that its callback started, and the updates that it did not start.
import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { untilLocks } from '../support/database.js';
import {
  endedTransaction,
  FAILURE,
  gate,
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

const LATE = {
  readu: ({ file }) => file.readu('A'),
  readvl: ({ file }) => file.readvl('A', 1),
  recordlocku: ({ file }) => file.recordlocku('A'),
  filelock: ({ file }) => file.filelock(),
  write: ({ file }) => file.write('A', ['late']),
  writevu: ({ file }) => file.writevu('A', 1, 'late'),
  matwrite: ({ file }) => file.matwrite('A', ['late']),
  delete: ({ file }) => file.delete('A'),
  update: ({ file }) => file.update('A', () => ['late']),
  clear: ({ file }) => file.clear(),
  release: ({ file }) => file.release('B'),
  releaseAll: ({ session }) => session.releaseAll(),
  transaction: ({ session, file }) => session.transaction(() => file.write('A', ['late'])),
};

export function describeTransactions(provide: Provide): void {
  const stage = (options?) => stageFrom(provide, options);

  describe('the work of a transaction that has rolled back', () => {
    test('gets ABORTED from every lock and write, also during a later transaction', async () => {
      const made = await stage();
      const { db, session, file, theirs } = made;
      await file.write('A', ['old']);
      await file.readu('B');
      for (const [name, statement] of Object.entries(LATE)) {
        const [first, second] = [
          await endedTransaction(session, 'rollback'),
          await endedTransaction(session, 'rollback'),
        ];
        expect(await first(() => statement(made)), name).toBe('ABORTED');
        const later = await openTransaction(session);
        expect(await second(() => statement(made)), name).toBe('ABORTED');
        expect(await later.finish()).toBe('ok');
        expect([await values(theirs, 'A'), await heldIds(db)], name).toEqual([['old'], ['B']]);
      }
    });

    test("may read, release nothing and close its handle, and sees no later transaction's writes", async () => {
      const { db, session, file } = await stage();
      const own = await session.open('F');
      const late = await endedTransaction(session, 'rollback', () => own.readu('A'));
      const later = await openTransaction(session, () => file.readu('B').then(() => file.writeu('B', ['new'])));
      const tidyUp = async () => {
        await own.release('A');
        const read = await own.read('B');
        await own.close();
        return read;
      };
      expect(await late(tidyUp)).toBe('missing');
      await later.finish();
      expect(await heldIds(db)).toEqual(['B']);
    });

    test('stops waiting at once, and a callback that runs on holds nobody up', async () => {
      const { db, session, file, theirs } = await stage();
      await theirs.readu('B');
      let waiting: Promise<string>;
      let running: Awaited<ReturnType<typeof heldUpdate>>;
      const transaction = await openTransaction(session, async () => {
        running = await heldUpdate(file, 'A');
        waiting = outcome(file.readu('B'));
      });
      await untilLocks(db, 'waiting');
      await transaction.rollBack();
      expect([await waiting, (await db.locks()).length]).toEqual(['ABORTED', 1]);
      const next = await heldUpdate(file, 'A');
      expect([await running.finish(), await heldIds(db)]).toEqual(['ABORTED', ['A', 'B']]);
      expect([await next.finish(), await values(file, 'A')]).toEqual(['ok', ['1']]);
    });

    test('does not take a lock from the next attempt', async () => {
      const { db, session, file } = await stage();
      for (let attempt = 0; attempt < 5; attempt++) {
        await outcome(session.transaction(() => Promise.all([file.readu('A'), Promise.reject(FAILURE)])));
        await session.transaction(async () => file.write('A', increment((await file.readu('A', NO_WAIT)).record)));
      }
      expect([await values(file, 'A'), await db.locks()]).toEqual([['5'], []]);
    });
  });

  describe('work that a transaction commits without awaiting', () => {
    test('cannot write under a lock that the commit released, until it locks again', async () => {
      const { session, file } = await stage();
      const stale = await endedTransaction(session, 'commit', () => file.readu('A'));
      expect(await stale(() => file.write('A', ['stale']))).toBe('LOCK_LOST');
      const careful = await endedTransaction(session, 'commit', () => file.readu('A'));
      expect(await careful(() => file.readu('A').then(() => file.write('A', ['fresh'])))).toBe('ok');
    });

    test('is refused a lock that it is still waiting for', async () => {
      const { db, session, file, theirs } = await stage();
      await theirs.readu('A');
      const [waiting] = await session.transaction(() => [outcome(file.readu('A'))]);
      await theirs.release('A');
      expect([await waiting, await db.locks()]).toEqual(['ABORTED', []]);
    });

    test('finishes its updates, on what the transaction wrote', async () => {
      const { db, session, file, theirs } = await stage();
      const [running, queued] = await session.transaction(async () => {
        await file.update('A', increment);
        return [await heldUpdate(file, 'A'), outcome(file.update('A', increment))];
      });
      expect((await theirs.readu('A', NO_WAIT)).status).toBe('locked');
      expect([await running.finish(), await queued]).toEqual(['ok', 'ok']);
      expect([await values(theirs, 'A'), await db.locks()]).toEqual([['3'], []]);
    });

    test.each([
      ['succeeds', 'ok', ['1', '1']],
      ['fails', 'ABORTED', ['', '']],
    ])('waits for a commit that is under way and then %s', async (how, expected, stored) => {
      const { db, session, file, other, theirs } = await stage();
      await db.createFile('G', { type: 'hashed' });
      const [log, theirLog] = [await session.open('G'), await other.open('G')];
      await theirLog.filelock();
      const { pass, open } = gate();
      let late: Promise<string>;
      const committed = outcome(
        session.transaction(async () => {
          late = outcome(pass().then(() => file.write('B', [1])));
          await file.update('A', increment);
          await log.write('T', ['x']);
        }),
      );
      await untilLocks(db, 'waiting');
      open();
      if (how === 'fails') await db.unlock({ port: session.port });
      await theirLog.fileunlock();
      await committed;
      expect([await late, await values(theirs, 'A', 'B')]).toEqual([expected, stored]);
    });
  });

  describe('an update from outside a transaction', () => {
    test('is not undone by its rollback, nor is what its callback writes', async () => {
      const { db, session, file, theirs } = await stage();
      const before = await heldUpdate(file, 'A', () => file.write('LOG', ['A']));
      const transaction = await openTransaction(session, () => file.write('B', [10]));
      await file.write('JOINED', [1]);
      expect([await before.finish(), await outcome(file.update('B', increment))]).toEqual(['ok', 'ok']);
      expect(await db.locks()).toEqual([]);
      await transaction.rollBack();
      expect(await values(theirs, 'A', 'B', 'LOG', 'JOINED')).toEqual(['1', '1', 'A', '']);
    });

    test.each(['readl', 'readu', 'filelock'])(
      "waits for the transaction's %s as its options say",
      async (statement) => {
        const { session, file } = await stage();
        const second = await session.open('F');
        const transaction = await openTransaction(session, async () => {
          await (statement === 'filelock' ? file.filelock() : file[statement]('A'));
          await file.write('A', [10]);
        });
        const locked = { status: 'locked', port: session.port };
        expect(await file.update('A', increment, NO_WAIT)).toEqual(locked);
        expect(await file.update('A', increment, { timeout: 5 })).toEqual(locked);
        expect(await outcome(file.update('A', increment, { signal: AbortSignal.timeout(5) }))).toBe('ABORTED');
        const [closed, waiting] = [outcome(second.update('A', increment)), outcome(file.update('A', increment))];
        await second.close();
        expect(await closed).toBe('CLOSED');
        expect(await transaction.finish(() => file.update('A', increment))).toBe('ok');
        expect([await waiting, await values(file, 'A')]).toEqual(['ok', ['12']]);
      },
    );

    test('stops waiting when the session closes', async () => {
      const { session, file } = await stage();
      const transaction = await openTransaction(session, () => file.readu('A'));
      const waiting = outcome(file.update('A', increment));
      await session.close();
      expect([await waiting, await transaction.finish()]).toEqual(['CLOSED', 'CLOSED']);
    });

    test("is waited for by the transaction's lock requests, as are the locks that its callback takes", async () => {
      const { session, file } = await stage();
      const { reached, pass, open } = gate();
      const updated = file.update('A', async (record) => {
        await file.readu('B');
        await pass();
        await file.write('B', [1]);
        return increment(record);
      });
      await reached;
      await session.transaction(async () => {
        const tries = [file.readl('A', NO_WAIT), file.readu('B', NO_WAIT), file.filelock(NO_WAIT)];
        expect(await Promise.all(tries.map(outcome))).toEqual(['locked', 'locked', 'locked']);
        await session.releaseAll();
        const increments = Promise.all([file.update('A', increment), file.update('B', increment), file.filelock()]);
        open();
        await increments;
      });
      await updated;
      expect(await values(file, 'A', 'B')).toEqual(['2', '2']);
    });

    test('gets no false DEADLOCK behind a session that waits for the transaction', async () => {
      const { db, session, file, theirs } = await stage();
      await theirs.readu('B');
      const earlier = outcome(file.update('B', increment));
      await untilLocks(db, 'waiting');
      const transaction = await openTransaction(session, () => file.readu('A'));
      const waiting = outcome(theirs.readu('A'));
      await untilLocks(db, 'waiting', 2);
      // Only time can show that nothing happens.
      await setTimeout(100);
      await transaction.finish();
      expect(await waiting).toBe('missing');
      await theirs.releaseAll();
      expect(await earlier).toBe('ok');
    });
  });

  test('a transaction in the callback of an update acts for it', async () => {
    const { db, session, file } = await stage({ mustLock: true });
    const inner = () => session.transaction(() => Promise.all([file.readu('A'), file.update('B', increment)]));
    expect(await (await heldUpdate(file, 'A', inner)).finish()).toBe('ok');
    expect([await values(file, 'A', 'B'), await db.locks()]).toEqual([['1', '1'], []]);
  });
}
