import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createMemory, GuardedMemory } from '../../build/shared/guarded-memory.js';
import { FileWalk } from '../../build/storage/file-walk.js';
import { fillKey, inlineId, newKey } from '../../build/storage/keys.js';
import { RecordIndex } from '../../build/storage/record-index.js';
import { Node, State } from '../../build/storage/store-layout.js';
import { runs } from './support/properties.js';

const keyOf = (number: number) => fillKey(newKey(), (number % 3) - 1, String(number));

/** The index beside a Map from a key's number to its item's length. */
function pair(seed: number) {
  const memory = new GuardedMemory(createMemory(State.pages, 2 ** 24), 2, () => {});
  memory.words[State.hashSeed] = seed;
  const index = new RecordIndex(memory);
  const model = new Map<number, number>();
  const change = (number: number, length: number | null) => {
    const found = index.find(keyOf(number));
    if (length !== null) index.put(found, keyOf(number), 1, 0, length);
    else if (found) index.remove(found);
  };
  return {
    memory,
    index,
    model,
    numberAt: (node: number) => Number(inlineId(index.keyOf(node))),
    apply([number, length]: [number, number | null], undo = false) {
      change(number, length);
      if (undo) return memory.rollBack();
      memory.commit();
      if (length === null) model.delete(number);
      else model.set(number, length);
    },
  };
}

const KEYS = 300;
const change = fc.tuple(fc.nat(KEYS - 1), fc.option(fc.nat(2 ** 30), { freq: 4 }));

test('the index agrees with a Map, and a change that is undone leaves no trace', () => {
  const steps = fc.array(fc.tuple(change, fc.nat(5)), { maxLength: 600, size: 'max' });
  const property = fc.property(fc.integer(), steps, (seed, changes) => {
    const { memory, index, model, numberAt, apply } = pair(seed);
    for (const [each, fate] of changes) apply(each, fate === 3);
    const found = Array.from({ length: KEYS }, (_, number) => index.find(keyOf(number))).filter(Boolean);
    expect(new Map(found.map((node) => [numberAt(node), memory.words[node + Node.length]]))).toEqual(model);
    expect(memory.words[State.records]).toBe(model.size);
    expect(index.liveBytes).toBe([...model.values()].reduce((sum, length) => sum + length, 0));
    const pending = [...model.keys()].filter((number) => number % 3 === 0);
    expect(memory.words[State.pending]).toBe(pending.length);
    expect(index.nodesOf(-1).map(numberAt).sort()).toEqual(pending.sort());
  });
  fc.assert(property, runs(60));
});

test('a cleared file is empty at once, and its memory is used again', () => {
  const { memory, index, apply } = pair(1);
  const fill = () => {
    for (let number = 2; number < 30_000; number += 3) apply([number, 10]);
  };
  fill();
  apply([1, 7]);
  const pages = memory.words[State.pageCount];
  index.clear(1);
  expect([index.find(keyOf(2)), index.nodesOf(1), memory.words[State.records] > 5000]).toEqual([0, [], true]);
  fill();
  index.sweepAll();
  expect([memory.words[State.records], index.liveBytes, index.nodesOf(1).length]).toEqual([10_001, 100_007, 10_000]);
  expect(memory.words[State.pageCount]).toBeLessThanOrEqual(pages + 2);
});

test('a scan sees each key that stays exactly once, and none twice, through changes, clears and loads', () => {
  const between = fc.array(fc.oneof({ weight: 30, arbitrary: change }, fc.constantFrom('load', 'clear other')), {
    maxLength: 30,
    size: 'max',
  });
  const property = fc.property(
    fc.integer(),
    fc.array(change, { minLength: 100, maxLength: 400, size: 'max' }),
    fc.array(between, { maxLength: 40, size: 'max' }),
    (seed, before, during) => {
      const { memory, index, model, numberAt, apply } = pair(seed);
      for (const each of before) apply(each);
      const staying = new Set([...model.keys()].filter((number) => number % 3 === 2));
      const seen: number[] = [];
      const walk = new FileWalk({ memory, index }, 1);
      for (let step = 0; !walk.isDone; step++) {
        expect(step).toBeLessThan(KEYS);
        walk.step(
          (nodes, count) =>
            Array.from(nodes.subarray(0, Math.min(count, 3)), (node) => seen.push(numberAt(node))).length,
        );
        for (const each of walk.isDone ? [] : (during[step] ?? [])) {
          if (each === 'clear other') {
            index.clear(0);
            for (const number of model.keys()) if (number % 3 === 1) model.delete(number);
          } else if (each === 'load') {
            // As a replay does, it meets records that were deleted once and written again.
            index.beginLoad();
            for (const [number, length] of [...model].reverse())
              for (const to of [1, null, length]) apply([number, to]);
            for (const to of [1, null]) apply([KEYS + 2, to]);
            index.endLoad();
          } else {
            apply(each);
            if (each[1] === null) staying.delete(each[0]);
          }
          memory.commit();
        }
      }
      expect(new Set(seen).size).toBe(seen.length);
      expect([...staying].filter((number) => !seen.includes(number))).toEqual([]);
      expect(memory.words[State.records]).toBe(model.size);
    },
  );
  fc.assert(property, runs(150));
});
