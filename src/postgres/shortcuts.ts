// A locked update of a record that has a row is most of what readu does, and as plain SQL it costs the server about
// half of what the general functions do. These statements take and release the same keys as those.
import type { Backend } from './backend.js';
import type { Row } from './connections/exchange.js';
import type { Hold } from './locking/holdings.js';
import { Kind, keyOf } from './locking/keys.js';
import { key, NOBODY_IN_LINE, SKIP_FLUSH_CALL, stamp } from './sql/fragments.js';

const RECORD = key(Kind.lock, 'number');
const STAMP = stamp('number', 'now()');

/** $4 is the file's key, or null if the session has it. The row is left out on a backend that is not the session's. */
const tryLock = (name: string, tryFunction: string) => ({
  name,
  text: `select number, ${STAMP} as stamp, case
      when not pg_try_advisory_lock_shared($4) then 'busy'
      when (case when ${NOBODY_IN_LINE} then ${tryFunction}(${RECORD}) end)
        then nullif(pg_advisory_lock_shared(${STAMP})::text, '')
      when pg_advisory_unlock_shared($4) is not false then 'busy'
    end as status
    from readu.records where file = $2 and id = $3 and pg_backend_pid() = $1`,
});
const TRY_SHARED = tryLock('try_shared', 'pg_try_advisory_lock_shared');
const TRY_EXCLUSIVE = tryLock('try_exclusive', 'pg_try_advisory_lock');

const READ_PRESENT = {
  name: 'read_present',
  text: `select number, case when $3 then bytes end as data from readu.records where file = $1 and id = $2 and not missing`,
};
// As in readu.lock_record, this waits for a sweep that did not see the lock.
const CONFIRM = {
  name: 'confirm',
  text: `select number, case when $2 then bytes end as data, ${SKIP_FLUSH_CALL}
    from readu.records where number = $1 for key share`,
};

// As in readu.commit, the locks pass to the transaction, and so does the stamp, by which db.unlock sees them.
// A function that is given null does nothing.
const WRITE_HELD = {
  name: 'write_held',
  text: `update readu.records set missing = $3::bytea is null, bytes = $3 where number = $2 and pg_backend_pid() = $1
    returning case when pg_advisory_xact_lock_shared($4) is not null then pg_advisory_unlock_shared($4) end as stamp,
      case when pg_advisory_xact_lock($5) is not null then pg_advisory_unlock($5) end as record,
      case when pg_advisory_xact_lock_shared($6) is not null then pg_advisory_unlock_shared($6) end as file,
      null as status`,
};

/** Tries for a lock that the session does not have. It answers as readu.lock_record does, unless there is no row. */
export async function tryLockRow(
  backend: Backend,
  file: number,
  id: Buffer,
  exclusive: boolean,
  reads: boolean,
): Promise<Row[]> {
  const fileKey = backend.holdings.hasAnyIn(file) ? undefined : keyOf(Kind.lock, file);
  // The second statement's snapshot is taken after the grant.
  const answers = await backend.exchange([
    [exclusive ? TRY_EXCLUSIVE : TRY_SHARED, [backend.pid, file, id, fileKey]],
    [READ_PRESENT, [file, id, reads]],
  ]);
  // Destructuring would walk three iterators, which is slow to run and to compile.
  const lock = answers[0][0];
  const present = answers[1][0];
  if (!lock) return [];
  if (lock.status !== null) return [lock];
  const record = present?.number === lock.number ? present : (await backend.query(CONFIRM, [lock.number, reads]))[0];
  if (record) lock.data = record.data;
  else lock.status = 'swept';
  return [lock];
}

/** Writes a record under its update lock. It answers as readu.commit does, unless there is no row. */
export function writeHeldRow(
  backend: Backend,
  hold: Hold,
  bytes: Uint8Array | undefined,
  release: boolean,
): Promise<Row[]> {
  const { pid } = backend;
  if (!release) return backend.query(WRITE_HELD, [pid, hold.number, bytes, undefined, undefined, undefined]);
  const fileKey = backend.holdings.countIn(hold.file) === 1 ? keyOf(Kind.lock, hold.file) : undefined;
  return backend.query(WRITE_HELD, [pid, hold.number, bytes, hold.stamp, keyOf(Kind.lock, hold.number), fileKey]);
}
