// The rules for servers against stores that get them wrong.
import { AsyncResource } from 'node:async_hooks';
import { type Adapter, CAPABILITIES, formatReport, readuAdapter, runConformance } from 'readu/conformance';
import { expect, test } from 'vitest';

const outside = new AsyncResource('outside');
const RULES = ['verdicts', 'versions', 'shared-files', 'requests'];

/** `fault.execute` gets the real one and the session's own state, and `fault.server` the real server. */
function withFault(fault): Adapter {
  const adapter = readuAdapter();
  return {
    ...adapter,
    async open(setup) {
      const store = await adapter.open(setup);
      return {
        ...store,
        server: () => ({ ...store.server(), ...fault.server?.(store.server()) }),
        async session() {
          const session = await store.session();
          return { ...session, execute: (next) => fault.execute?.(next, session.execute) ?? session.execute(next) };
        },
      };
    },
  };
}

const replacing = (op, by) => ({ execute: (next, real) => (next.op === op ? real({ ...next, op: by }) : undefined) });

const FAULTS = [
  ['KEEP that deletes', 'verdicts', /rules call for/, replacing('updatekeep', 'updateremove')],
  ['DELETE that ignores its version', 'versions', /call for ON ERROR CONFLICT/, replacing('deleteif', 'delete')],
  [
    'a version that the commit does not check again',
    'versions',
    /got done, and the rules call for ON ERROR CONFLICT/,
    {
      execute(next, real) {
        if (next.op !== 'writeif') return undefined;
        return real({ ...next, op: 'read' }).then(({ data = null }) =>
          real(data === next.expected ? { ...next, op: 'write' } : next),
        );
      },
    },
  ],
  ['a shared write that takes no lock', 'shared-files', /call for LOCKED/, replacing('shared.write', 'write')],
  ["a shared update under its sender's port", 'shared-files', /rules call for/, replacing('shared.update', 'update')],
  [
    'a victim that is not run again',
    'requests',
    /ended with DEADLOCK/,
    {
      server: (real) => ({
        transaction(body) {
          let runs = 0;
          return real.transaction(() => (runs++ ? Promise.reject({ code: 'DEADLOCK' }) : body()));
        },
      }),
    },
  ],
  [
    'calls that do not join the transaction',
    'requests',
    /requests that succeeded on it/,
    { server: (real) => ({ update: (...parts) => outside.runInAsyncScope(() => real.update(...parts)) }) },
  ],
  [
    'a version that is checked before the lock is taken',
    'requests',
    /2 of 2 saves/,
    {
      server: (real) => ({
        async writeIf(file, id, data, expected) {
          if ((await real.read(file, id)) !== expected) throw { code: 'CONFLICT' };
          await real.update(file, id, async () => data);
        },
      }),
    },
  ],
];

test.concurrent.for(FAULTS)('the kit catches %s', async ([, rule, message, fault], { expect }) => {
  const report = await runConformance(withFault(fault), { seed: 1, runs: 100, rules: [rule] });
  expect(report.results[0].failure?.message, formatReport(report)).toMatch(message);
  expect(report.results[0].failure?.steps.length, formatReport(report)).toBeLessThanOrEqual(9);
});

test('an adapter that declares all of CAPABILITIES is asked for nothing of these rules', async () => {
  const { results } = await runConformance({ ...readuAdapter(), capabilities: CAPABILITIES }, { rules: RULES });
  expect(results.map(({ status, statements }) => [status, statements])).toEqual(Array(4).fill(['not supported', 0]));
});
