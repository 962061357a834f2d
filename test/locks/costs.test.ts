// Ten times the waiters or locks cost about ten times as much. Work is counted in words read, never timed.
import { getEventListeners } from 'node:events';
import { expect, test } from 'vitest';
import { onDeadline } from '../../build/engine/deadline.js';
import { loadImage, takeImage } from '../../build/locks/image.js';
import { Flag, IMAGE_START, Lock, Session, Table, Waiter } from '../../build/locks/layout.js';
import { Kind } from '../../build/locks/operation.js';
import { ANY_PORT } from '../../build/locks/table.js';
import { createSignals, Signals } from '../../build/shared/signals.js';
import { BareTable } from './support/table-driver.js';

const [S, X] = [0, Flag.exclusive];
const range = (count: number) => Array.from({ length: count }, (_, index) => index);

class Stage extends BareTable {
  maxLocks = 1_000_000;

  constructor() {
    super();
    this.reset();
    this.apply(this.on(Kind.join, 0, 0, 1, 1));
  }

  readonly open = (): number => this.apply(this.on(Kind.openSession, this.table.findMember(0, 1), 0, 0, ANY_PORT)).node;
  readonly close = (session: number) => this.apply(this.on(Kind.closeSession, session));

  ask(session: number, id: string | number, flags = X, file = 1) {
    return this.apply(this.on(Kind.request, session, file, flags, this.maxLocks, String(id)));
  }

  /** A new session that has asked for a lock. */
  asking(id: string | number, flags = X, file = 1): number {
    const session = this.open();
    this.ask(session, id, flags, file);
    return session;
  }

  release(session: number, id: string | number) {
    return this.apply(this.on(Kind.release, session, 1, 0, 0, String(id)));
  }
}

type Scene = (stage: Stage, count: number) => void;

/** Sessions that each have a lock in another file queue behind a holder, and then all end in turn. */
const queue =
  (held: string, wanted: (index: number) => [string | number, number], holderIsLast = false): Scene =>
  (stage, count) => {
    const holder = stage.asking(held);
    const sessions = range(count).map((index) => stage.asking(index, X, 2));
    for (const [index, session] of sessions.entries()) stage.ask(session, ...wanted(index));
    for (const session of holderIsLast ? [...sessions, holder] : [holder, ...sessions]) stage.close(session);
  };

/** A session waits for all of a holder's records, with others behind it, and gives each back as it gets it. */
const manyWaits =
  (wantedByOthers: (count: number) => (string | number)[]): Scene =>
  (stage, count) => {
    const sessions = [stage.open(), stage.open()];
    for (const index of range(count)) for (const session of sessions) stage.ask(session, index);
    for (const id of wantedByOthers(count)) stage.asking(id);
    for (const index of range(count)) {
      for (const session of sessions) expect(stage.release(session, index).status).toBe('done');
    }
  };

/** Sessions that each wait for a holder's records, or for those that `wants` picks, asking in turn or in step. */
const crowd =
  (inStep: boolean, wants = (_session: number, _index: number) => true): Scene =>
  (stage, count) => {
    const holder = stage.open();
    const sessions = range(3).map(stage.open);
    // Well past a session's first 32 waits, which are cheaper than the rest.
    const records = range(2 * count);
    for (const index of records) stage.ask(holder, index);
    const requests = records.flatMap((index) => range(3).map((session) => [session, index]));
    if (!inStep) requests.sort(([one], [other]) => one - other);
    for (const [session, index] of requests) {
      if (wants(session, index)) expect(stage.ask(sessions[session], index).status).toBe('created');
    }
    for (const session of [holder, ...sessions]) stage.close(session);
  };

const SCENES: Record<string, Scene> = {
  'a hot record': queue('HOT', () => ['HOT', X]),
  'a hot record, given up': queue('HOT', () => ['HOT', X], true),
  'readers of a hot record': queue('HOT', () => ['HOT', S]),
  'readers and writers': queue('HOT', (index) => ['HOT', index % 2 ? S : X]),
  'one record behind a file lock': queue('', () => ['HOT', X]),
  'many records behind a file lock': queue('', (index) => [index, X]),
  'records behind a request for the file lock': queue('HOT', (index) => [index || '', X]),
  'a hot file lock': queue('', () => ['', X]),
  'a file lock behind a record, given up': queue('HOT', () => ['', X], true),
  'a file lock behind many holders': (stage, count) => {
    for (const session of [...range(count).map((index) => stage.asking(index)), stage.asking('')]) stage.close(session);
  },
  'a full table': (stage, count) => {
    stage.maxLocks = 2;
    const sessions = range(count).map((index) => stage.asking(index));
    for (const [index, session] of sessions.entries()) stage.release(session, index);
  },
  'waiters that others wait for': (stage, count) => {
    stage.asking('HOT');
    for (const index of range(count)) {
      const session = stage.asking(index);
      stage.asking(index);
      stage.ask(session, 'HOT');
    }
  },
  'a chain that ends as a ring': (stage, count) => {
    const sessions = range(count).map((index) => stage.asking(index));
    for (const index of range(count - 1)) stage.ask(sessions[index + 1], index);
    expect(stage.ask(sessions[0], count - 1).cycle).toHaveLength(count);
  },
  'readers that all upgrade': (stage, count) => {
    const [first, ...others] = range(count).map(() => stage.asking('HOT', S));
    stage.ask(first, 'HOT');
    for (const session of others.reverse()) {
      expect(stage.ask(session, 'HOT').status).toBe('deadlock');
      stage.release(session, 'HOT');
    }
  },
  "one session's waits": (stage, count) => {
    const [holder, session] = [stage.asking('HOT'), stage.open()];
    for (const index of range(count)) for (const each of [holder, session]) stage.ask(each, index);
    for (const index of range(count)) stage.release(holder, index);
    for (const _ of range(count)) stage.ask(session, 'HOT', S);
    stage.close(holder);
  },
  "one session's waits, each with another behind it": manyWaits(range),
  "one session's waits before a request for the file lock": manyWaits(() => ['']),
  "several sessions' waits, in turn": crowd(false),
  "several sessions' waits, in step": crowd(true),
  "several sessions' waits, for some of the records": crowd(true, (session, index) => index % (session + 2) !== 0),
};

test.each(Object.keys(SCENES))('the work for %s grows with its size', (name) => {
  const [small, large] = [60, 600].map((count) => {
    const stage = new Stage();
    let reads = 0;
    stage.nodes.get = (at) => {
      reads++;
      return stage.memory.words[at];
    };
    SCENES[name](stage, count);
    return reads;
  });
  expect(large / small).toBeLessThan(12);
});

test('room goes to the oldest waiter that its own maxLocks lets in', () => {
  const stage = new Stage();
  const holders = [stage.asking('A'), stage.asking('B')];
  const waiters = [1, 2, 2].map((maxLocks, index) => Object.assign(stage, { maxLocks }).asking(index));
  stage.close(holders[0]);
  expect(waiters.map((session) => stage.nodes.get(session + Session.holds) !== 0)).toEqual([false, true, false]);
  expect(stage.nodes.list(Table.needingRoom, Waiter.inNeedingRoom)).toHaveLength(2);
});

test('chains stay short, an image has only what is held, and its gaps are used again', () => {
  const stage = new Stage();
  const { nodes, memory } = stage;
  const empty = takeImage(nodes).length;
  const batch = stage.open();
  for (const index of range(5000)) stage.ask(batch, index);
  let longest = 0;
  nodes.locks.forEach((lock) => {
    let length = 0;
    for (let each = lock; each; each = nodes.get(each + Lock.nextInBucket)) length++;
    longest = Math.max(longest, length);
  });
  expect(longest).toBeLessThan(12);

  const reload = (): number => {
    const image = takeImage(nodes);
    memory.words.fill(-1, IMAGE_START);
    expect(loadImage(nodes, new Int32Array(image.buffer))).toBe(true);
    return image.length;
  };
  const late = stage.asking('LATE');
  const stale = stage.on(Kind.closeSession, batch);
  reload();
  for (const index of range(5000)) if (stage.release(batch, index).status !== 'done') throw new Error(`lost ${index}`);
  stage.close(batch);
  expect(reload()).toBeLessThan(empty + 500);

  const top = nodes.get(Table.top);
  const next = stage.asking('LATE');
  for (const index of range(4000)) stage.ask(late, index);
  expect(nodes.get(Table.top)).toBe(top);
  expect(stage.apply(stale).status).toBe('gone');
  stage.close(late);
  expect(nodes.get(next + Session.holds)).not.toBe(0);
});

test('a thread learns which waiters were woken, or that it must look at all', () => {
  const signals = new Signals(createSignals());
  const reader = signals.wakeReader();
  const read = (serials: number[] = []) => reader.read(serials) && serials;
  for (const serial of [7, 11]) signals.wake(2, serial);
  expect([read(), read()]).toEqual([[7, 11], []]);
  signals.ringAll();
  expect([read(), read()]).toEqual([false, []]);
  for (const serial of range(2000)) signals.wake(2, serial);
  expect([read(), read()]).toEqual([false, []]);
});

test('waits that share a signal share a listener', () => {
  const controller = new AbortController();
  const aborted: number[] = [];
  const disarm = range(3).map((index) => onDeadline(controller, 0, () => aborted.push(index)));
  expect(getEventListeners(controller.signal, 'abort')).toHaveLength(1);
  disarm[1]();
  controller.abort();
  expect(aborted).toEqual([0, 2]);
});
