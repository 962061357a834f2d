import { State } from '../failures.js';
import { type Kind, keyOf } from '../keys.js';

/** The SQL for the key of a kind, given the SQL for a number. */
export const key = (kind: Kind, number: string): string => `(${keyOf(kind, 0)} | ${number})`;

/** A transaction-pooling proxy would run the function on a backend that does not have the session's locks. */
export const CHECK_BACKEND = `
  if pg_backend_pid() <> backend then
    raise 'the session has moved to another backend' using errcode = '${State.wrongBackend}';
  end if;`;

/** For a transaction that writes nothing that has to outlive the locks, and so nothing that has to survive a crash. */
export const SKIP_FLUSH = `perform set_config('synchronous_commit', 'off', true);`;
