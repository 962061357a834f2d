// The rule `tasks` against sessions that share their work wrongly.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { type Adapter, formatReport, readuAdapter, runConformance, type SharedSession } from 'readu/conformance';
import { describe, expect, test } from 'vitest';

const outside = new AsyncResource('outside');
const inTransaction = new AsyncLocalStorage<boolean>();
const SKIP = new Error('the write is made elsewhere');

/** `open.ended` is set while a transaction runs, and gives whether it committed. */
type Fault = (real: SharedSession, open: { ended?: Promise<boolean> }) => Partial<SharedSession>;

function withFault(fault: Fault): Adapter {
  const adapter = readuAdapter();
  const share = (real: SharedSession): SharedSession => {
    const open: Parameters<Fault>[1] = {};
    const transaction = (body) => {
      const done = real.transaction(() => inTransaction.run(true, body));
      open.ended ??= done
        .then(
          () => true,
          () => false,
        )
        .finally(() => delete open.ended);
      return done;
    };
    return { ...real, transaction, ...fault(real, open) };
  };
  return {
    ...adapter,
    async open(setup) {
      const store = await adapter.open(setup);
      return { ...store, sharedSession: async () => share(await store.sharedSession()) };
    },
  };
}

/** Has `instead` end an update from outside a transaction, if its callback ends while one runs. */
const meeting =
  (instead): Fault =>
  (real, open) => ({
    async update(file, id, change, signal) {
      let rest: () => Promise<unknown>;
      const diverted = async (data: string) => {
        const next = await change(data);
        const { ended } = open;
        if (!ended || inTransaction.getStore()) return next;
        rest = () => instead({ real, file, id, next, signal, ended });
        throw SKIP;
      };
      await real.update(file, id, diverted, signal).catch((error) => (error === SKIP ? rest() : Promise.reject(error)));
    },
  });

const FAULTS: [string, RegExp, Fault][] = [
  [
    'a branch that writes after the rollback',
    /WRITE .* was stored without its transaction/,
    (real) => ({ write: (...parts) => outside.runInAsyncScope(() => real.write(...parts)) }),
  ],
  [
    "an update that another task's rollback undoes",
    /was acknowledged and is lost/,
    meeting(({ real, file, id, next }) => outside.runInAsyncScope(() => real.write(file, id, next))),
  ],
  [
    "an update whose lock outlives another task's rollback",
    /is still locked/,
    (real, open) => ({
      async update(file, id, change, signal) {
        await real.update(file, id, change, signal);
        if (!inTransaction.getStore() && (await open.ended) === false) await real.readu(file, id, signal);
      },
    }),
  ],
  [
    'an update that overwrites what a transaction committed meanwhile',
    /was acknowledged and is lost/,
    meeting(({ real, file, id, next, signal, ended }) =>
      ended.then(() => real.update(file, id, async () => next, signal)),
    ),
  ],
  [
    'a nested update that waits for ever',
    /did not end/,
    (real) => ({
      update: (...parts) =>
        real
          .update(...parts)
          .catch((error) => (error.code === 'DEADLOCK' ? new Promise(() => {}) : Promise.reject(error))),
    }),
  ],
  [
    'a false deadlock',
    /had no cause for DEADLOCK/,
    meeting(() => Promise.reject(Object.assign(new Error('deadlock'), { code: 'DEADLOCK' }))),
  ],
];

describe.concurrent('the rule catches', () => {
  test.for(FAULTS)('%s', async ([, message, fault], { expect }) => {
    const patience = message.test('did not end') ? 1000 : 10_000;
    const report = await runConformance(withFault(fault), { seed: 1, runs: 200, rules: ['tasks'], patience });
    expect(report.results[0].failure?.message, formatReport(report)).toMatch(message);
    expect(report.results[0].failure?.steps.length, formatReport(report)).toBeLessThan(30);
  });
});

test('its scenarios reach every way in which a task can end', async () => {
  const report = await runConformance(readuAdapter(), { seed: 1, rules: ['tasks'] });
  expect(report.ok, formatReport(report)).toBe(true);
  expect(Object.keys(report.results[0].seen).sort().join(' ')).toBe(
    'ABORTED CLOSED DEADLOCK THROWN TRANSACTION_ACTIVE ok',
  );
});

test('a store without sharedSession is not asked for one, whatever its capabilities', async () => {
  const real = readuAdapter();
  const open = async (setup) => ({ ...(await real.open(setup)), sharedSession: undefined });
  const { ok, results } = await runConformance({ ...real, open }, { rules: ['tasks'] });
  expect([ok, results[0].status, results[0].lacks]).toEqual([true, 'not supported', ['sharedSession()']]);
});
