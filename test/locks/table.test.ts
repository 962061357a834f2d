// The lock table's state machine under random operations. READU_SEED and READU_RUNS make a longer or another search.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { findCycle } from '../../build/locks/deadlock.js';
import { loadImage, takeImage } from '../../build/locks/image.js';
import { Claim, Flag, Hold, IMAGE_START, Session, Table, Waiter } from '../../build/locks/layout.js';
import { Kind, Op } from '../../build/locks/operation.js';
import { addTie, dropTies } from '../../build/locks/ties.js';
import { BareTable, crowdedSteps, operations, steps } from './support/table-driver.js';
import { checkCounters, checkHolds, describePicture, grantable, has, picture } from './support/table-model.js';

const seed = Number(process.env.READU_SEED ?? 20_260_101);
const runs = Number(process.env.READU_RUNS ?? 1000);
const [first, second] = [new BareTable(), new BareTable()];

const ask = (who: number, id: string, flags: number, file = 1) => [
  { kind: 'request', who, file, noWait: false, what: { id, flags } },
  1,
];
const tie = (wait: number, hold: number) => [{ kind: 'tie', who: wait, what: hold }, 1];
const [S, X] = [0, Flag.exclusive];

const BEHIND_UPGRADE = [
  ...[ask(0, 'A', X), ask(3, 'B', X), ask(1, 'A', S), ask(2, 'A', S | Flag.apart), ask(2, 'A', X | Flag.apart)],
  ...[ask(1, 'B', X), ask(3, 'A', S)],
];

/** Session 3 waits for 1, which waits for 2. */
const WAITS_ALREADY = [ask(1, 'B', X), ask(2, 'C', X), ask(1, 'C', X), ask(3, 'B', X)];

/** Rare orders, which every search tries first. */
const EXAMPLES = [
  // A reader overtakes a reader that a lazy release has left.
  [ask(0, 'A', X), ask(1, 'A', S), [{ kind: 'releaseLazily', who: 0 }, 1], ask(2, 'A', S)],
  // A session's second shared request must not end up behind its own upgrade.
  [ask(0, 'A', X), ask(1, 'A', S), ask(1, 'A', S), ask(1, 'A', X), [{ kind: 'downgrade', who: 0 }, 1]],
  // A session's first request in a file will take its second past another's request for the file lock.
  [ask(0, 'A', S), ask(1, '', X), ask(2, '', X), ask(1, 'A', S)],
  [ask(0, 'B', S), ask(1, 'B', X), ask(2, '', X), ask(2, 'B', S), ask(1, 'A', S)],
  // A transient hold is hardened by the request that it satisfies, and only that closes the cycle.
  [ask(0, 'A', S), ask(1, 'A', X | Flag.transient), ask(2, 'B', X), ask(2, 'A', S), ask(1, 'B', S), ask(1, 'A', S)],
  // The record wait that would take a request past one for the file lock is itself stuck behind that request.
  [
    ...[ask(0, 'B', S), ask(2, 'A', S), ask(0, 'A', S), ask(3, 'A', X), ask(1, 'B', X)],
    ...[ask(0, '', X | Flag.apart), ask(1, 'A', S), ask(3, '', X), tie(3, 0)],
  ],
  // A session's second shared request is granted with its first, so it does not wait for the exclusive one between them.
  [
    ...[ask(2, 'B', S), ask(3, 'A', X), ask(1, 'A', S), ask(0, 'A', S), ask(0, 'A', X), ask(0, 'A', S)],
    ...[tie(3, 0), ask(1, 'B', X)],
  ],
  // A request that will be an upgrade loses its place with its read lock, so the reader behind it does not wait for it.
  BEHIND_UPGRADE,
  // Without that read lock it keeps its place.
  [...BEHIND_UPGRADE, [{ kind: 'cancel', who: 1 }, 1]],
  // A second request stands with its first, and so makes the waiter behind depend on its session's other waits.
  [ask(0, 'A', X), ask(1, 'B', X), ask(2, 'A', X | Flag.transient), ask(1, 'A', X), ask(2, 'B', X), ask(2, 'A', X)],
  [
    ...[ask(2, 'B', S), ask(1, 'A', S), ask(0, 'B', X | Flag.apart), ask(0, 'A', X | Flag.transient), ask(0, 'B', X)],
    ...[ask(2, 'A', X | Flag.transient), ask(0, 'A', X), [{ kind: 'cancel', who: 1 }, 1]],
  ],
  // A session's requests become one hold, which is not transient just because the last of them is.
  [
    ...[ask(0, 'A', X), ask(1, 'B', X), ask(2, 'A', X), ask(2, 'A', X | Flag.transient), ask(2, 'B', X)],
    ...[ask(1, 'A', S), [{ kind: 'cancel', who: 1 }, 1]],
  ],
  // An upgrade makes the reader that it overtakes depend on a hold that is tied to that reader.
  [
    ...[ask(4, 'A', S), ask(2, 'A', S), ask(0, 'A', S), ask(2, 'A', X | Flag.apart), ask(3, 'A', S)],
    ...[tie(1, 2), tie(1, 0), ask(4, 'A', X | Flag.apart)],
  ],
  // A session's earlier wait for the same holder does not stand for its new one if it is apart, or that hold transient.
  [ask(0, 'A', X), ask(1, 'B', X), ask(0, 'C', X), ask(1, 'C', X | Flag.apart), ask(0, 'B', X), ask(1, 'A', X)],
  [ask(0, 'A', X), ask(1, 'B', X), ask(0, 'C', X | Flag.transient), ask(1, 'C', X), ask(0, 'B', X), ask(1, 'A', X)],
  // Nor if the new one leads on through a tie, or through a waiter ahead that is apart or transient.
  [...WAITS_ALREADY, ask(0, 'A', X | Flag.transient), tie(1, 2), ask(1, 'A', X)],
  [...WAITS_ALREADY, ask(3, 'A', S), ask(2, 'A', X | Flag.apart), ask(1, 'A', S)],
  [...WAITS_ALREADY, ask(3, 'A', S), ask(4, 'A', X | Flag.transient), ask(1, 'A', S)],
  // A reader behind an upgrade does not wait for the other readers.
  [
    ...[ask(3, 'C', S), ask(1, 'B', S), ask(1, 'A', S), ask(1, 'C', X), ask(0, 'B', S), ask(0, 'B', X | Flag.apart)],
    ...[ask(3, 'B', S), ask(3, 'A', X)],
  ],
  // A request for the file lock depends on the one ahead again once its session has no lock left in that file.
  [
    ...[ask(0, 'A', S, 2), ask(1, 'A', X), ask(2, '', X, 2), ask(1, '', X, 2), ask(1, 'A', S, 2), ask(2, 'A', X)],
    [{ kind: 'release', who: 2 }, 1],
  ],
].map((script) => [script, 1000]);

/** `play` applies the operations to `first`. A failure shows them, and the table that they led to. */
function check(numRuns: number, play: (all: Iterable<Int32Array>, maxLocks: number) => void, scripts = steps): void {
  const property = fc.property(scripts, fc.constantFrom(1000, 1000, 1000, 2, 3, 5), (script, maxLocks) => {
    first.reset();
    second.reset();
    const log: string[] = [];
    function* logged() {
      for (const words of operations(first, script, maxLocks)) {
        if (words[Op.kind] !== Kind.openSession) log.push(words.slice(0, Op.text + 2).join(' '));
        yield words;
      }
    }
    try {
      play(logged(), maxLocks);
    } catch (error) {
      throw new Error(`${error.message}\n${describePicture(picture(first.nodes))}\nafter\n${log.join('\n')}`);
    }
  });
  fc.assert(property, { seed, examples: EXAMPLES as never, numRuns: Math.ceil(numRuns), includeErrorInReport: true });
}

/**
 * Lets every session that is not waiting finish, and every transient lock end, but for the holds that are tied to a
 * wait, until none can. Gives the waits that
 * are left, and undoes it all. `apply` carries out each operation.
 */
function playOut(apply: (words: Int32Array) => unknown) {
  for (apply(first.on(Kind.serveStranded, 0)); ; ) {
    const { holds, waits } = picture(first.nodes);
    const isWaiting = (session: number) => waits.some((wait) => wait.session === session && !has(wait, Flag.apart));
    const mayEnd = (hold) =>
      !first.nodes.get(hold.node + Hold.ties) && (has(hold, Flag.transient) || !isWaiting(hold.session));
    const ending = waits.length > 0 && holds.find(mayEnd);
    if (!ending) {
      first.memory.rollBack();
      return waits;
    }
    apply(first.onHold(Kind.release, ending));
  }
}

test('no two holds conflict, and every counter and list equals a recount', () => {
  check(runs, (all, maxLocks) => {
    for (const words of all) {
      first.apply(words);
      const now = picture(first.nodes);
      checkHolds(now, maxLocks);
      checkCounters(first.nodes, now);
    }
  });
});

test('no waiter that could go on is left waiting, except after a lazy release that says so', () => {
  check(runs, (all, maxLocks) => {
    const stranded = new Set<string>();
    for (const words of all) {
      const lazy = first.apply(words).status === 'stranded';
      if (words[Op.kind] === Kind.serveStranded) stranded.clear();
      if (lazy) stranded.add(`${words[Op.first]} ${words[Op.text + 1] & 0xff}`);
      const now = picture(first.nodes);
      for (const { file, id, session, lock } of grantable(now, maxLocks)) {
        const leftFree = stranded.has(`${file} ${id.charCodeAt(0)}`) && !now.holds.some((hold) => hold.lock === lock);
        if (!leftFree) throw new Error(`s${session} could have ${file}/${id}`);
      }
    }
  });
});

test.for([
  ['any operations', steps],
  ['sessions with many waits', crowdedSteps],
])('no deadlock goes unnoticed among %s: if the sessions that can run all finish, no wait is left', ([, scripts]) => {
  const play = (all) => {
    for (const words of all) {
      first.apply(words);
      if (!first.nodes.get(Table.waiters)) continue;
      if (playOut((each) => first.table.apply(each, 0)).length > 0) throw new Error('this is a deadlock');
    }
  };
  check(runs, play, scripts);
});

test('no cycle outlasts the operation that closes it, though others could still run', () => {
  const play = (all) => {
    for (const words of all) {
      first.apply(words);
      const { nodes } = first;
      if (picture(nodes).waits.some(({ node }) => findCycle(nodes, node))) throw new Error('a cycle is left');
    }
  };
  check(runs, play, fc.oneof(steps, crowdedSteps));
});

test('a request is refused if it joins a cycle that giving up its condemned hold has just closed', () => {
  const script = [
    ...[ask(0, 'A', S), ask(1, 'A', S), ask(1, 'C', X), ask(0, 'D', X), ask(3, 'E', X)],
    ...[ask(2, 'B', S | Flag.transient), ask(2, 'B', X), ask(1, 'B', X), ask(2, 'D', X), ask(0, 'C', X)],
    ...[[{ kind: 'condemn', who: 0 }, 1], ask(0, 'A', X)],
  ];
  first.reset();
  const statuses = Array.from(operations(first, script, 5), (words) => first.apply(words).status);
  expect(statuses.indexOf('deadlock')).toBe(statuses.length - 1);
});

test('no deadlock is false: a request that is refused as one would have left sessions waiting for ever', () => {
  const { table, nodes, memory } = first;
  // The queues alone, with nothing that looks for deadlocks.
  const applyBlindly = (words: Int32Array) => {
    const lock = () => nodes.lock(words[Op.first], words, Op.text, true);
    const [kind, session] = [words[Op.kind], words[Op.node]];
    table.queues.begin(0, words[Op.micros]);
    if (kind === Kind.request) table.queues.enqueue(lock(), session, words[Op.second], words[Op.third]);
    else if (kind === Kind.release) table.queues.release(nodes.holdOf(lock(), session), false);
    else if (kind === Kind.tie) {
      const isNamed = (hold) => hold.lock === lock() && nodes.get(hold.session + Session.port) === words[Op.second];
      addTie(nodes, picture(nodes).holds.find(isNamed).node, words[Op.node]);
    } else if (kind === Kind.untie) {
      dropTies(nodes, words[Op.node] + Waiter.ties);
      memory.set(words[Op.node] + Claim.flags, nodes.get(words[Op.node] + Claim.flags) & ~Flag.apart);
    } else table.queues.touchParked(table.isStranded);
    table.queues.settle();
  };
  check(runs, (all) => {
    for (const words of all) {
      const { status } = table.apply(words, 0);
      if (status === 'deadlock' || status === 'full') {
        memory.rollBack();
        applyBlindly(words);
        if (playOut(applyBlindly).length === 0) throw new Error(`the last request is in no ${status}`);
        table.apply(words, 0);
      }
      memory.commit();
    }
  });
});

test('every waiter that leaves the table is woken', () => {
  check(runs / 2, (all) => {
    const serials = () => picture(first.nodes).waits.map(({ node }) => first.nodes.get(node));
    for (const words of all) {
      const before = serials();
      first.apply(words);
      const accounted = [...serials(), ...first.table.queues.woken.filter((_, index) => index % 2 === 1)];
      if (before.some((serial) => !accounted.includes(serial))) throw new Error('a waiter was not woken');
    }
  });
});

test('two replicas stay equal word for word', () => {
  check(runs / 4, (all) => {
    for (const words of all) {
      expect(second.apply(words)).toEqual(first.apply(words));
      if (!first.image().equals(second.image())) throw new Error('the replicas differ');
    }
  });
});

test('a replica that is loaded from an image, over whatever was in its memory, behaves as the original', () => {
  check(runs / 8, (all) => {
    let count = 0;
    for (const words of all) {
      if (++count % 16 === 0) {
        const before = describePicture(picture(first.nodes));
        const image = new Int32Array(takeImage(first.nodes).buffer);
        second.memory.words.fill(count, IMAGE_START);
        for (const { nodes } of [first, second]) loadImage(nodes, image);
        expect(describePicture(picture(second.nodes))).toBe(before);
      }
      expect(second.apply(words)).toEqual(first.apply(words));
    }
    expect(describePicture(picture(second.nodes))).toBe(describePicture(picture(first.nodes)));
  });
});

test('an operation that is interrupted after any write, and rolled back, leaves the table as it was', () => {
  const interruption = new Error('the thread is terminated');
  const { memory } = first;
  const interruptedAfter = (writes: number, words: Int32Array): boolean => {
    let left = writes;
    memory.set = (at, value) => {
      Object.getPrototypeOf(memory).set.call(memory, at, value);
      if (--left === 0) throw interruption;
    };
    try {
      first.apply(words);
      return false;
    } catch (error) {
      if (error !== interruption) throw error;
      memory.rollBack();
      return true;
    } finally {
      Reflect.deleteProperty(memory, 'set');
    }
  };
  check(runs / 40, (all) => {
    for (const words of all) {
      for (let writes = 1; interruptedAfter(writes, words); writes++) {
        if (!first.image().equals(second.image())) throw new Error(`changed, when interrupted after ${writes} writes`);
      }
      second.apply(words);
      if (!first.image().equals(second.image())) throw new Error('the interruptions changed what it does');
    }
  });
});

test('once every member has left, all memory and every port is free', () => {
  check(runs / 2, (all) => {
    for (const words of all) first.apply(words);
    for (const member of [1, 2]) first.apply(first.on(Kind.leave, 0, 0, member));
    for (const file of [1, 2]) first.apply(first.on(Kind.dropFile, 0, file));
    const { nodes, memory } = first;
    let freeWords = 0;
    for (let size = 0; Table.freeLists + size < Table.portBits; size++) {
      for (let node = nodes.get(Table.freeLists + size); node; node = nodes.get(node + 1)) freeWords += size * 4;
    }
    expect(freeWords).toBe(nodes.get(Table.top) - Table.heap);
    expect(memory.words.subarray(Table.portBits, Table.heap).some(Boolean)).toBe(false);
  });
});
