// `db.transaction`, on either engine.
import { setTimeout as sleep } from 'node:timers/promises';
import type { File } from 'readu';
import { describe, expect, test } from 'vitest';
import { expectError, idsOf, untilLocks } from '../support/database.js';
import { FAILURE, gate, increment, outcome, type Provide, stageFrom, values } from '../tasks/support.js';
import { times } from './calls.js';

export function describeRetries(provide: Provide): void {
  const stage = async () => {
    const made = await stageFrom(provide, { durability: 'os' });
    return { ...made, shared: made.db.file('F') };
  };

  /** Runs a transaction that is a deadlock's victim in its first `losses` attempts. `second` makes the losing call. */
  function loser({ db, shared, theirs }, losses: number, second = (call) => call(), options = {}) {
    const run = { attempts: 0, lastLoss: 0, rivals: Promise.resolve(), done: undefined };
    let rival = gate();
    const outside = async () => {
      for (let lost = 0; lost < losses; lost++) {
        await rival.reached;
        const { open } = rival;
        rival = gate();
        await theirs.readu('B');
        const waiting = theirs.readu('A');
        await untilLocks(db, 'waiting');
        run.lastLoss = performance.now();
        open();
        await waiting;
        await theirs.releaseAll();
      }
    };
    run.rivals = outside();
    run.done = db.transaction(async () => {
      await shared.update('A', increment);
      if (++run.attempts <= losses) await rival.pass();
      await second(() => shared.update('B', increment));
      return run.attempts;
    }, options);
    return run;
  }

  describe('db.transaction', () => {
    test('calls on db.file join it, and its session ends with it', async () => {
      const { db, shared, theirs } = await stage();
      await shared.write('OLD', [1]);
      let own: File;
      const result = await db.transaction(
        async (tx) => {
          own = await tx.open('F');
          await shared.clear();
          await shared.update('A', increment);
          await own.update('A', increment);
          expect([await values(shared, 'A'), await idsOf(shared), await idsOf(theirs)]).toEqual([
            ['2'],
            ['A'],
            ['OLD'],
          ]);
          expect((await db.locks()).at(-1)).toMatchObject({ port: tx.port, label: 'order' });
          void shared.write('UNAWAITED', [1]);
          return 'result';
        },
        { label: 'order' },
      );
      expect([result, await idsOf(shared), await db.locks()]).toEqual(['result', ['A', 'UNAWAITED'], []]);
      await expectError(own.read('A'), 'CLOSED');
    });

    test('after a rollback its work throws ABORTED, and after a commit it stands alone', async () => {
      const { db, shared } = await stage();
      for (const fails of [true, false]) {
        const { pass, open } = gate();
        let late: Promise<string>[];
        const ended = db.transaction(async (tx) => {
          const own = await tx.open('F');
          await shared.write('A', [1]);
          late = [
            () => shared.write('B', [1]),
            () => db.transaction(() => shared.write('C', [1])),
            () => own.write('D', [1]),
          ].map((call) => outcome(pass().then(call)));
          if (fails) throw FAILURE;
        });
        expect(await outcome(ended)).toBe(fails ? FAILURE.message : 'ok');
        open();
        expect(await Promise.all(late)).toEqual(fails ? Array(3).fill('ABORTED') : ['ok', 'ok', 'CLOSED']);
        expect(await idsOf(shared)).toEqual(fails ? [] : ['A', 'B', 'C']);
      }
    });

    test('one inside another is part of it, also when its failure is caught', async () => {
      const { db, shared } = await stage();
      await db.transaction(async (tx) => {
        await shared.update('A', increment);
        expect(await db.transaction((inner) => shared.update('A', increment).then(() => inner))).toBe(tx);
      });
      const half = () => shared.write('B', [1]).then(() => Promise.reject(FAILURE));
      const error = await expectError(
        db.transaction(() => db.transaction(half).catch(() => {})),
        'ABORTED',
      );
      expect([error.cause, await values(shared, 'A', 'B')]).toEqual([FAILURE, ['2', '']]);
      await expect(db.transaction(() => db.transaction(half))).rejects.toBe(FAILURE);
    });

    test("calls join neither a session's transaction nor another handle's", async () => {
      const { db, reopen, shared, session } = await stage();
      const other = await reopen();
      const fail = (call) => () => call().then(() => Promise.reject(FAILURE));
      await outcome(session.transaction(fail(() => shared.write('A', [1]))));
      await outcome(other.transaction(fail(() => shared.write('B', [1]))));
      await outcome(db.transaction(fail(() => other.transaction(() => shared.write('C', [1])))));
      expect(await idsOf(shared)).toEqual(['A', 'B']);
    });

    test.for([
      ['passes on', (call) => call()],
      ['wraps', (call) => call().catch((cause) => Promise.reject(new Error('order failed', { cause })))],
      ['does not await', (call) => void call()],
      ['swallows', (call) => call().catch(() => {})],
    ])('a victim whose callback %s the error is run again, unless retries is 0', async ([how, second]) => {
      const staged = await stage();
      const once = loser(staged, 1, second, { retries: 0 });
      expect(await outcome(once.done)).toBe(how === 'wraps' ? 'order failed' : 'DEADLOCK');
      await once.rivals;
      expect([once.attempts, await idsOf(staged.shared)]).toEqual([1, []]);
      expect(await loser(staged, 3, second).done).toBe(4);
      expect([await values(staged.shared, 'A', 'B'), await staged.db.locks()]).toEqual([['1', '1'], []]);
    });

    test('one that keeps losing holds back new ones, of any process, but not for ever', async () => {
      const staged = await stage();
      const other = await staged.reopen();
      const { reached, pass, open } = gate();
      const run = loser(staged, 2, (call) => call().then(pass));
      await reached;
      const aborter = new AbortController();
      const impatient = outcome(other.transaction(() => {}, { signal: aborter.signal }));
      const newcomer = other.transaction(() => performance.now() - run.lastLoss);
      await sleep(20);
      aborter.abort();
      await other.file('F').write('C', ['calls go on']);
      expect((await other.locks()).map(({ id }) => id).sort()).toEqual(['A', 'B']);
      expect(await impatient).toBe('ABORTED');
      expect(await newcomer).toBeGreaterThan(950);
      open();
      expect(await run.done).toBe(3);
    });

    test('a signal rolls it back at once, whatever its callback waits for', async () => {
      const { db, shared, theirs } = await stage();
      await theirs.readu('B');
      for (const wait of [() => shared.write('B', [1]), () => new Promise(() => {})]) {
        const aborter = new AbortController();
        const { reached, pass, open } = gate();
        const ended = db.transaction(() => shared.write('A', [1]).then(pass).then(wait), { signal: aborter.signal });
        await reached.then(open);
        aborter.abort(FAILURE);
        expect((await expectError(ended, 'ABORTED')).cause).toBe(FAILURE);
        expect([await idsOf(shared), (await db.locks()).length]).toEqual([[], 1]);
      }
      await expectError(db.transaction(expect.unreachable, { signal: AbortSignal.abort() }), 'ABORTED');
    });

    test('many that are nested in updates, with calls nested in them, all end', async () => {
      const { db, shared } = await stage();
      await times(40, (id) =>
        shared.update(id, async (record) => {
          await shared.update(`inner ${id}`, () =>
            db.transaction(() => shared.update('ALL', increment)).then(() => []),
          );
          return increment(record);
        }),
      );
      expect(await values(shared, 'ALL', '39')).toEqual(['40', '1']);
    });
  });
}
