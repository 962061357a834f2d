// readu with one fault put in, and the rule that has to catch it.
import { setTimeout } from 'node:timers/promises';
import {
  type Adapter,
  type Answer,
  type ReaduAdapterOptions,
  readuAdapter,
  type Statement,
  type Store,
  type StoreSession,
} from 'readu/conformance';

type Run = (changes?: Partial<Statement>) => Promise<Answer>;
type Fault = (statement: Statement, run: Run, store: Store) => Promise<Answer>;

function withStore(change: (store: Store) => Partial<Store>, options?: ReaduAdapterOptions): Adapter {
  const real = readuAdapter(options);
  return {
    ...real,
    async open(setup) {
      const store = await real.open(setup);
      return { ...store, ...change(store) };
    },
  };
}

function withSession(
  change: (session: StoreSession, store: Store) => Partial<StoreSession>,
  options?: ReaduAdapterOptions,
) {
  return withStore(
    (store) => ({
      async session() {
        const session = await store.session();
        return { ...session, ...change(session, store) };
      },
    }),
    options,
  );
}

export function withFault(fault: Fault): Adapter {
  return withSession((session, store) => ({
    execute: (statement) => fault(statement, (changes) => session.execute({ ...statement, ...changes }), store),
  }));
}

export function swapping(ops: Partial<Record<Statement['op'], Statement['op']>>): Adapter {
  return withFault(({ op }, run) => run({ op: ops[op] ?? op }));
}

function ignoringSetup(): Adapter {
  const real = readuAdapter();
  return { ...real, open: () => real.open({}) };
}

async function lockState(run: Run): Promise<number> {
  return ((await run({ op: 'recordlocked' })) as { state: number }).state;
}

export const readBeforeLock: Fault = async ({ op }, run) => {
  if (op !== 'readu') return run();
  const early = await run({ op: 'read' });
  const locked = await run({ op: 'recordlocku' });
  return locked.status === 'ok' ? early : locked;
};

/** A wait that is really a retry loop, and so has no place in any queue. */
function polling(): Adapter {
  const adapter = withFault(async ({ wait }, run) => {
    for (;;) {
      const answer = await run({ wait: false });
      if (wait !== true || answer.status !== 'locked') return answer;
      await setTimeout(1);
    }
  });
  return { ...adapter, capabilities: ['waits'] };
}

export const WRONG_ADAPTERS: [fault: string, rule: string, make: () => Adapter][] = [
  ['DELETE does nothing', 'records', () => swapping({ delete: 'release' })],
  [
    'READVU is off by one',
    'fields',
    () => withFault(({ op, field }, run) => run({ field: op === 'readvu' ? field + 1 : field })),
  ],
  [
    'LOCKED names the wrong port',
    '1',
    () =>
      withFault(async (_, run) => {
        const answer = await run();
        return answer.status === 'locked' ? { ...answer, port: answer.port + 1 } : answer;
      }),
  ],
  ['all sessions have one port', '1', () => withSession(() => ({ port: 7 }))],
  ['READL is exclusive', '2', () => swapping({ readl: 'readu' })],
  ['READVU takes no lock', '2', () => swapping({ readvu: 'readv' })],
  [
    'a missing record gets no lock',
    '3',
    () =>
      withFault(async ({ op }, run) => {
        const answer = await run();
        if (op === 'readu' && answer.status === 'missing') await run({ op: 'release' });
        return answer;
      }),
  ],
  ['the read comes before the lock', '3', () => withFault(readBeforeLock)],
  [
    'READ waits',
    '4',
    () =>
      withFault(async ({ op }, run) =>
        op === 'read' && (await lockState(run)) === -2 ? run({ op: 'readl', wait: true }) : run(),
      ),
  ],
  [
    'one release frees every READL',
    '5',
    () =>
      withFault(async ({ op, file, id }, run, store) => {
        if (op === 'release' && (await lockState(run)) === 1) await store.unlock?.(file, id);
        return run();
      }),
  ],
  [
    'ids that are equal as numbers share a lock',
    '5',
    () => withFault(({ op, id }, run) => run(op === 'readu' && id === '01' ? { id: '1' } : {})),
  ],
  [
    'an upgrade lets go first',
    '6',
    () =>
      withFault(async ({ op }, run) => {
        if (op === 'readu' && (await lockState(run)) === 1) await run({ op: 'release' });
        return run();
      }),
  ],
  ['WRITEU releases', '7', () => swapping({ writeu: 'write' })],
  ['WRITE keeps the lock', '7', () => swapping({ write: 'writeu' })],
  ['DELETE keeps the lock', '7', () => swapping({ delete: 'deleteu' })],
  ['mustLock is ignored', '8', ignoringSetup],
  ['FILELOCK locks one record', '9', () => swapping({ filelock: 'recordlocku', fileunlock: 'release' })],
  ['waiters poll', '10', polling],
  ['a timeout ends at once', '10', () => withFault(({ wait }, run) => run({ wait: wait === true }))],
  [
    'the victim of a deadlock loses its locks',
    '11',
    () =>
      withFault((_, run) =>
        run().catch(async (error) => {
          if (error.code === 'DEADLOCK') await run({ op: 'releaseAll' });
          throw error;
        }),
      ),
  ],
  [
    'a full table names a port',
    '12',
    () =>
      withFault(async (_, run) => {
        const answer = await run();
        return answer.status === 'locked' ? { ...answer, port: answer.port || 1e6 } : answer;
      }),
  ],
  ['locks survive death', '13', () => withSession(() => ({ kill: async () => {} }), { topology: 'threads' })],
  [
    'a lost lock is not noticed',
    '14',
    () =>
      withFault((_, run) =>
        run().catch(async (error) => {
          if (error.code !== 'LOCK_LOST') throw error;
          await run({ op: 'release' });
          return run();
        }),
      ),
  ],
  [
    'the listing has every lock as exclusive',
    '15',
    () =>
      withStore((store) => ({
        locks: async () => ((await store.locks?.()) ?? []).map((lock) => ({ ...lock, mode: 'exclusive' })),
      })),
  ],
  [
    'update keeps the lock after a throw',
    '16',
    () =>
      withFault(({ op }, run) =>
        run().catch(async (error) => {
          if (op === 'update') await run({ op: 'readu' });
          throw error;
        }),
      ),
  ],
  [
    'CLOSE releases nothing',
    'dialect',
    () => withFault(async ({ op }, run) => (op === 'reopen' ? { status: 'ok' } : run())),
  ],
  ['ROLLBACK commits', 'transactions', () => swapping({ rollback: 'commit' })],
];
