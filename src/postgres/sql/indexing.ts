// What format 2 adds: the secondary indexes. The first `createIndex` installs it. Keys are worked out by clients, so a
// trigger marks each record that is written as stale, whoever writes it, and a search finds every stale record.
//
// A plan is cached, and may be made while the tables are tiny. So no statement joins readu.keys or tests it with
// `exists`, either of which the planner may answer by reading it all.
import { Kind } from '../../indexing/keys.js';
import { State } from '../connections/failures.js';
import { SKIP_FLUSH } from './fragments.js';

/** The key that marks a record as stale. */
export const STALE = `''::bytea`;
/** Any number of records may have a key below this. */
export const LEAST_CLAIM = `decode('0${Kind.negative}', 'hex')`;

/** The SQL for whether an index has a stale record, or this one. */
export const hasStale = (index: string, id?: string): string =>
  `((select true from readu.keys where index = ${index} and key = ${STALE}${id ? ` and id = ${id}` : ''} limit 1) is not null)`;

/** Programs keep counters in dictionaries, as X records or bare numbers. Neither can be an item. */
const isNoItem = (bytes: string): string => `encode(substr(${bytes}, 1, 1), 'escape') ~ '^[0-9Xx]'`;

export const INDEX_SCHEMA = `
create table readu.indexes (
  number bigint primary key default nextval('readu.numbers'),
  file bigint not null references readu.files on delete cascade,
  dictionary bigint not null,
  name bytea not null,
  is_unique boolean not null default false,
  trial text,
  edition bigint not null default 0,
  fingerprint text,
  built_to bytea default '',
  unique (file, name)
);
create index on readu.indexes (dictionary);

-- No key or id is null. The conditions keep the planner from one index for a search that needs the other.
create table readu.keys (index bigint not null, key bytea, id bytea, is_claimed boolean not null default false);
alter table readu.keys replica identity full;
create unique index on readu.keys (index, key, id) where key is not null;
create index on readu.keys (index, id, key) where id is not null;
create unique index on readu.keys (index, key) where is_claimed;

create function readu.note_write() returns trigger language plpgsql as $$
declare
  target record;
begin
  update readu.indexes set edition = edition + 1
    where dictionary = new.file and (${isNoItem('old.bytes')} and ${isNoItem('new.bytes')}) is not true;
  for target in select number, is_unique from readu.indexes where file = new.file loop
    if new.missing then
      delete from readu.keys where index = target.number and id = new.id;
    elsif not target.is_unique then
      insert into readu.keys values (target.number, ${STALE}, new.id) on conflict do nothing;
    elsif current_setting('readu.claims', true) is distinct from 'on' then
      raise 'the file has a unique index, which an older readu cannot write to' using errcode = '${State.mustClaim}';
    end if;
  end loop;
  return new;
end $$;

-- The table lock waits for the writes that are running, so every later one knows of the change.
-- It changes the index only from the given state. A null for was_unique or to_unique is no index.
create function readu.change_index(
  in_file bigint, index_name bytea, was_unique boolean, was_trial text, to_unique boolean, to_trial text,
  out is_changed boolean)
language plpgsql set lock_timeout = '2s' as $$
declare
  watched bigint[];
begin
  lock table readu.records in share row exclusive mode;
  perform readu.require_file(in_file);
  if was_unique is null then
    insert into readu.indexes (file, dictionary, name, is_unique, trial)
      select f.number, d.number, index_name, to_unique, to_trial
      from readu.files f join readu.files d on d.name = f.name and d.dictionary
      where f.number = in_file on conflict do nothing;
  elsif to_unique is null then
    delete from readu.indexes
      where file = in_file and name = index_name and (is_unique, trial) is not distinct from (was_unique, was_trial);
  else
    update readu.indexes set is_unique = to_unique, trial = to_trial, edition = edition + 1
      where file = in_file and name = index_name and (is_unique, trial) is not distinct from (was_unique, was_trial);
  end if;
  is_changed := found;
  watched := array(select file from readu.indexes union select dictionary from readu.indexes);
  execute format('create or replace trigger note_insert after insert on readu.records for each row
    when (new.file = any (%L::bigint[]) and not new.missing) execute function readu.note_write()', watched);
  -- Before, so that it refuses a write that still has its locks.
  execute format('create or replace trigger note_update before update on readu.records for each row
    when (new.file = any (%L::bigint[])) execute function readu.note_write()', watched);
end $$;

-- Starts the build again if the keys are of another definition of the item, and the caller's is the present one.
create function readu.redefine(in_index bigint, in_edition bigint, in_fingerprint text) returns void
language plpgsql as $$
begin
  perform from readu.indexes
    where number = in_index and edition = in_edition and fingerprint is distinct from in_fingerprint for update;
  if found then update readu.indexes set fingerprint = in_fingerprint, built_to = '' where number = in_index; end if;
end $$;

-- Gives keys to the records that are still the versions that were read. Any other is stale, or has its keys.
-- Unless it waits, it passes over a record that is being written, which must then be a stale one.
create function readu.set_keys(
  in_index bigint, in_edition bigint, in_fingerprint text, ids bytea[], versions text[], owners int[], keys bytea[],
  build_from bytea, build_to bytea, waits boolean) returns void
language plpgsql as $$
declare
  in_file bigint;
  is_same boolean[];
begin
  ${SKIP_FLUSH}
  select file into in_file from readu.indexes
    where number = in_index and edition = in_edition and fingerprint = in_fingerprint for key share;
  if not found then return; end if;
  for i in 1 .. cardinality(ids) loop
    if waits then
      perform from readu.records where file = in_file and id = ids[i] and xmin::text = versions[i] for no key update;
    else
      perform from readu.records where file = in_file and id = ids[i] and xmin::text = versions[i]
        for no key update skip locked;
    end if;
    is_same[i] := found;
    if found then delete from readu.keys where index = in_index and id = ids[i]; end if;
  end loop;
  insert into readu.keys select in_index, given.key, ids[owner] from unnest(owners, keys) given (owner, key)
    where is_same[owner];
  update readu.indexes set built_to = build_to where number = in_index and built_to = build_from;
end $$;

-- As readu.commit, for files with unique indexes. editions has each of those as the caller knows it: 'number edition
-- fingerprint', with no fingerprint if it is dormant. The claims are the keys of the records that are written.
-- An error undoes it all, and comes before any lock is let go of.
create function readu.commit_claiming(
  backend int, guarded bigint[], patience int, cleared bigint,
  files bigint[], ids bytea[], lengths int[], data bytea, versions text[], drop_shared bigint[], drop_exclusive bigint[],
  editions text[], claim_indexes bigint[], claim_ids bytea[], claim_keys bytea[],
  out status text, out number bigint, out stamp bigint)
language plpgsql as $$
declare
  kept boolean[];
  inserted int;
  written record;
  clash record;
begin
  if guarded is not null then
    select * into status, number, stamp from readu.guard(guarded, patience);
    if status is not null then return; end if;
  end if;
  lock table readu.records in row exclusive mode;
  perform from readu.indexes i where i.file = any (files) and i.is_unique for key share;
  if (select count(*) <> cardinality(editions) or bool_or(
      i.number || ' ' || i.edition <> all (editions) and (
        i.built_to is not null or concat_ws(' ', i.number, i.edition, i.fingerprint) <> all (editions) or
        ${hasStale('i.number')}))
    from readu.indexes i where i.file = any (files) and i.is_unique)
  then
    raise 'the unique indexes have changed' using errcode = '${State.mustClaim}';
  end if;
  perform set_config('readu.claims', 'on', true);
  select * into status, number, stamp
    from readu.commit(backend, null, null, cleared, files, ids, lengths, data, versions, '{}', '{}');
  if status is not null then return; end if;

  -- A record may keep a key that it has, even one that a change to the item has made it share.
  kept := array(select (select true from readu.keys k where k.index = c.index and k.key = c.key and k.id = c.id) is not null
    from unnest(claim_indexes, claim_keys, claim_ids) with ordinality c (index, key, id, place) order by place);
  for written in select distinct * from unnest(claim_indexes, claim_ids) c (index, id) loop
    delete from readu.keys k where k.index = written.index and k.id = written.id;
  end loop;
  -- This waits for whoever is claiming the same key.
  insert into readu.keys select c.index, c.key, c.id, not c.is_kept and c.key >= ${LEAST_CLAIM}
    from unnest(claim_indexes, claim_keys, claim_ids, kept) c (index, key, id, is_kept) order by 1, 2
    on conflict do nothing;
  get diagnostics inserted = row_count;
  select c.index, c.key, c.id, k.id as other into clash
    from unnest(claim_indexes, claim_keys, claim_ids, kept) c (index, key, id, is_kept),
      lateral (select id from readu.keys k where k.index = c.index and k.key = c.key limit 2) k
    where k.id <> c.id and not c.is_kept and c.key >= ${LEAST_CLAIM} limit 1;
  if found then
    raise 'a unique key is taken' using errcode = '${State.keyTaken}',
      detail = concat_ws(' ', clash.index, encode(clash.key, 'hex'), encode(clash.id, 'hex'), encode(clash.other, 'hex'));
  elsif inserted < cardinality(claim_keys) then
    raise 'a unique key has just been given up' using errcode = '${State.recordChanged}';
  end if;
  perform readu.commit(backend, null, null, null, '{}', '{}', '{}', '', '{}', drop_shared, drop_exclusive);
end $$;

-- Whoever may use the records may use these. That includes their owner, who may not be the one who runs this.
do $$
declare
  granted record;
begin
  for granted in
    select grantee, case privilege_type when 'SELECT' then 'select' else 'select, insert, update, delete' end ||
        ' on readu.indexes, readu.keys' as rights
      from pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
      where oid = 'readu.records'::regclass and privilege_type in ('SELECT', 'UPDATE')
    union select grantee,
        'execute on function readu.note_write, readu.change_index, readu.redefine, readu.set_keys, readu.commit_claiming'
      from pg_proc, aclexplode(coalesce(proacl, acldefault('f', proowner))) where oid = 'readu.commit'::regproc
  loop
    execute format('grant %s to %s', granted.rights,
      case granted.grantee when 0 then 'public' else granted.grantee::regrole::text end);
  end loop;
end $$;

update readu.format set version = 2;
`;
