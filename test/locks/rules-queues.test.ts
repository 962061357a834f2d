import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { useCast } from './support/cast.js';
import type { Party } from './support/host.js';
import { failsWith, found, lockedBy, NO_WAIT, OK, PLACEMENTS } from './support/site.js';
import { until } from './support/until.js';

const abortable = (party: Party, statement: string, ...args) =>
  party.run(
    (own, statement, args) => {
      own.controller = new AbortController();
      return own.file[statement](...args, { signal: own.controller.signal });
    },
    statement,
    args,
  );
const abort = (party: Party) => party.run(({ controller }) => controller.abort());

describe.each(PLACEMENTS)('in %s', (placement) => {
  const cast = useCast(placement);
  const untilTooOldToOvertake = () => until(async () => (await cast().site.locks()).every(({ age }) => age > 3));

  test("rule 9: a file lock needs the file free of other sessions' locks", async () => {
    const { site, a, b } = cast();
    await a.file.readl('A');
    await a.file.readu('MISSING');
    await b.file.readu('B');
    expect(await b.file.filelock(NO_WAIT)).toEqual(lockedBy(a));
    const waiting = b.file.filelock();
    await site.waiting(b);
    await a.file.release('A');
    await site.shows('a holds X MISSING', 'b holds X B', 'b wants X *');
    await a.file.release('MISSING');
    expect(await waiting).toEqual(OK);
    await b.file.fileunlock();
    await site.shows('b holds X B');
  });

  test("rule 9: a file lock blocks all of other sessions' lock requests on that file", async () => {
    const { site, a, b, c } = cast();
    await a.file.filelock();
    for (const statement of ['readl', 'readu', 'recordlockl', 'recordlocku']) {
      expect(await b.file[statement]('A', NO_WAIT)).toEqual(lockedBy(a));
    }
    expect(await b.file.filelock(NO_WAIT)).toEqual(lockedBy(a));
    expect(await b.file.recordlocked('A')).toEqual({ state: -3, port: a.port });
    expect(await b.run(async ({ session }) => (await session.open('DICT STOCK')).filelock())).toEqual(OK);
    await b.session.releaseAll();

    const waiting = [b.file.readu('A'), c.file.readl('B')];
    await site.shows('a holds X *', 'b wants X A', 'c wants S B');
    expect(await a.file.readu('A', NO_WAIT)).toEqual(found('old'));
    await a.file.write('A', ['new']);
    await a.file.fileunlock();
    expect(await Promise.all(waiting)).toEqual([found('new'), found('old')]);
  });

  test('rule 9: releaseAll and closing the file release the file lock too', async () => {
    const { site, a, b } = cast();
    for (const release of [a.file.releaseAll, a.session.releaseAll, a.file.close]) {
      await a.file.filelock();
      const waiting = b.file.readu('A');
      await site.waiting(b);
      await release();
      expect(await waiting).toEqual(found('old'));
      await b.file.release('A');
    }
  });

  test('rule 9: a waiting file lock holds back newcomers, but not those that it waits for', async () => {
    const { site, a, b, c } = cast();
    await a.file.readu('A');
    const fileLock = b.file.filelock();
    await site.waiting(b);
    expect(await c.file.readu('C', NO_WAIT)).toEqual(lockedBy(b));
    const newcomer = c.file.readu('C');
    await site.waiting(c);
    expect(await a.file.readu('B', NO_WAIT)).toEqual(found('old'));
    await a.file.releaseAll();
    expect(await fileLock).toEqual(OK);
    await site.shows('b holds X *', 'c wants X C');
    await b.file.fileunlock();
    expect(await newcomer).toEqual(found('old'));
  });

  test('rule 9: a file lock waits behind record waiters that came before it', async () => {
    const { site, a, b, c } = cast();
    await a.file.readu('A');
    const earlier = b.file.readu('A');
    await site.waiting(b);
    const fileLock = c.file.filelock();
    await site.waiting(c);
    await a.file.release('A');
    await earlier;
    await site.shows('b holds X A', 'c wants X *');
    await b.file.release('A');
    expect(await fileLock).toEqual(OK);
  });

  test('rule 9: an unlocked write waits for a file lock', async () => {
    const { site, a, b } = cast();
    await a.file.filelock();
    const write = b.file.write('A', ['new']);
    await site.waiting(b);
    expect(await a.file.read('A')).toEqual(found('old'));
    await a.file.fileunlock();
    await write;
    expect(await a.file.read('A')).toEqual(found('new'));
  });

  test("rule 9: a session's two unlocked writes, on either side of a request for the file lock, both end", async () => {
    const { site, a, b, c } = cast();
    await a.file.filelock();
    const first = b.file.write('A', ['new']);
    await site.waiting(b);
    const fileLock = c.file.filelock();
    await site.waiting(c);
    const second = b.file.write('B', ['new']);
    await site.waiting(b, 2);
    await a.file.fileunlock();
    await site.shows('c holds X *');
    expect(await Promise.all([first, second, fileLock])).toEqual([undefined, undefined, OK]);
  });

  test('rule 10: waiters are served in arrival order, readers in batches', async () => {
    const { site, a, b, c, extra } = cast();
    const [d, e, f] = [await extra('d', a), await extra('e', b), await extra('f', c)];
    await a.file.readu('A');
    const answers = [];
    for (const party of [b, c, d, e, f]) {
      answers.push(party === b || party === e ? party.file.readu('A') : party.file.readl('A'));
      await site.waiting(party);
    }
    await a.file.write('A', ['a']);
    await site.shows('b holds X A', 'c wants S A', 'd wants S A', 'e wants X A', 'f wants S A');
    await answers[0];
    await b.file.write('A', ['b']);
    await site.shows('c holds S A', 'd holds S A', 'e wants X A', 'f wants S A');
    await Promise.all(answers.slice(1, 3));
    await Promise.all([c.file.release('A'), d.file.release('A')]);
    await site.shows('e holds X A', 'f wants S A');
    await answers[3];
    await e.file.write('A', ['e']);
    expect(await Promise.all(answers)).toEqual(['a', 'b', 'b', 'b', 'e'].map((text) => found(text)));
  });

  test("rule 10: READL traffic can't starve READU", async () => {
    const { site, a, b, c } = cast();
    await a.file.readl('A');
    const writer = b.file.readu('A');
    await site.waiting(b);
    expect(await c.file.readl('A', NO_WAIT)).toEqual(lockedBy(b));
    const reader = c.file.readl('A');
    await site.waiting(c);
    await a.file.release('A');
    await writer;
    await b.file.write('A', ['new']);
    expect(await reader).toEqual(found('new'));
  });

  test('rule 10: a newcomer does not overtake a waiter that has waited 2 ms', async () => {
    const { site, a, b } = cast();
    await a.file.readu('A');
    void b.file.readu('A');
    await site.waiting(b);
    await untilTooOldToOvertake();
    const again = await a.run(({ file }) => {
      void file.release('A');
      return file.readu('A', { wait: false });
    });
    expect(again).toEqual(lockedBy(b));
  });

  test('rule 10: a session that locks and releases without a pause does not starve a waiter', async () => {
    const { a, b } = cast();
    const hog = a.run(async ({ file }) => {
      while ((await file.readu('A')).record.get(1) !== '20') await file.release('A');
    });
    for (let count = 1; count <= 20; count++) {
      await b.file.readu('A');
      await b.file.write('A', [count]);
    }
    await hog;
    expect(await a.file.recordlocked('A')).toEqual({ state: 2 });
  });

  test('rule 10: a timed-out wait names the holder and leaves nothing behind', async () => {
    const { site, a, b } = cast();
    await a.file.readu('A');
    const began = performance.now();
    expect(await b.file.readu('A', { timeout: 30 })).toEqual(lockedBy(a));
    expect(performance.now() - began).toBeGreaterThanOrEqual(30);
    expect(await b.file.filelock({ timeout: 5 })).toEqual(lockedBy(a));
    expect(await site.locks()).toHaveLength(1);
    await a.file.release('A');
    expect(await site.locks()).toEqual([]);
  });

  test.each([['readu', 'A'], ['filelock']])('rule 10: an aborted %s lets those behind it go on', async (...call) => {
    const { site, a, b, c } = cast();
    await a.file.readl('A');
    const aborted = abortable(b, ...call);
    await site.waiting(b);
    const behind = c.file.readl('A');
    await site.waiting(c);
    await abort(b);
    await failsWith(aborted, 'ABORTED');
    expect(await behind).toEqual(found('old'));
    await site.shows('a holds S A', 'c holds S A');
  });

  test('rule 10: an upgrade that times out keeps its shared lock', async () => {
    const { site, a, b } = cast();
    await a.file.readl('A');
    await b.file.readl('A');
    expect(await a.file.readu('A', { timeout: 5 })).toEqual(lockedBy(b));
    await site.shows('a holds S A', 'b holds S A');
  });

  test('rule 10: a timeout that races the grant leaves the caller holding just what it was told', async () => {
    const { a, b } = cast();
    for (let round = 0; round < 40; round++) {
      await a.file.readu('A');
      const racing = b.file.readu('A', { timeout: 2 });
      await setTimeout(round % 4);
      await a.file.release('A');
      const { status } = await racing;
      expect(await b.file.recordlocked('A')).toEqual({ state: status === 'found' ? 2 : 0 });
      await b.file.release('A');
    }
  });

  test('rule 10: one session waits for several locks at once, and each wait ends by itself', async () => {
    const { site, a, b, c } = cast();
    await a.file.readu('A');
    await a.file.readu('C');
    await c.file.readu('B');
    const [first, again, second] = [b.file.readl('A'), b.file.readu('A'), b.file.readu('B')];
    const third = abortable(b, 'readu', 'C');
    await site.waiting(b, 4);
    await c.file.write('B', ['new']);
    expect(await second).toEqual(found('new'));
    await abort(b);
    await failsWith(third, 'ABORTED');
    await a.file.releaseAll();
    expect(await Promise.all([first, again])).toEqual([found('old'), found('old')]);
    await site.shows('b holds X A', 'b holds X B');
  });

  test('rule 11: a wait that closes a cycle throws DEADLOCK with the ports and records; the victim keeps its locks', async () => {
    const { site, a, b } = cast();
    await a.file.readu('A');
    await b.file.readu('B');
    const survivor = a.file.readu('B');
    await site.waiting(a);
    expect(await b.file.readu('A', NO_WAIT)).toEqual(lockedBy(a));
    const steps = new RegExp(
      `port ${b.port} waits for file "STOCK", id "A".*port ${a.port} waits for file "STOCK", id "B"`,
    );
    await failsWith(b.file.readu('A'), 'DEADLOCK', steps);
    await site.shows('a holds X A', 'b holds X B', 'a wants X B');
    await b.file.write('B', ['new']);
    expect(await survivor).toEqual(found('new'));
  });

  test.each([2, 3])(
    'rule 11: a cycle that %i sessions close at the same moment has exactly one victim',
    async (size) => {
      const { a, b, c } = cast();
      const parties = [a, b, c].slice(0, size);
      const takeNext = async ({ file }, id) => {
        const outcome = await file.readu(id).catch((error) => ({ status: error.code }));
        await file.releaseAll();
        return outcome.status;
      };
      for (let round = 0; round < 20; round++) {
        await Promise.all(parties.map((party, at) => party.file.readu('ABC'[at])));
        const outcomes = await Promise.all(parties.map((party, at) => party.run(takeNext, 'ABC'[(at + 1) % size])));
        expect(outcomes.sort()).toEqual(['DEADLOCK', ...Array(size - 1).fill('found')]);
      }
    },
  );

  test('rule 11: two upgrades deadlock, and the victim keeps its shared lock', async () => {
    const { site, a, b } = cast();
    await a.file.readl('A');
    await b.file.readl('A');
    const survivor = a.file.readu('A');
    await site.waiting(a);
    await failsWith(b.file.readu('A'), 'DEADLOCK');
    await site.shows('a holds S A', 'b holds S A', 'a wants X A');
    await b.file.release('A');
    expect(await survivor).toEqual(found('old'));
  });

  test('rule 11: a cycle through the queue is found, though no two held locks conflict', async () => {
    const { site, a, b, c } = cast();
    await a.file.readl('A');
    await c.file.readu('C');
    void b.file.readu('A');
    await site.waiting(b);
    void c.file.readl('A');
    await site.waiting(c);
    const ports = new RegExp([a, c, b].map(({ port }) => `port ${port} waits`).join('.*'));
    await failsWith(a.file.readu('C'), 'DEADLOCK', ports);
    await site.shows('a holds S A', 'c holds X C', 'b wants X A', 'c wants S A');
  });

  test('rule 11: two file locks deadlock, and so do a file lock and an unlocked write', async () => {
    const { site, a, b } = cast();
    await a.file.readu('A');
    await b.file.readu('B');
    const survivor = a.file.filelock();
    await site.waiting(a);
    await failsWith(b.file.filelock(), 'DEADLOCK');
    await b.file.release('B');
    await survivor;

    const lockEntry = async ({ session }) => (await session.open('DICT STOCK')).recordlocku('D');
    await b.run(lockEntry);
    void a.run(lockEntry);
    await site.waiting(a);
    await failsWith(b.file.write('C', ['new']), 'DEADLOCK');
    expect(await b.file.read('C')).toEqual(found('old'));
  });

  test('rule 11: a cycle through any one of the waits of a session is found', async () => {
    const { site, a, b, c } = cast();
    await Promise.all([a.file.readu('A'), b.file.readu('B'), c.file.readu('C')]);
    void a.file.readu('B');
    void a.file.readu('C');
    await site.waiting(a, 2);
    await failsWith(c.file.readu('A'), 'DEADLOCK');
    await failsWith(b.file.readu('A'), 'DEADLOCK');
    await site.waiting(a, 2);
  });

  test('rule 11: a chain of waits, and a cycle that a timeout has opened, are no deadlock', async () => {
    const { site, a, b, c } = cast();
    await Promise.all([a.file.readu('A'), b.file.readu('B'), c.file.readu('C')]);
    expect(await c.file.readu('A', { timeout: 5 })).toEqual(lockedBy(a));
    const waits = [b.file.readu('C'), a.file.readu('B')];
    await site.shows('a holds X A', 'b holds X B', 'c holds X C', 'a wants X B', 'b wants X C');
    await c.file.releaseAll();
    await waits[0];
    await b.file.releaseAll();
    expect(await waits[1]).toEqual(found('old'));
  });
});
