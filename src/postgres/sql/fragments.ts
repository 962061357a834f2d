import { State } from '../connections/failures.js';
import { Kind, keyOf, STAMP_CLOCK_BITS, STAMP_CLOCK_MASK, STAMP_NUMBER_MASK } from '../locking/keys.js';

/** The SQL for the key of a kind, given the SQL for a number. */
export const key = (kind: Kind, number: string): string => `(${keyOf(kind, 0)} | ${number})`;

/** A transaction-pooling proxy would run the function on a backend that does not have the session's locks. */
export const CHECK_BACKEND = `
  if pg_backend_pid() <> backend then
    raise 'the session has moved to another backend' using errcode = '${State.wrongBackend}';
  end if;`;

/** For a transaction that writes nothing that has to outlive the locks, and so nothing that has to survive a crash. */
export const SKIP_FLUSH_CALL = `set_config('synchronous_commit', 'off', true)`;
export const SKIP_FLUSH = `perform ${SKIP_FLUSH_CALL};`;

/** The SQL for the stamp of a grant at `time`, given the SQL for the lock's number. */
export function stamp(number: string, time: string): string {
  const clock = `floor(date_part('epoch', ${time}) * 1000)::bigint & ${STAMP_CLOCK_MASK}`;
  return `((1::bigint << 63) | ((${number} & ${STAMP_NUMBER_MASK}) << ${STAMP_CLOCK_BITS}) | (${clock}))`;
}

/** Whether no waiter for the record has a ticket. Such a waiter may not have reached the record's queue yet. */
export const NOBODY_IN_LINE = `(case when pg_try_advisory_lock(${key(Kind.line, 'number')})
  then pg_advisory_unlock(${key(Kind.line, 'number')}) else false end)`;
