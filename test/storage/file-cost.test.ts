// Work on a file costs by that file's size. What is counted is the words of the index that are read.
import { expect, onTestFinished, test, vi } from 'vitest';
import { GuardedMemory } from '../../build/shared/guarded-memory.js';
import { State } from '../../build/storage/store-layout.js';
import { fill } from '../query/support.js';
import { idsOf, tempFolder } from '../support/database.js';
import { openByHand } from './support/open.mjs';

const numbered = (count: number) => Object.fromEntries(Array.from({ length: count }, (_, n) => [n, [`K${n % 10}`]]));

async function wordsRead(action: () => Promise<unknown>): Promise<number> {
  let reads = 0;
  const plain = new Map();
  const counting = {
    get(words, key) {
      reads++;
      return typeof words[key] === 'function' ? words[key].bind(words) : words[key];
    },
    set: (words, key, value) => Reflect.set(words, key, value),
  };
  const { enter } = GuardedMemory.prototype;
  const spy = vi.spyOn(GuardedMemory.prototype, 'enter').mockImplementation(function (this) {
    enter.call(this);
    if (plain.has(this)) return;
    plain.set(this, this.words);
    this.words = new Proxy(this.words, counting);
  });
  await action();
  spy.mockRestore();
  for (const [memory, words] of plain) memory.words = words;
  return reads;
}

test('listing, querying and clearing a small file cost the same beside a large one, which clears in a step', async () => {
  const { db } = await openByHand(tempFolder(), { durability: 'os' });
  onTestFinished(() => db.close());
  for (const name of ['SMALL', 'LARGE']) await db.createFile(name, { type: 'hashed' });
  const small = db.file('SMALL');
  const costs = async () => {
    await fill(db, 'SMALL', numbered(300));
    return [
      await wordsRead(async () => expect(await idsOf(small)).toHaveLength(300)),
      await wordsRead(async () => expect(await small.count({ where: { F1: 'K1' } })).toBe(30)),
      await wordsRead(() => small.clear()),
    ];
  };
  const alone = await costs();
  await fill(db, 'LARGE', numbered(60_000));
  for (const [at, cost] of (await costs()).entries()) expect(cost).toBeLessThan(1.5 * alone[at]);

  expect(await wordsRead(() => db.file('LARGE').clear())).toBeLessThan(10 * alone[2]);
  expect([await db.file('LARGE').count(), (await db.file('LARGE').read(5)).status]).toEqual([0, 'missing']);
  await db.compact();
  const records = new Int32Array(db.share().handle.store.memory.data)[State.records];
  expect(records).toBeLessThan(10);
});
