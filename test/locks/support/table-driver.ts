// Lock tables with no engine around them, and random operations to put to them.
import fc from 'fast-check';
import { Flag, IMAGE_START, SERIAL, Session, SLICE_MICROS, Table, Waiter } from '../../../build/locks/layout.js';
import { Kind, Op, Operation } from '../../../build/locks/operation.js';
import { ANY_PORT, LockTable } from '../../../build/locks/table.js';
import { createMemory, GuardedMemory } from '../../../build/shared/guarded-memory.js';
import { type Entry, picture } from './table-model.js';

export class BareTable {
  readonly memory = new GuardedMemory(createMemory(Table.heap + 8192, 2 ** 22), 1, () => {});
  readonly table = new LockTable(this.memory);
  readonly nodes = this.table.nodes;

  reset(): void {
    this.nodes.reset();
    this.memory.words.fill(0, Table.heap);
  }

  apply(words: Int32Array) {
    const outcome = this.table.apply(words, 0);
    this.memory.commit();
    return outcome;
  }

  image(): Buffer {
    return this.memory.bytes(IMAGE_START, this.nodes.get(Table.top));
  }

  /** An operation on a session or waiter. */
  on(kind: number, node: number, first = 0, second = 0, third = 0, text = ''): Int32Array {
    return encode(kind, node, node && this.nodes.get(node + SERIAL), first, second, third, text);
  }

  onHold(kind: number, { session, file, id }: Entry, flags = 0, third = 0): Int32Array {
    return this.on(kind, session, file, flags, third, id);
  }
}

const operation = new Operation();

function encode(...parts: Parameters<Operation['set']>): Int32Array {
  const words = operation.set(...parts).words.slice();
  words[Op.seconds] = 0;
  words[Op.micros] = 0;
  return words;
}

const PASS = { id: '\0', flags: Flag.writePass | Flag.hidden | Flag.transient };
const RECORD_FLAGS = [0, 0, Flag.exclusive, Flag.exclusive, Flag.exclusive | Flag.transient];
const small = fc.nat(11);

const request = fc.record({
  kind: fc.constant('request'),
  who: small,
  file: fc.constantFrom(1, 1, 1, 2),
  noWait: fc.constantFrom(false, false, false, false, true),
  apart: fc.constantFrom(false, false, false, false, true),
  what: fc.oneof(
    {
      weight: 10,
      arbitrary: fc.record({ id: fc.constantFrom('A', 'B', 'a longer id'), flags: fc.constantFrom(...RECORD_FLAGS) }),
    },
    { weight: 2, arbitrary: fc.constant({ id: '', flags: Flag.exclusive }) },
    { weight: 1, arbitrary: fc.constant(PASS) },
  ),
});
const other = (...kinds: string[]) => fc.record({ kind: fc.constantFrom(...kinds), who: small, what: small });

export const steps = fc.array(
  fc.tuple(
    fc.oneof(
      { weight: 12, arbitrary: request },
      { weight: 3, arbitrary: other('askAgain') },
      { weight: 4, arbitrary: other('release', 'releaseLazily') },
      { weight: 2, arbitrary: other('takeAgain', 'takeAgain', 'releaseRetained') },
      { weight: 3, arbitrary: other('cancel', 'downgrade', 'harden', 'soften', 'revoke', 'serveStranded') },
      { weight: 4, arbitrary: other('tie', 'tie', 'tie', 'untie') },
      { weight: 1, arbitrary: other('closeSession', 'closeSession', 'closeThread', 'leave', 'dropFile') },
    ),
    // The microseconds that pass first: on either side of the length of a slice.
    fc.constantFrom(1, 1, 1, 700, 3000),
  ),
  { maxLength: 60, size: 'max' },
);

const recordRequest = fc.record({
  kind: fc.constant('request'),
  who: fc.nat(3),
  file: fc.constantFrom(1, 1, 2),
  apart: fc.constantFrom(false, false, false, true),
  what: fc.record({ id: fc.constantFrom('A', 'B', 'C'), flags: fc.constantFrom(...RECORD_FLAGS) }),
});

/** Few locks are given back, so each session soon has several waits. */
export const crowdedSteps = fc.array(
  fc.tuple(
    fc.oneof(
      { weight: 16, arbitrary: recordRequest },
      { weight: 2, arbitrary: request },
      { weight: 3, arbitrary: other('tie', 'tie', 'releaseLazily', 'cancel', 'condemn') },
    ),
    fc.constant(1),
  ),
  { maxLength: 30, size: 'max' },
);

const SESSIONS = 5;

/** Turns steps into operations, each made from the table as it then is. Sessions that end are replaced. */
export function* operations(bare: BareTable, script, maxLocks: number): Generator<Int32Array> {
  let now = 0;
  let opened = 0;
  for (const [step, micros] of script) {
    for (const member of [1, 2])
      if (!bare.table.findMember(0, member)) yield encode(Kind.join, 0, 0, 0, member, member);
    for (; picture(bare.nodes).sessions.length < SESSIONS; opened++) {
      yield bare.on(Kind.openSession, bare.table.findMember(0, 1 + (opened % 2)), opened % 4, 0, ANY_PORT);
    }
    const words = toOperation(bare, step, maxLocks);
    now += micros;
    if (!words) continue;
    words[Op.micros] = now;
    yield words;
  }
}

function toOperation(bare: BareTable, step, maxLocks: number): Int32Array | undefined {
  const { sessions, holds, waits } = picture(bare.nodes);
  const pick = <Item>(items: Item[]) => items[step.who % items.length];
  const onHold = (kind: number, among: Entry[], flags = 0) => pick(among) && bare.onHold(kind, pick(among), flags);
  const onRecords = holds.filter(({ id }) => id !== '' && id !== PASS.id);
  switch (step.kind) {
    case 'request': {
      const flags = step.what.flags | (step.noWait ? Flag.noWait : 0) | (step.apart ? Flag.apart : 0);
      const retain = flags & Flag.exclusive ? Flag.retain : 0;
      return bare.on(Kind.request, pick(sessions), step.file, flags | retain, maxLocks, step.what.id);
    }
    case 'askAgain': {
      const first = pick(waits.filter(({ id }) => id !== '' && id !== PASS.id));
      const flags =
        (step.what & 1 && Flag.exclusive) | (step.what & 2 && Flag.transient) | (step.what & 8 && Flag.apart);
      return first && bare.onHold(Kind.request, first, flags, maxLocks);
    }
    case 'release':
    case 'revoke':
      return onHold(Kind[step.kind], holds);
    case 'releaseLazily':
      return pick(holds) && bare.onHold(Kind.release, pick(holds), Flag.lazy, step.what % 2 ? SLICE_MICROS : 0);
    case 'takeAgain': {
      const left = pick(waits.filter(({ node }) => bare.nodes.get(node + Waiter.leftBy)));
      const isLeaver = (session: number) => bare.nodes.get(session) === bare.nodes.get(left.node + Waiter.leftBy);
      const session = left && sessions.find(isLeaver);
      const flags = RECORD_FLAGS[step.what % RECORD_FLAGS.length] | Flag.retain;
      return session && left.id !== PASS.id
        ? bare.on(Kind.request, session, left.file, flags, maxLocks, left.id)
        : undefined;
    }
    case 'releaseRetained':
      return bare.on(Kind.releaseRetained, pick(sessions), bare.nodes.get(pick(sessions) + Session.retentions));
    case 'condemn':
    case 'downgrade':
    case 'harden':
    case 'soften':
      return onHold(Kind[step.kind], onRecords);
    case 'tie': {
      const hold = onRecords[step.what % onRecords.length];
      const port = hold && bare.nodes.get(hold.session + Session.port);
      return hold && pick(waits) && bare.on(Kind.tie, pick(waits).node, hold.file, port, 0, hold.id);
    }
    case 'untie':
      return pick(waits) && bare.on(Kind.untie, pick(waits).node, 0, step.what % 2 ? Flag.apart : 0);
    case 'cancel':
      return pick(waits) && bare.on(Kind.cancel, pick(waits).node);
    case 'closeSession':
      return bare.on(Kind.closeSession, pick(sessions));
    case 'closeThread':
      return bare.on(Kind.closeThread, bare.table.findMember(0, 1 + (step.who % 2)), step.who % 4);
    case 'leave':
      return bare.on(Kind.leave, 0, 0, 1 + (step.who % 2));
    case 'dropFile':
      return bare.on(Kind.dropFile, 0, 1 + (step.who % 2));
    default:
      return bare.on(Kind.serveStranded, 0);
  }
}
