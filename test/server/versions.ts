// `ifVersion` and `idleTimeout`, on either engine.
import { setTimeout as sleep } from 'node:timers/promises';
import { versionOf } from 'readu';
import { describe, expect, test } from 'vitest';
import { expectError, FILE_TYPES, idsOf, recordFor, untilLocks } from '../support/database.js';
import { heldIds, outcome, type Provide, stageFrom, values } from '../tasks/support.js';
import { times } from './calls.js';

const from = (...fields) => ({ ifVersion: versionOf(fields) });

export function describeVersions(provide: Provide): void {
  const stage = () => stageFrom(provide, { durability: 'os' });

  describe('ifVersion', () => {
    test.for(FILE_TYPES)('guards the writes and deletes of both kinds of handle, on a %s file', async (type) => {
      const { db, session } = await stage();
      await db.createFile('V', { type });
      const [one, two] = ['one', 'two'].map((value) => recordFor(type, value));
      for (const file of [db.file('V'), await session.open('V')]) {
        const missing = (await file.read('A')).record;
        await expectError(file.write('A', one, { ifVersion: versionOf(missing) }), 'CONFLICT', /"V".*"A".*missing/);
        await file.delete('A', { ifVersion: null });
        await file.write('A', one, { ifVersion: null });
        await expectError(file.write('A', two, { ifVersion: null }), 'CONFLICT', /exists/);
        await file.write('A', two, { ifVersion: versionOf(one) });
        await expectError(file.delete('A', { ifVersion: versionOf(one) }), 'CONFLICT', /has changed/);
        await file.delete('A', { ifVersion: versionOf((await file.read('A')).record) });
        expect([await idsOf(file), await db.locks()]).toEqual([[], []]);
      }
    });

    test('lets one of several unlocked writers win, and a loser keeps its lock', async () => {
      const { db, file } = await stage();
      const files = await times(6, async () => (await db.session()).open('F'));
      for (let round = 0; round < 10; round++) {
        const options = round ? from(...(await values(file, 'A'))) : { ifVersion: null };
        const outcomes = await times(6, (index) => outcome(files[index].write('A', [`${round} ${index}`], options)));
        expect(outcomes.toSorted()).toEqual([...Array(5).fill('CONFLICT'), 'ok']);
        expect(await values(file, 'A')).toEqual([`${round} ${outcomes.indexOf('ok')}`]);
      }
      await file.readu('A');
      await expectError(file.writev('A', 2, 'x', from('stale')), 'CONFLICT');
      expect(await heldIds(db)).toEqual(['A']);
    });

    test("in a transaction goes by that transaction's view, and a refused write leaves no trace", async () => {
      const { session, file } = await stage();
      await file.write('A', [1]);
      await file.write('B', [1]);
      await session.transaction(async () => {
        await expectError(file.write('A', [9], from(0)), 'CONFLICT');
        await file.writev('A', 2, 'x');
        await expectError(file.delete('A', from(1)), 'CONFLICT');
        await file.writev('A', 1, 2, from(1, 'x'));
        await file.write('A', [3], from(2, 'x'));
        await expectError(file.write('A', [9], from(2, 'x')), 'CONFLICT');
        await file.delete('B', from(1));
        await expectError(file.write('C', [9], from(1)), 'CONFLICT');
        expect([await idsOf(file), await values(file, 'A')]).toEqual([['A'], ['3']]);
      });
      expect([await idsOf(file), await values(file, 'A')]).toEqual([['A'], ['3']]);
    });

    test.for(['hashed', 'directory'])('is checked again by the commit, on a %s file', async (type) => {
      const { db, other } = await stage();
      await db.createFile('V', { type });
      const [shared, unlocked] = [db.file('V'), await other.open('V')];
      for (const then of [() => {}, () => shared.write('A', [3]), () => shared.clear()]) {
        await shared.write('A', [1]);
        const saved = db.transaction(async () => {
          await shared.write('A', [2], from(1));
          await db.file('F').write('B', [2]);
          await unlocked.write('A', ['theirs']);
          await then();
        });
        await expectError(saved, 'CONFLICT', /"V".*"A"/);
        expect([await values(shared, 'A'), await idsOf(db.file('F'))]).toEqual([['theirs'], []]);
      }
    });
  });

  describe('idleTimeout', () => {
    test('closes a session that does nothing, and a late write says why', async () => {
      const { db, theirs } = await stage();
      const file = await (await db.session({ idleTimeout: 150 })).open('F');
      await file.readu('A');
      expect((await theirs.readu('A')).status).toBe('missing');
      await expectError(file.write('A', ['late']), 'CLOSED', /"F".*idleTimeout of 150 ms/);
      expect(await idsOf(theirs)).toEqual([]);
    });

    test('does not count a wait, a callback or a transaction, but does count a dropped select', async () => {
      const { db, theirs } = await stage();
      await theirs.writeu('A', [1]);
      await theirs.readu('A');
      const busy = [
        (file) => file.readl('A'),
        (file) => file.update('B', () => sleep(400, [1])),
        (_, session) => session.transaction(() => sleep(400)),
      ].map(async (call, index) => {
        const session = await db.session({ idleTimeout: 150 });
        const file = await session.open('F');
        await call(file, session);
        await file.readu(`then ${index}`);
        await file.select().next();
      });
      await sleep(400);
      await theirs.release('A');
      await Promise.all(busy);
      await untilLocks(db, 'held', 0);
    });
  });
}
