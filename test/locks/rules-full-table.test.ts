import { describe, expect, test } from 'vitest';
import { useCast } from './support/cast.js';
import { failsWith, found, lockedBy, NO_WAIT, OK, PLACEMENTS } from './support/site.js';

const FULL = { status: 'locked', port: 0 };

describe.each(PLACEMENTS)('in %s', (placement) => {
  describe('with room for two locks', () => {
    const cast = useCast(placement, { maxLocks: 2 });

    test('rule 12: a full table gives LOCKED with port 0, and other calls wait', async () => {
      const { site, a, b, c } = cast();
      await a.file.readu('A');
      await a.file.readl('B');
      expect(await b.file.readu('C', NO_WAIT)).toEqual(FULL);
      expect(await b.file.readl('B', NO_WAIT)).toEqual(FULL);
      expect(await b.file.readu('C', { timeout: 5 })).toEqual(FULL);
      expect(await b.file.readu('A', NO_WAIT)).toEqual(lockedBy(a));
      const first = b.file.readu('C');
      await site.waiting(b);
      const second = c.file.recordlocku('D');
      await site.waiting(c);
      await a.file.release('A');
      expect(await first).toEqual(found('old'));
      await site.shows('a holds S B', 'b holds X C', 'c wants X D');
      await a.file.release('B');
      expect(await second).toEqual(OK);
    });

    test('rule 12: an upgrade, a READ and an unlocked write need no room', async () => {
      const { a, b } = cast();
      await a.file.readl('A');
      await a.file.readl('B');
      expect(await a.file.readu('A', NO_WAIT)).toEqual(found('old'));
      await b.file.write('C', ['new']);
      expect(await b.file.read('C')).toEqual(found('new'));
    });

    test('rule 12: a wait that only the caller could end throws', async () => {
      const { site, a } = cast();
      await a.file.readu('A');
      await a.file.readu('B');
      expect(await a.file.readu('C', NO_WAIT)).toEqual(FULL);
      await failsWith(a.file.readu('C'), 'LOCK_TABLE_FULL', /maxLocks is 2/);
      await site.shows('a holds X A', 'a holds X B');
    });

    test('rule 12: a wait throws as soon as it comes to be one that only the caller could end', async () => {
      const { site, a, b } = cast();
      await a.file.readu('A');
      await b.file.readu('B');
      const [first, second] = [a.file.readu('C'), a.file.readu('D')];
      await site.waiting(a, 2);
      await b.file.release('B');
      expect(await first).toEqual(found('old'));
      await failsWith(second, 'LOCK_TABLE_FULL');
    });

    test('rules 11 and 12: sessions that fill the table and all wait are in a deadlock', async () => {
      const { site, a, b } = cast();
      await a.file.readu('A');
      await b.file.readu('B');
      const survivor = a.file.readu('C');
      await site.waiting(a);
      await failsWith(b.file.readu('D'), 'DEADLOCK');
      await failsWith(b.file.readu('A'), 'DEADLOCK');
      await b.file.release('B');
      expect(await survivor).toEqual(found('old'));
    });

    test('rules 12 and 16: many more concurrent updates than there is room for all finish', async () => {
      const { a, b } = cast();
      const updateAll = async ({ file }) => {
        const addOne = async (record) => [Number(record.get(1)) + 1];
        await Promise.all(Array.from({ length: 40 }, (_, index) => file.update(index % 10, addOne)));
      };
      await Promise.all([a.run(updateAll), b.run(updateAll)]);
      for (let id = 0; id < 10; id++) expect(await a.file.read(id)).toEqual(found('8'));
    });
  });

  describe('with the default maxLocks', () => {
    const cast = useCast(placement);

    test('rule 12: one file can have 200,000 locks', async () => {
      const { a, b } = cast();
      const granted = await a.run(async ({ file }) => {
        let count = 0;
        while (count < 200_000 && (await file.recordlocku(count, { wait: false })).status === 'ok') count++;
        return count;
      });
      expect(granted).toBe(200_000);
      for (const id of [0, 123_456, 199_999]) expect(await b.file.readu(id, NO_WAIT)).toEqual(lockedBy(a));
      await a.session.close();
      expect(await b.file.filelock(NO_WAIT)).toEqual(OK);
    });
  });
});
