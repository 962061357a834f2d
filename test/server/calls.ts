// `db.file`, on either engine.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate } from 'node:timers/promises';
import { KEEP, REMOVE } from 'readu';
import { describe, expect, test } from 'vitest';
import { expectError, idsOf, untilLocks } from '../support/database.js';
import { gate, heldUpdate, increment, NO_WAIT, outcome, type Provide, stageFrom, values } from '../tasks/support.js';

export const times = <Result>(count: number, call: (index: number) => Result) =>
  Promise.all(Array.from({ length: count }, (_, index) => call(index)));

export function describeCalls(provide: Provide): void {
  const stage = async (options?) => {
    const made = await stageFrom(provide, { durability: 'os', ...options });
    return { ...made, shared: made.db.file('F') };
  };

  describe('db.file', () => {
    test('has every statement that keeps no lock, and works under mustLock', async () => {
      const { db, shared } = await stage({ mustLock: true });
      const fields = ['a', ['b', 'c']];
      const written = shared.write('A', fields);
      fields[1][0] = 'changed too late';
      expect(await written).toBeUndefined();
      await shared.writev('A', -1, 'd');
      await shared.matwrite('B', ['x', '', '']);
      expect((await shared.read('A')).record.toArray()).toEqual(['a', ['b', 'c'], 'd']);
      expect(await shared.readv('A', 3)).toEqual({ status: 'found', value: 'd' });
      expect(await shared.matread('B', 2)).toEqual({ status: 'found', fields: ['x', ''] });
      expect([await idsOf(shared), await idsOf(shared, { prefix: 'B' })]).toEqual([['A', 'B'], ['B']]);
      await shared.delete('A');
      expect(await shared.read('A')).toMatchObject({ status: 'missing', code: 128 });
      await db.file('DICT F').write('NAME', ['D', 1]);
      await shared.clear();
      expect([await idsOf(shared), await idsOf(db.file('DICT F'))]).toEqual([[], ['NAME']]);
      expect([shared.readu, shared.writeu, await db.locks()]).toEqual([undefined, undefined, []]);
    });

    test('refuses bad input by name', async () => {
      const { db, shared } = await stage();
      await expectError(() => db.file('a/b'), 'INVALID_NAME');
      await expectError(shared.write('', []), 'INVALID_ID');
      await expectError(shared.write('A', 'text'), 'INVALID_RECORD');
      await expectError(shared.write('A', KEEP), 'INVALID_RECORD');
      await expectError(shared.update('A', 1), 'INVALID_ARGUMENT', /needs a function/);
      await expectError(shared.update('A', increment, null), 'INVALID_OPTION');
      await expectError(shared.delete('A', { signal: 1 }), 'INVALID_OPTION', /"F".*signal must be/);
      await expectError(shared.write('A', [], { ifVersion: 1 }), 'INVALID_OPTION', /versionOf/);
      await expectError(shared.read('A', NO_WAIT), 'INVALID_OPTION');
      await expectError(idsOf(shared, { prefix: 1 }), 'INVALID_OPTION');
      await expectError(db.transaction(1), 'INVALID_ARGUMENT', /needs a function/);
      await expectError(db.transaction(increment, { retries: -1 }), 'INVALID_OPTION', /retries/);
      await expectError(db.session({ idleTimeout: 0 }), 'INVALID_OPTION', /idleTimeout/);
    });

    test('each write waits for the lock, as wait, timeout and signal say', async () => {
      const { db, shared, file, session } = await stage();
      await file.readl('A');
      const locked = { status: 'locked', port: session.port };
      expect(await shared.write('A', [1], NO_WAIT)).toEqual(locked);
      expect(await shared.delete('A', { timeout: 5 })).toEqual(locked);
      expect(await shared.clear(NO_WAIT)).toEqual(locked);
      expect(await shared.writev('B', 1, 'free', NO_WAIT)).toEqual({ status: 'ok' });
      expect(await shared.recordlocked('A')).toEqual({ state: -1, port: session.port });
      const aborter = new AbortController();
      const waits = [shared.write('A', [2], { signal: aborter.signal }), shared.write('A', [3])].map(outcome);
      await untilLocks(db, 'waiting', 2);
      expect(await values(shared, 'A')).toEqual(['']);
      aborter.abort();
      expect(await waits[0]).toBe('ABORTED');
      await file.release('A');
      expect([await waits[1], await values(shared, 'A')]).toEqual(['ok', ['3']]);
    });

    test("a call never takes another call's lock for its own", async () => {
      const { shared } = await stage();
      const { finish } = await heldUpdate(shared, 'A');
      expect(await outcome(shared.write('A', [9], NO_WAIT))).toBe('locked');
      expect((await shared.recordlocked('A')).state).toBe(-2);
      expect([await finish(), await values(shared, 'A')]).toEqual(['ok', ['1']]);
    });

    test('follows a file that is made later, deleted, and made again as another type', async () => {
      const { db, reopen } = await stage();
      const other = await reopen();
      const late = db.file('LATE');
      await expectError(late.read('A'), 'FILE_NOT_FOUND', /"LATE"/);
      const uses = [
        (record) => late.write('A', record),
        (record) => late.update('A', () => record),
        (record) => db.transaction(() => late.write('A', record)),
        async () => expect(await idsOf(late)).toEqual([]),
        async () => expect((await late.read('A')).status).toBe('missing'),
        () => late.clear(),
      ];
      for (const [turn, use] of [...uses, uses[0]].entries()) {
        await other.createFile('LATE', { type: turn % 2 ? 'hashed' : 'collection' });
        await use(turn % 2 ? [turn] : { turn });
        await other.deleteFile('LATE');
      }
      await expectError(late.write('A', {}), 'FILE_NOT_FOUND');
    });

    test('1,000 calls at once are exact, and each callback keeps its async context', async () => {
      const { shared } = await stage();
      const request = new AsyncLocalStorage();
      const seen = [];
      await times(1000, (index) =>
        request.run(index, () =>
          shared.update(index % 2 ? 'HOT' : index % 100, async (record) => {
            seen[index] = request.getStore();
            await setImmediate();
            return increment(record);
          }),
        ),
      );
      request.disable();
      expect(await values(shared, 'HOT', '0', '98')).toEqual(['500', '10', '10']);
      expect(seen).toEqual([...Array(1000).keys()]);
    });

    test('a holder can make calls while more wait for its locks than there are sessions', async () => {
      const { db, shared, file } = await stage();
      await file.filelock();
      await db.createFile('LOG', { type: 'hashed' });
      const waits = [times(12, (id) => shared.update(id, increment))];
      waits.push(times(12, (id) => db.transaction(() => shared.update(id, increment))));
      await db.file('LOG').write('A', ['call']);
      await db.transaction(() => db.file('LOG').write('B', ['transaction']));
      await file.fileunlock();
      await Promise.all(waits);
      expect(await values(shared, '0', '11')).toEqual(['2', '2']);
    });

    test('db.close ends the calls under way, and writes none by halves', async () => {
      const { db, reopen, shared } = await stage();
      const other = await reopen();
      await (await (await other.session()).open('F')).readu('A');
      const held = await heldUpdate(shared, 'B');
      const calls = [
        shared.write('A', [1]),
        shared.write('A', [2]),
        db.transaction(async () => {
          await shared.write('C', [1]);
          await shared.write('A', [3]);
        }),
      ].map(outcome);
      await untilLocks(db, 'waiting', 3);
      calls.push(outcome(db.transaction(() => shared.write('D', [1]))));
      await db.close();
      calls.push(held.finish(), outcome(shared.read('A')), outcome(db.transaction(() => {})));
      expect(await Promise.all(calls)).toEqual(Array(7).fill('CLOSED'));
      await expectError(() => db.file('F'), 'CLOSED');
      expect([await idsOf(other.file('F')), (await other.locks()).length]).toEqual([[], 1]);
    });
  });

  describe('a call that waits for its own caller', () => {
    const later = (call) => async () => {
      await setImmediate();
      await call();
      return ['outer'];
    };

    test('throws DEADLOCK, whatever it is nested through', async () => {
      const { db, shared, file, session } = await stage();
      const { signal } = new AbortController();
      const outers = {
        'db.file': (body) => shared.update('A', body),
        'plain function': (body) => shared.update('A', () => body()),
        'two deep': (body) => shared.update('A', () => shared.update('B', body).then(() => [])),
        session: (body) => file.update('A', body),
        'session.transaction': (body) => session.transaction(() => file.readu('A').then(body)),
      };
      const inners = {
        update: () => shared.update('A', increment),
        write: () => shared.write('A', [1], { signal }),
        clear: () => shared.clear(),
        transaction: () => db.transaction(() => shared.delete('A')),
      };
      for (const [outer, run] of Object.entries(outers)) {
        for (const [inner, call] of Object.entries(inners)) {
          expect(await outcome(run(later(call))), `${inner} in ${outer}`).toBe('DEADLOCK');
        }
      }
      for (const call of [() => file.readu('A'), () => file.filelock()]) {
        expect(await outcome(shared.update('A', later(call)))).toBe('DEADLOCK');
        expect(await outcome(db.transaction(() => shared.write('A', [1]).then(later(call))))).toBe('DEADLOCK');
      }
      expect(await outcome(db.transaction(() => shared.update('A', later(inners.write))))).toBe('DEADLOCK');
      expect([await idsOf(shared), await db.locks()]).toEqual([[], []]);
    });

    test('is found through a request for the file lock', async () => {
      const { db, file, theirs } = await stage();
      const third = await (await db.session()).open('F');
      const held = await heldUpdate(file, 'A', () => theirs.update('B', increment));
      const whole = outcome(third.filelock().then(() => third.fileunlock()));
      await untilLocks(db, 'waiting');
      expect((await Promise.all([held.finish(), whole])).sort()).toEqual(['DEADLOCK', 'ok']);
    });

    test('is the victim, and not a bystander that was waiting first', async () => {
      const { db, shared, file, session } = await stage();
      let bystander: Promise<string>;
      const { reached, pass, open } = gate();
      const nested = outcome(
        session.transaction(() =>
          file
            .readu('A')
            .then(pass)
            .then(() => shared.write('A', [9])),
        ),
      );
      await reached.then(() => {
        bystander = outcome(shared.update('A', increment));
      });
      await untilLocks(db, 'waiting');
      open();
      expect([await nested, await bystander, await values(shared, 'A')]).toEqual(['DEADLOCK', 'ok', ['1']]);
    });

    test('is the only victim on a session that tasks share, too', async () => {
      const { db, file, theirs } = await stage();
      const held = await heldUpdate(file, 'A', () => theirs.update('A', increment));
      const bystander = outcome(theirs.update('A', increment));
      await untilLocks(db, 'waiting');
      expect([await held.finish(), await bystander]).toEqual(['DEADLOCK', 'ok']);
    });

    test('is not one that the callback leaves to run', async () => {
      const { db, shared, file } = await stage();
      for (const outer of [shared, file]) {
        const started = [];
        await outer.update('A', async (record) => {
          started.push(
            shared.update('A', increment),
            db.transaction(() => shared.update('A', increment)),
          );
          await untilLocks(db, 'waiting', 2);
          // Longer than it takes to look for a cycle.
          expect(await outcome(shared.update('B', () => new Promise((done) => setTimeout(done, 30, []))))).toBe('ok');
          return increment(record);
        });
        await Promise.all(started);
      }
      expect(await values(shared, 'A')).toEqual(['6']);
    });
  });

  test('update says whether it found the record, and takes KEEP and REMOVE', async () => {
    const { db, shared, file } = await stage();
    for (const handle of [shared, file]) {
      const seen = [];
      const answer = async (verdict) => {
        const { record } = await handle.update('A', async (_, { found }) => seen.push(found) && verdict);
        return [record.toArray(), (await handle.read('A')).status, (await db.locks()).length];
      };
      expect(await answer(KEEP)).toEqual([[], 'missing', 0]);
      expect(await answer([])).toEqual([[], 'found', 0]);
      expect(await answer(['x'])).toEqual([['x'], 'found', 0]);
      expect(await answer(KEEP)).toEqual([['x'], 'found', 0]);
      expect(await answer(REMOVE)).toEqual([[], 'missing', 0]);
      expect(seen).toEqual([false, false, true, true, true]);
    }
  });
}
