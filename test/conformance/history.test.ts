import { crc32 } from 'node:zlib';
import { checkHistory, runConformance } from 'readu/conformance';
import { describe, expect, test } from 'vitest';
import { readBeforeLock, swapping, withFault } from './wrong-adapters.js';

/** A statement that takes one millisecond. Its record is `count`, written by the worker `by`. */
function event(worker: number, called: number, op: string, count?: number, more = {}) {
  const { by = worker, ...rest } = more as { by?: number };
  const version = count === undefined ? undefined : { count, checksum: count ? by : crc32('0') };
  const outcome = op.startsWith('read') ? 'found' : 'ok';
  return { worker, op, file: 'F', id: 'A', wait: true, called, returned: called + 1, outcome, version, ...rest };
}
const killed = { returned: undefined, outcome: undefined };
const kinds = (events, sightings = []) => checkHistory({ events, sightings }).map((anomaly) => anomaly.kind);

describe('checkHistory', () => {
  const first = [event(1, 0, 'readu', 0), event(1, 10, 'write', 1)];

  test('accepts a grant that comes while the releasing write is under way', () => {
    expect(kinds([...first, event(2, 2, 'readu', 1, { by: 1, returned: 10.5 }), event(2, 12, 'write', 2)])).toEqual([]);
  });

  test('finds conflicting locks that overlap, and lets shared ones be', () => {
    const second = [event(2, 2, 'readl', 0), event(2, 4, 'release')];
    expect(kinds([...first, ...second])).toEqual(['overlap']);
    expect(kinds([event(1, 0, 'readl', 0), event(1, 10, 'release'), ...second])).toEqual([]);
    expect(kinds([event(1, 0, 'filelock', undefined, { id: 'B' }), event(1, 10, 'fileunlock'), ...second])).toEqual([
      'overlap',
    ]);
  });

  test('finds a stale read, and the update that it loses', () => {
    expect(kinds([...first, event(2, 20, 'readu', 0)])).toEqual(['stale read']);
    expect(kinds([...first, event(2, 20, 'readu', 0), event(2, 22, 'write', 1)])).toEqual([
      'lost update',
      'stale read',
    ]);
  });

  test('finds a read of what nobody wrote', () => {
    expect(kinds([...first, event(2, 20, 'read', 1, { by: 99 })])).toEqual(['torn read']);
  });

  test('lets the write of a killed session happen or not, but not come and go', () => {
    const cut = [first[0], event(1, 10, 'write', 1, killed)];
    const saw = [event(2, 20, 'readl', 1, { by: 1 }), event(2, 22, 'release')];
    expect(kinds([...cut, ...saw])).toEqual([]);
    expect(kinds([...cut, event(3, 30, 'readl', 0)])).toEqual([]);
    expect(kinds([...cut, ...saw, event(3, 30, 'readl', 0)])).toEqual(['stale read']);
  });

  test('finds half a transaction, and a write that was rolled back', () => {
    const B = { id: 'B' };
    const body = [
      event(1, 0, 'begin'),
      event(1, 2, 'readu', 0),
      event(1, 4, 'readu', 0, B),
      event(1, 6, 'write', 1),
      event(1, 8, 'write', 1, B),
    ];
    const sawA = event(2, 20, 'readl', 1, { by: 1 });
    expect(kinds([...body, event(1, 10, 'commit', undefined, killed), sawA, event(2, 22, 'readl', 0, B)])).toEqual([
      'stale read',
    ]);
    expect(kinds([...body, event(1, 10, 'rollback'), sawA])).toEqual(['torn read']);
  });

  test('finds a newcomer that overtakes a listed waiter, unless it came within the first moments', () => {
    const overtakenAt = (time: number) => [
      event(1, 0, 'readu', 0, { returned: 100 }),
      event(2, time, 'readl', 0),
      event(2, 60, 'release'),
    ];
    const sightings = [{ worker: 1, from: 1, to: 2 }];
    expect(kinds(overtakenAt(50), sightings)).toEqual(['starvation']);
    expect(kinds(overtakenAt(3), sightings)).toEqual([]);
  });

  test('lets a session take a record again ahead of a waiter, but only just after its turn came', () => {
    const takenAgainAt = (...times: number[]) => [
      event(1, 1, 'readu', 0, { returned: 100 }),
      event(2, 0, 'readl', 0, { returned: 50 }),
      event(2, 50.1, 'release', undefined, { returned: 50.2 }),
      ...times.flatMap((time) => [event(2, time, 'readl', 0), event(2, time + 1.5, 'release')]),
    ];
    const sightings = [{ worker: 1, from: 2, to: 3 }];
    expect(kinds(takenAgainAt(51, 54), sightings)).toEqual([]);
    expect(kinds(takenAgainAt(51, 54, 57), sightings)).toEqual(['starvation']);
  });

  test('finds an error other than DEADLOCK', () => {
    expect(kinds([event(1, 0, 'readu', undefined, { outcome: 'DEADLOCK' })])).toEqual([]);
    expect(kinds([event(1, 0, 'readu', undefined, { outcome: 'IO_ERROR' })])).toEqual(['error']);
  });
});

const halfRead = withFault(async ({ op }, run) => {
  const answer = await run();
  return op === 'read' && answer.status === 'found' ? { ...answer, data: answer.data.slice(0, 4096) } : answer;
});

test.for([
  ['READU is shared', /^overlap/, swapping({ readu: 'readl' })],
  ['the read comes before the lock', /^(lost update|stale read)/, withFault(readBeforeLock)],
  ['READ gives only the first page', /^torn read/, halfRead],
] as const)('a recorded history shows that %s', async ([, anomaly, adapter]) => {
  const { results } = await runConformance(adapter, { seed: 1, runs: 40, rules: ['histories'] });
  expect(results[0].failure?.message).toMatch(anomaly);
});
