// The functions that begin and end sessions and show their locks.
import { State } from '../connections/failures.js';
import { Kind, keyOf, NUMBER_MASK, STAMP_CLOCK_BITS, STAMP_NUMBER_MASK } from '../locking/keys.js';
import { CHECK_BACKEND, key, SKIP_FLUSH } from './fragments.js';

export const SESSION_FUNCTIONS = `
-- This database is told by the query's own lock on pg_locks. Reading pg_database would fail when the table is full.
create view readu.advisory_locks as
  with locks as materialized (select * from pg_locks where locktype = 'advisory' or pid = pg_backend_pid())
  select pid as backend, classid::bigint << 32 | objid::bigint as key, mode = 'ExclusiveLock' as exclusive,
    granted, waitstart
  from locks
  where locktype = 'advisory' and objsubid = 1
    and database = (select database from locks where relation = 'pg_locks'::regclass limit 1);

create function readu.open_session(client_pid int, client_thread int, client_label bytea, out port int, out backend int)
language plpgsql as $$
begin
  if current_setting('readu.port', true) <> '' then
    raise 'the backend has a session already' using errcode = '${State.wrongBackend}';
  end if;
  ${SKIP_FLUSH}
  loop
    port := nextval('readu.ports');
    exit when pg_try_advisory_lock(${key(Kind.port, 'port')});
  end loop;
  perform set_config('readu.port', port::text, false);
  insert into readu.sessions values (port, client_pid, client_thread, client_label)
    on conflict on constraint sessions_pkey
    do update set pid = excluded.pid, thread = excluded.thread, label = excluded.label;
  backend := pg_backend_pid();
end $$;

create function readu.close_session(backend int) returns void language plpgsql as $$
begin
  ${CHECK_BACKEND}
  ${SKIP_FLUSH}
  perform pg_advisory_unlock_all();
  delete from readu.sessions where port = current_setting('readu.port')::int;
  perform set_config('readu.port', '', false);
end $$;

-- A session holds its port before its row is visible, so a row whose port is free belongs to a dead one.
create function readu.forget_dead_sessions() returns void language plpgsql as $$
begin
  ${SKIP_FLUSH}
  delete from readu.sessions where port in (
    select port from readu.sessions
    where ${key(Kind.port, 'port')} not in (select key from readu.advisory_locks) for update skip locked);
end $$;

-- With no focus, every lock. With one, only the locks on those numbers and on the numbers that anyone waits for.
create function readu.locks(focus bigint[]) returns table (
  backend int, key bigint, exclusive boolean, granted boolean, queued float8, now float8,
  file bigint, name bytea, dictionary boolean, id bytea, pid int, thread int, label bytea)
language plpgsql as $$
#variable_conflict use_column
begin
  return query
  with locks as materialized (
    select *, key & ${NUMBER_MASK} as number from readu.advisory_locks
    where key < 0 or key between ${keyOf(Kind.lock, 0)} and ${keyOf(Kind.port, 0) | NUMBER_MASK}
  ), wanted as (
    select number from locks where key > 0 and (not granted or key >> 48 between ${Kind.line} and ${Kind.wantsToWrite})
    union select unnest(focus)
  )
  select l.backend, l.key, l.exclusive, l.granted,
    date_part('epoch', l.waitstart) * 1000, date_part('epoch', clock_timestamp()) * 1000,
    f.number, f.name, f.dictionary, r.id, s.pid, s.thread, s.label
  from locks l
  left join lateral (select * from readu.records where number = l.number and l.key > 0 limit 1) r on true
  left join lateral (select * from readu.files where number = coalesce(r.file, l.number) and l.key > 0 limit 1) f on true
  left join lateral (select * from readu.sessions where port = l.number and l.key >> 48 = ${Kind.port} limit 1) s on true
  where focus is null or case
    when l.key < 0 then l.key >> ${STAMP_CLOCK_BITS} & ${STAMP_NUMBER_MASK} in (select n & ${STAMP_NUMBER_MASK} from unnest(focus) n)
    else l.key >> 48 <> ${Kind.lock} or l.number in (select number from wanted) or l.number in (select number from readu.files)
  end;
end $$;
`;
