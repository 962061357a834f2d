// The functions that change records and files. Each call is a transaction, so no client ever holds one open.
import { State } from '../connections/failures.js';
import { Kind } from '../locking/keys.js';
import { CHECK_BACKEND, key, SKIP_FLUSH } from './fragments.js';

export const STORAGE_FUNCTIONS = `
-- Keeps file locks off the files until the transaction ends, or names one that has a lock. It waits only for the
-- first, so that it holds none while it waits.
create function readu.guard(files bigint[], patience int, out status text, out number bigint, out stamp bigint)
language plpgsql as $$
begin
  foreach number in array files loop
    if patience is not null then
      status := readu.wait_for(${key(Kind.writeGate, 'number')}, null, patience);
    elsif not pg_try_advisory_xact_lock_shared(${key(Kind.writeGate, 'number')}) then
      status := 'busy';
    end if;
    exit when status is not null;
    patience := null;
  end loop;
  stamp := readu.stamp(number);
end $$;

-- Stores a record only if its row is still the version that was read. The version of a missing record is ''.
create function readu.replace(in_file bigint, record_id bytea, content bytea, version text) returns boolean
language plpgsql as $$
begin
  if version = '' then
    insert into readu.records as r (file, id, missing, bytes) values (in_file, record_id, content is null, content)
      on conflict (file, id) do update set missing = excluded.missing, bytes = excluded.bytes where r.missing;
  else
    update readu.records r set missing = content is null, bytes = content
      where r.file = in_file and r.id = record_id and r.xmin::text = version;
  end if;
  return found;
end $$;

-- The contents lie end to end in data. A length of -1 deletes, and the version of a plain write is null.
create function readu.commit(
  backend int, guarded bigint[], patience int, cleared bigint,
  files bigint[], ids bytea[], lengths int[], data bytea, versions text[], drop_shared bigint[], drop_exclusive bigint[],
  out status text, out number bigint, out stamp bigint)
language plpgsql as $$
declare
  start int := 1;
  content bytea;
  key bigint;
  done boolean;
begin
  ${CHECK_BACKEND}
  if guarded is not null then
    select * into status, number, stamp from readu.guard(guarded, patience);
    if status is not null then return; end if;
  end if;
  if cleared is not null then
    perform readu.require_file(cleared);
    update readu.records r set missing = true, bytes = null where r.file = cleared and not r.missing;
  end if;

  for i in 1 .. cardinality(files) loop
    content := case when lengths[i] >= 0 then substr(data, start, lengths[i]) end;
    start := start + greatest(lengths[i], 0);
    if versions[i] is not null then
      continue when readu.replace(files[i], ids[i], content, versions[i]);
      -- An error undoes the earlier changes, but is also written to the server's log.
      if i > 1 then raise 'a record has changed' using errcode = '${State.recordChanged}'; end if;
      status := 'changed';
      return;
    end if;
    update readu.records r set missing = content is null, bytes = content where r.file = files[i] and r.id = ids[i];
    continue when found;
    if content is null then
      perform readu.require_file(files[i]);
    else
      insert into readu.records (file, id, missing, bytes) values (files[i], ids[i], false, content)
        on conflict (file, id) do update set missing = false, bytes = excluded.bytes;
    end if;
  end loop;

  -- Each lock passes from the session to the transaction, which lets go of it once its changes are visible.
  foreach key in array drop_exclusive loop
    done := pg_advisory_xact_lock(key) is not null and pg_advisory_unlock(key);
  end loop;
  foreach key in array drop_shared loop
    done := pg_advisory_xact_lock_shared(key) is not null and pg_advisory_unlock_shared(key);
  end loop;
end $$;

-- Deletes the rows of missing records that nobody has a lock on or waits for, from the numbers above after. The rows
-- are locked before the locks are looked at: see lock_record. It gives the last number that it looked at.
create function readu.sweep(after bigint) returns bigint language plpgsql as $$
declare
  numbers bigint[];
begin
  ${SKIP_FLUSH}
  numbers := array(
    select number from readu.records where missing and number > after order by number limit 1000 for update skip locked);
  delete from readu.records where number = any (array(
    select unnest(numbers) except select key - (key >> 48 << 48) from readu.advisory_locks));
  return numbers[cardinality(numbers)];
end $$;

create function readu.delete_file(file_name bytea) returns text language plpgsql as $$
declare
  part bigint;
begin
  for part in select number from readu.files where name = file_name order by number for no key update loop
    if not pg_try_advisory_xact_lock(${key(Kind.lock, 'part')}) then return 'in use'; end if;
  end loop;
  delete from readu.files where name = file_name;
  return case when found then 'deleted' else 'not found' end;
end $$;
`;
