import { describe, expect, test } from 'vitest';
import { useCast } from './support/cast.js';
import type { Party } from './support/host.js';
import { failsWith, found, lockedBy, NO_WAIT, OK, PLACEMENTS } from './support/site.js';

/** Starts an update whose callback waits for `proceed`, and then updates `inner` if there is one. */
const pausedUpdate = (party: Party, id: string, inner?: string) =>
  party.run(
    (own, id, inner) => {
      const gate = new Promise((resolve) => {
        own.proceed = resolve;
      });
      return own.file.update(id, async () => {
        await gate;
        if (inner) await own.file.update(inner, () => ['inner']);
        return ['outer'];
      });
    },
    id,
    inner,
  );
const proceed = (party: Party) => party.run(({ proceed }) => proceed());

describe.each(PLACEMENTS)('in %s', (placement) => {
  const cast = useCast(placement);

  test('rule 16: update is READU, then WRITE of what the callback gives', async () => {
    const { site, a, b } = cast();
    const update = pausedUpdate(a, 'A');
    await site.shows('a holds X A');
    expect(await b.run(({ file }) => file.update('A', () => ['never'], { wait: false }))).toEqual(lockedBy(a));
    const next = b.run(({ file }) => file.update('A', (record) => [record.get(1), 'next']));
    await site.waiting(b);
    await proceed(a);
    expect(await update).toEqual({ ...OK, record: ['outer'] });
    await next;
    expect(await a.file.readu('A', NO_WAIT)).toEqual(found('outer', 'next'));
  });

  test('rule 16: the record is empty when missing', async () => {
    const { a, b } = cast();
    await a.run(({ file }) => file.update('NEW', (record) => [record.toBytes().length]));
    expect(await b.file.read('NEW')).toEqual(found('0'));
  });

  test('rule 16: update releases on every path', async () => {
    const { a, b } = cast();
    const failures = [
      ({ file }) => file.update('A', () => JSON.parse('{')),
      ({ file }) => file.update('A', () => Promise.reject(new Error('no'))),
      ({ file }) => file.update('A', () => undefined),
      ({ file }) => file.update('A', async () => [Number.NaN]),
      ({ file }) => file.update('A', () => file.close().then(() => ['new'])),
    ];
    for (const failure of failures) {
      await expect(a.run(failure)).rejects.toThrow();
      expect(await b.file.readu('A', NO_WAIT), String(failure)).toEqual(found('old'));
      await b.file.release('A');
    }
  });

  test('rule 16: concurrent updates exclude each other even on one session, with no false DEADLOCK', async () => {
    const { a, b, c } = cast();
    const updateAll = async ({ file }, ids) => {
      const addOne = async (record) => {
        await new Promise((resolve) => setImmediate(resolve));
        return [Number(record.get(1)) + 1];
      };
      await Promise.all(Array.from({ length: 120 }, (_, index) => file.update(ids[index % 3], addOne)));
    };
    await Promise.all([a.run(updateAll, 'XYZ'), b.run(updateAll, 'ZYX'), c.run(updateAll, 'YXZ')]);
    for (const id of 'XYZ') expect(await a.file.read(id)).toEqual(found('120'));
  });

  test.each([0, 600])('rule 16: separate updates that cross are no deadlock, after a stall of %i ms', async (stall) => {
    const { site, a, b } = cast();
    const cross = ({ file }, mine, theirs, stall) => {
      const bothStarted = async (id) => {
        while ((await file.recordlocked(id)).state === 0) await new Promise((resolve) => setImmediate(resolve));
      };
      let second: Promise<unknown>;
      const first = file.update(mine, async () => {
        await bothStarted(theirs);
        second = file.update(theirs, (record) => [record.get(1), 'second']);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, stall);
        await new Promise((resolve) => setTimeout(resolve, 50));
        return ['first'];
      });
      return first.then(() => second);
    };
    await Promise.all([a.run(cross, 'A', 'B', stall), b.run(cross, 'B', 'A', stall)]);
    for (const id of 'AB') expect(await a.file.read(id)).toEqual(found('first', 'second'));
    await site.shows();
  });

  test('rules 11 and 16: nested updates that form a cycle give DEADLOCK in exactly one session', async () => {
    const { site, a, b, c } = cast();
    const updates = [pausedUpdate(a, 'A', 'B'), pausedUpdate(b, 'B', 'A')];
    await site.shows('a holds X A', 'b holds X B');
    await Promise.all([proceed(a), proceed(b)]);
    const outcomes = await Promise.all(updates.map((update) => update.catch(({ code }) => ({ status: code }))));
    expect(outcomes.map(({ status }) => status).sort()).toEqual(['DEADLOCK', 'ok']);
    const [won, lost] = outcomes[0].status === 'ok' ? 'AB' : 'BA';
    expect([await c.file.read(won), await c.file.read(lost)]).toEqual([found('outer'), found('inner')]);
    await site.shows();
  });

  test('rule 14: after db.unlock the waiter goes on, and every write of the holder gets LOCK_LOST', async () => {
    const { site, a, b, c } = cast();
    await a.file.readu('A');
    await a.file.readu('B');
    const waiting = b.file.readu('A');
    await site.waiting(b);
    expect(await c.db.unlock({ file: 'STOCK', id: 'A' })).toBe(1);
    await waiting;
    for (const [statement, ...args] of [['write', ['x']], ['writevu', 1, 'x'], ['matwrite', ['x']], ['delete']]) {
      await failsWith(a.file[statement]('A', ...args), 'LOCK_LOST', /STOCK.*"A"/);
    }
    expect(await c.file.read('A')).toEqual(found('old'));
    await a.file.write('B', ['still mine']);
    await site.shows('b holds X A');
    await b.file.write('A', ['b']);
    expect(await a.file.readu('A')).toEqual(found('b'));
    await a.file.write('A', ['a']);
    expect(await c.file.read('A')).toEqual(found('a'));
  });

  test('rule 14: a lost lock fails a write under a file lock, an update and a transaction too', async () => {
    const { site, a, b } = cast();
    await a.file.filelock();
    expect(await b.db.unlock({ file: 'STOCK', id: null })).toBe(1);
    await failsWith(a.file.write('A', ['new']), 'LOCK_LOST');
    await a.file.fileunlock();

    const update = pausedUpdate(a, 'A');
    await site.shows('a holds X A');
    expect(await b.db.unlock({ port: a.port })).toBe(1);
    await proceed(a);
    await failsWith(update, 'LOCK_LOST');

    const transaction = a.run(({ db, session, file }) =>
      session.transaction(async () => {
        await file.readu('A');
        await file.write('A', ['new']);
        await file.write('B', ['new']);
        await db.unlock({ port: session.port });
      }),
    );
    await failsWith(transaction, 'LOCK_LOST');
    for (const id of 'AB') expect(await b.file.readu(id, NO_WAIT)).toEqual(found('old'));
  });
});
