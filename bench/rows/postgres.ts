// The rows that put readu on PostgreSQL beside hand-written SQL on the same server.
import { readu } from '../contenders.js';
import { inCheckout } from '../harness/checkout.js';
import { comparison } from '../harness/compare.js';

/** V8 optimises code after so many calls, and a step that takes round trips needs longer to get there. */
const WARMUP_FACTOR = 2;

const CONTENDERS = [
  readu,
  {
    name: 'sql',
    role: 'peer',
    note: 'BEGIN; SELECT ... FOR UPDATE; UPDATE; COMMIT, as prepared statements through pg',
    driver: new URL('../drivers/sql.js', import.meta.url),
  },
];

function row(durability, sessions) {
  const kind = durability === 'disk' ? 'flushed update' : 'update';
  const plain = comparison({
    name: `pg-${durability}-${sessions}`,
    title: `PostgreSQL, ${kind}, ${sessions} session${sessions > 1 ? 's' : ''}`,
    settings: { durability, sessions, records: 10_000, external: true },
    contenders: CONTENDERS,
    ratio: 1,
    fixed: ['workload', 'readlShare'],
  });
  return { ...plain, run: (context) => runOnServer(plain, context) };
}

async function runOnServer(plain, context) {
  context.progress('starting PostgreSQL');
  const { startPostgres } = await import(inCheckout('test/postgres/server.mjs').href);
  const server = await startPostgres();
  try {
    const location = await server.createDatabase();
    // It goes into the job and not the settings, which are saved with the results.
    const stores = { make: (job) => context.stores.make({ ...job, location }) };
    return await plain.run({ ...context, stores, warmup: context.warmup * WARMUP_FACTOR });
  } finally {
    await server.stop();
  }
}

export const POSTGRES_ROWS = [row('os', 1), row('os', 16), row('disk', 1), row('disk', 16)];
