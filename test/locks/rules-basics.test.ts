import { describe, expect, test } from 'vitest';
import { useCast } from './support/cast.js';
import { failsWith, found, lockedBy, NO_WAIT, OK, PLACEMENTS } from './support/site.js';

const SHARED_FORMS = [['readl'], ['readvl', 1], ['matreadl', 2], ['recordlockl']] as const;
const EXCLUSIVE_FORMS = [['readu'], ['readvu', 1], ['matreadu', 2], ['recordlocku']] as const;
const WRITES = [['write', ['new']], ['writev', 1, 'new'], ['matwrite', ['new']], ['delete']] as const;

describe.each(PLACEMENTS)('in %s', (placement) => {
  describe('with the default options', () => {
    const cast = useCast(placement, { maxRecordBytes: 200_000 });

    test('rule 1: a session owns locks, through any of its handles, and another session conflicts', async () => {
      const { a, b, extra } = cast();
      await a.file.readu('A');
      expect(await a.run(async ({ session }) => (await session.open('STOCK')).readu('A', { wait: false }))).toEqual(
        found('old'),
      );
      expect(await b.file.readu('A', NO_WAIT)).toEqual(lockedBy(a));
      expect(await (await extra('d', a)).file.readu('A', NO_WAIT)).toEqual(lockedBy(a));
      expect(await b.file.recordlocked('A')).toEqual({ state: -2, port: a.port });
      expect(await a.file.recordlocked('A')).toEqual({ state: 2 });
    });

    test('rule 1: ports are positive and unique among live sessions', async () => {
      const { a, b, c, extra } = cast();
      const openMany = () => Promise.all(Array.from({ length: 30 }, (_, index) => extra('d', [a, b, c][index % 3])));
      const first = await openMany();
      await Promise.all(first.splice(0, 15).map((party) => party.session.close()));
      const ports = [a, b, c, ...first, ...(await openMany())].map(({ port }) => port);
      expect(new Set(ports).size).toBe(48);
      expect(ports.filter((port) => !Number.isInteger(port) || port < 1)).toEqual([]);
    });

    test('rule 2: READL is shared and READU exclusive, and the V and MAT forms lock the whole record', async () => {
      const { a, b } = cast();
      const forms = [...SHARED_FORMS, ...EXCLUSIVE_FORMS];
      for (const first of forms) {
        await a.file[first[0]]('A', ...first.slice(1));
        for (const second of forms) {
          const [statement, field] = second;
          const answer = await b.file[statement]('A', ...(field ? [field + 1] : []), NO_WAIT);
          const share = [first, second].every((form) => SHARED_FORMS.includes(form as never));
          if (share) expect(answer.status, `${first} then ${second}`).toMatch(/found|ok/);
          else expect(answer, `${first} then ${second}`).toEqual(lockedBy(a));
          await b.file.release('A');
        }
        await a.file.release('A');
      }
    });

    test('rule 3: the lock is kept when the record is missing', async () => {
      const { a, b } = cast();
      for (const statement of ['readl', 'readu']) {
        expect(await a.file[statement](statement)).toMatchObject({ status: 'missing' });
        expect(await b.file.readu(statement, NO_WAIT)).toEqual(lockedBy(a));
      }
    });

    test('rule 3: the lock is taken before the read, which sees every write that finished before the grant', async () => {
      const { site, a, b, c } = cast();
      expect(await b.file.read('A')).toEqual(found('old'));
      await a.file.readu('A');
      const waiting = b.file.readl('A');
      await site.waiting(b);
      await a.file.writeu('A', ['locked write']);
      await c.file.write('A', ['unlocked write']);
      await a.file.release('A');
      expect(await waiting).toEqual(found('unlocked write'));
    });

    test('rule 4: READ takes no lock and never waits for one', async () => {
      const { site, a, b } = cast();
      await a.file.readu('A');
      await a.file.filelock();
      expect(await b.file.read('A')).toEqual(found('old'));
      expect(await b.file.readv('A', 1)).toEqual({ status: 'found', value: 'old' });
      expect(await b.file.matread('A', 1)).toEqual({ status: 'found', fields: ['old'] });
      await site.shows('a holds X A', 'a holds X *');
    });

    test.each(['hashed', 'directory'])('rule 4: READ never sees half a write to a %s file', async (type) => {
      const { a, b } = cast();
      await a.db.createFile(type, { type });
      // Each waits to hear from the other between bursts, so that reads and writes are sure to overlap.
      const reading = b.run(async ({ session, file }, type) => {
        const big = await session.open(type);
        const seen = new Set();
        while (seen.size < 20) {
          const { status, record } = await big.read('BIG');
          if (status === 'missing') continue;
          const [count, ...rest] = record.toArray();
          if (rest.length !== 2 || rest.some((field) => field !== count.repeat(5000))) throw new Error('half a write');
          seen.add(count);
        }
        await file.write('DONE', ['']);
        return seen.size;
      }, type);
      void a.run(async ({ session, file }, type) => {
        const big = await session.open(type);
        for (let count = 0; (await file.read('DONE')).status === 'missing'; count++) {
          await big.write('BIG', [count, `${count}`.repeat(5000), `${count}`.repeat(5000)]);
          if (count % 8 === 0) await new Promise((resolve) => setTimeout(resolve, 1));
        }
      }, type);
      expect(await reading).toBe(20);
    });

    test('rule 5: locks are on exact ids, so two ids never share one', async () => {
      const { a, b } = cast();
      const long = 'x'.repeat(254);
      const pairs = [
        ['abc', 'ABC'],
        ['1', '01'],
        ['p', 'p '],
        ['\u00e9', 'e\u0301'],
        [`${long}1`, `${long}2`],
        ['abcd', 'abcde'],
      ];
      for (const [mine, theirs] of pairs) {
        await a.file.readu(mine);
        expect(await b.file.recordlocku(theirs, NO_WAIT)).toEqual(OK);
        expect(await b.file.recordlocku(mine, NO_WAIT)).toEqual(lockedBy(a));
      }
      expect(await b.file.recordlocku(1, NO_WAIT)).toEqual(lockedBy(a));
      expect(await b.run(async ({ session }) => (await session.open('DICT STOCK')).recordlocku('abc'))).toEqual(OK);

      // So many that hundreds of the two sessions' ids fall into the same hash bucket.
      const lockMany = async ({ file }, prefix) => {
        let granted = 0;
        for (let id = 0; id < 4000; id++) {
          if ((await file.recordlocku(prefix + id, { wait: false })).status === 'ok') granted++;
        }
        return granted;
      };
      expect([await a.run(lockMany, 'a'), await b.run(lockMany, 'b')]).toEqual([4000, 4000]);
    });

    test("rule 5: locks don't count up, so one release frees one", async () => {
      const { site, a, b } = cast();
      for (const statement of ['readl', 'readl', 'readu', 'readu', 'readl']) await a.file[statement]('A');
      await a.file.readu('B');
      await site.shows('a holds X A', 'a holds X B');
      await a.file.release('A');
      expect(await b.file.readu('A', NO_WAIT)).toEqual(found('old'));
      expect(await b.file.readu('B', NO_WAIT)).toEqual(lockedBy(a));
    });

    test('rule 6: a sole READL holder upgrades at once, even with a queue', async () => {
      const { site, a, b } = cast();
      await a.file.readl('A');
      void b.file.readu('A');
      await site.waiting(b);
      expect(await a.file.readu('A', NO_WAIT)).toEqual(found('old'));
      await site.shows('a holds X A', 'b wants X A');
    });

    test('rule 6: with other holders an upgrade waits, ahead of the queue', async () => {
      const { site, a, b, c } = cast();
      await a.file.readl('A');
      await b.file.readl('A');
      const earlier = c.file.readu('A');
      await site.waiting(c);
      expect(await a.file.readu('A', NO_WAIT)).toEqual(lockedBy(b));
      const upgrade = a.file.readu('A');
      await site.shows('a holds S A', 'b holds S A', 'c wants X A', 'a wants X A');
      await b.file.release('A');
      expect(await upgrade).toEqual(found('old'));
      await a.file.write('A', ['new']);
      expect(await earlier).toEqual(found('new'));
    });

    test.each(WRITES)("rule 7: %s releases the caller's lock after the data is visible", async (statement, ...args) => {
      const { site, a, b } = cast();
      await a.file.readu('A');
      const waiting = b.file.readu('A');
      await site.waiting(b);
      await a.file[statement]('A', ...args);
      expect(await waiting).toMatchObject(statement === 'delete' ? { status: 'missing' } : found('new'));
      await a.file[statement]('A', ...args);
      await site.shows('b holds X A');
    });

    test('rule 7: the U forms keep the lock and take none', async () => {
      const { site, a } = cast();
      await a.file.readu('A');
      await a.file.readl('B');
      for (const [statement, ...args] of WRITES) {
        for (const id of 'ABC') await a.file[`${statement}u`](id, ...args);
        await site.shows('a holds X A', 'a holds S B');
      }
    });

    test('rule 7: a failed write keeps the lock and the old record', async () => {
      const { a, b } = cast();
      await a.file.readu('A');
      await expect(a.file.write('A', [undefined])).rejects.toMatchObject({ isReaduError: true });
      // This one fails only inside the commit, when the field is joined to the stored record.
      await failsWith(a.file.writev('A', 2, 'x'.repeat(199_999)), 'RECORD_TOO_LARGE');
      expect(await b.file.readu('A', NO_WAIT)).toEqual(lockedBy(a));
      expect(await b.file.read('A')).toEqual(found('old'));
    });

    test("rule 7: releasing what you don't hold does nothing", async () => {
      const { site, a, b } = cast();
      await a.file.readu('A');
      await a.file.filelock();
      await b.file.release('A');
      await b.file.release('NEVER');
      await b.file.fileunlock();
      await b.file.releaseAll();
      await b.session.releaseAll();
      await site.shows('a holds X A', 'a holds X *');
    });

    test('rule 8: record locks are advisory, so an unlocked write goes through', async () => {
      const { site, a, b } = cast();
      await a.file.readu('A');
      await b.file.write('A', ['new']);
      expect(await a.file.read('A')).toEqual(found('new'));
      await site.shows('a holds X A');
    });

    test.each(['hashed', 'directory'])('rule 8: unlocked WRITEVs of different fields survive (%s)', async (type) => {
      const { a, b, c } = cast();
      await a.db.createFile(`${type}.fields`, { type });
      const countUp = async ({ session }, name, field) => {
        const file = await session.open(name);
        for (let count = 1; count <= 150; count++) {
          await file.writev('R', field, count);
          const { value } = await file.readv('R', field);
          if (value !== `${count}`) return `wrote ${count} and read ${value}`;
        }
        return 'kept';
      };
      const results = await Promise.all([a, b, c].map((party, at) => party.run(countUp, `${type}.fields`, at + 1)));
      expect(results).toEqual(['kept', 'kept', 'kept']);
      const stored = await a.run(async ({ session }, name) => (await session.open(name)).read('R'), `${type}.fields`);
      expect(stored).toEqual(found('150', '150', '150'));
    });

    test('rule 15: db.locks() lists holders and waiters everywhere, with every detail', async () => {
      const { site, a, b, c } = cast();
      const began = performance.now();
      await a.file.readu('A');
      await c.run(async ({ session }) => (await session.open('DICT STOCK')).filelock());
      void b.file.readl('A');
      await site.waiting(b);
      const row = ({ port, host }, label, file, id, mode, state) => {
        return { file, id, mode, state, port, pid: host.pid, thread: host.threadId, age: expect.any(Number), label };
      };
      const heldFor = performance.now();
      await new Promise((resolve) => setTimeout(resolve, 30));
      for (const party of [a, b, c]) {
        const least = performance.now() - heldFor;
        const locks = (await party.db.locks()).sort((one, other) => one.label.localeCompare(other.label));
        expect(locks).toEqual([
          row(a, 'a', 'STOCK', 'A', 'exclusive', 'held'),
          row(b, 'b', 'STOCK', 'A', 'shared', 'waiting'),
          row(c, 'c', 'DICT STOCK', null, 'exclusive', 'held'),
        ]);
        for (const { age } of locks) {
          expect(age).toBeGreaterThan(least - 2);
          expect(age).toBeLessThan(performance.now() - began + 2);
        }
      }
    });
  });

  describe('with mustLock', () => {
    const cast = useCast(placement, { mustLock: true });

    test('rule 8: a write or delete without the update lock or the file lock throws', async () => {
      const { a, b } = cast();
      await a.file.readu('A');
      await b.file.readl('B');
      for (const [statement, ...args] of WRITES) {
        for (const id of 'ABC') {
          await failsWith(b.file[statement](id, ...args), 'LOCK_REQUIRED');
          await failsWith(b.file[`${statement}u`](id, ...args), 'LOCK_REQUIRED');
          expect(await a.file.read(id)).toEqual(found('old'));
        }
      }
      await a.file.write('A', ['by the update lock']);
      await b.file.filelock();
      await b.file.write('C', ['by the file lock']);
      expect(await b.file.read('A')).toEqual(found('by the update lock'));
      expect(await a.file.read('C')).toEqual(found('by the file lock'));
    });
  });
});
