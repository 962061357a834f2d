// The rows that put readu on PostgreSQL beside hand-written SQL on the same server.
import type { Durability } from 'readu';
import { readu, sql } from '../contenders.js';
import { inCheckout } from '../harness/checkout.js';
import { comparison } from '../harness/compare.js';
import { importModule } from '../harness/modules.js';
import type { Outcome } from '../harness/results.js';
import type { Context, Row } from '../harness/row.js';

/** The part of the tests' server that the rows use. */
interface ServerModule {
  startPostgres(): Promise<{ createDatabase(): Promise<string>; stop(): Promise<void> }>;
}

function row(durability: Durability, sessions: number): Row {
  const kind = durability === 'disk' ? 'flushed update' : 'update';
  const plain = comparison({
    name: `pg-${durability}-${sessions}`,
    title: `PostgreSQL, ${kind}, ${sessions} session${sessions > 1 ? 's' : ''}`,
    settings: { durability, sessions, records: 10_000, external: true },
    contenders: [readu, sql],
    ratio: 1,
    fixed: ['workload', 'readlShare'],
  });
  return { ...plain, run: (context) => runOnServer(plain, context) };
}

async function runOnServer(plain: Row, context: Context): Promise<Outcome> {
  context.progress('starting PostgreSQL');
  const { startPostgres } = await importModule<ServerModule>(inCheckout('test/postgres/server.mjs').href);
  const server = await startPostgres();
  try {
    const location = await server.createDatabase();
    // It goes into the job and not the settings, which are saved with the results.
    const stores: Context['stores'] = { make: (job) => context.stores.make({ ...job, location }) };
    return await plain.run({ ...context, stores });
  } finally {
    await server.stop();
  }
}

export const POSTGRES_ROWS = [row('os', 1), row('os', 16), row('disk', 1), row('disk', 16)];
