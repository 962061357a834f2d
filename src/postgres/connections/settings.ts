import type { Durability } from '../../engine/engine.js';
import { ReaduError } from '../../errors.js';
import type { Address } from './address.js';
import type { Connection } from './connection.js';
import { isTrue } from './exchange.js';

/** The first release whose pg_locks says when a wait began. */
const OLDEST_SERVER = 14;

/** These override the defaults of the server, the database and the role. */
const SETTINGS: Record<string, string> = {
  // Each statement of a function then takes a new snapshot, so a read sees what was committed before its grant.
  default_transaction_isolation: 'read committed',
  bytea_output: 'hex',
  // Only a warning tells that a commit has not waited for its standbys.
  client_min_messages: 'warning',
  // A live holder keeps its locks, and a waiter waits, however long it takes.
  statement_timeout: '0',
  lock_timeout: '0',
  transaction_timeout: '0',
  idle_session_timeout: '0',
  // A host that vanishes loses its locks after 25 seconds.
  tcp_keepalives_idle: '10',
  tcp_keepalives_interval: '5',
  tcp_keepalives_count: '3',
  tcp_user_timeout: '25000',
  // A cached plan made while the table was small must still use its indexes once it is large.
  enable_seqscan: 'off',
  // A bitmap has no order, so each batch of a scan would read and sort the rest of the file.
  enable_bitmapscan: 'off',
  plan_cache_mode: 'force_generic_plan',
  jit: 'off',
};

const CONFIGURE = {
  text: `select current_setting('server_version_num')::int / 10000 as major, pg_is_in_recovery() as standby,
    (select count(set_config(key, value, false)) from json_each_text($1) where current_setting(key, true) is not null),
    case when ($2 = 'os') <> (current_setting('synchronous_commit') = 'off')
      then set_config('synchronous_commit', case $2 when 'os' then 'off' else 'on' end, false) end`,
};

// Without this a backend that waits for a lock does not notice that its client has died, and keeps its other locks.
const WATCH_CLIENT = { text: 'set client_connection_check_interval = 200' };

/** Gives a connection the settings that the locks and the durability depend on. */
export async function configure(
  connection: Connection,
  { parameters }: Address,
  durability: Durability,
): Promise<void> {
  const name = parameters.application_name || process.env.PGAPPNAME || parameters.fallback_application_name || 'readu';
  const settings = JSON.stringify({ ...SETTINGS, application_name: name });
  const [server] = await connection.query(CONFIGURE, [settings, durability]);
  if (Number(server.major) < OLDEST_SERVER) {
    throw new ReaduError('UNSUPPORTED', `readu needs PostgreSQL ${OLDEST_SERVER} or later, not ${server.major}`);
  }
  if (isTrue(server.standby)) {
    throw new ReaduError('UNSUPPORTED', 'the server is a standby, whose locks are its own; connect to the primary');
  }
  // A server on Windows refuses it.
  await connection.query(WATCH_CLIENT).catch(() => {});
}
