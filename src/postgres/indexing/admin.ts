// Making and dropping indexes, and looking over a whole one.
import type { Damage, EngineFile } from '../../engine/engine.js';
import { type IndexState, isSameState, isUnique, type Repeat } from '../../engine/search.js';
import { errorCode } from '../../errors.js';
import { describeDormant, describeMisfit, describeRepeat, keysOfRecord } from '../../indexing/claims.js';
import { pacer, sleep } from '../../os/clock.js';
import { isTrue, toBytes, toText } from '../connections/exchange.js';
import { State, stateOf } from '../connections/failures.js';
import type { Server } from '../server.js';
import { hasStale, LEAST_CLAIM } from '../sql/indexing.js';
import { BATCH_AFTER, isFull } from '../storing/reading.js';
import { addIndexTables } from '../storing/schema.js';
import type { Listed } from './indexes.js';

const CHANGE = { text: 'select is_changed from readu.change_index($1, $2, $3, $4, $5, $6)' };
const DROP_ORPHANS = {
  text: `do $$ declare last bigint := 0; begin
    if to_regclass('readu.keys') is null then return; end if;
    loop
      select min(index) into last from readu.keys where index > last and id is not null;
      exit when last is null;
      continue when exists (select from readu.indexes where number = last);
      delete from readu.keys where index = last and id is not null;
    end loop;
  end $$`,
};
const isBuilt = (index: string, fingerprint: string): string =>
  `exists (select from readu.indexes where number = ${index} and fingerprint = ${fingerprint} and built_to is null)`;
const REPEAT = {
  text: `select ${isBuilt('$1', '$2')} as is_built, ${hasStale('$1')} as has_stale, found.* from (select) one left join (
      select key, (array_agg(id order by id))[1] as one, (array_agg(id order by id))[2] as other from readu.keys k
      where index = $1 and key >= ${LEAST_CLAIM} and not ${hasStale('$1', 'k.id')}
      group by key having count(*) > 1 limit 1) found on true`,
};
const WITH_KEYS = {
  text: `select batch.*, case when ${isBuilt('$3', '$4')} then
      (select coalesce(string_agg(encode(key, 'hex'), ' ' order by key), '-') from readu.keys k
        where index = $3 and k.id = batch.id) end as keys
    from (${BATCH_AFTER}) batch order by id`,
};

/** The table lock holds up every writer while it waits, so it gives way to a long statement, this often. */
const MOST_TRIES = 30;
const PAUSE_MS = 2000;

export async function changeIndex(
  server: Server,
  file: EngineFile,
  name: string,
  from: IndexState | undefined,
  to: IndexState | undefined,
): Promise<boolean> {
  const { maintenance } = server;
  // The change that made this state has waited for the writers already.
  if (isSameState(from, to)) return true;
  await maintenance.use(addIndexTables);
  for (let tries = 1; ; tries++) {
    try {
      const [{ is_changed }] = await maintenance.query(CHANGE, [
        file.key,
        Buffer.from(name),
        from?.unique,
        from?.trial,
        to?.unique,
        to?.trial,
      ]);
      if (!to) await dropOrphanKeys(server);
      return isTrue(is_changed);
    } catch (error) {
      const isBusy = stateOf(error) === State.lockTimeout || stateOf(error) === State.deadlock;
      if (!isBusy || tries === MOST_TRIES) throw error;
      await sleep(PAUSE_MS);
    }
  }
}

/** Apart from the change that orphans them, which would otherwise hold up the writers for this long. */
export async function dropOrphanKeys({ maintenance }: Server): Promise<void> {
  await maintenance.query(DROP_ORPHANS);
}

/** Catching up only saves time, so a handle or a role that may not write does without. */
export async function ifPermitted<Result>(server: Server, work: () => Promise<Result>): Promise<Result | undefined> {
  try {
    return server.isReadOnly ? undefined : await work();
  } catch (error) {
    if (errorCode(error) !== 'PERMISSION_DENIED') throw error;
    return undefined;
  }
}

/** If the index's item changes meanwhile, it is the new one that is looked over. */
export async function findRepeat(server: Server, file: EngineFile, given: Listed): Promise<Repeat | undefined> {
  const { maintenance, indexes } = server;
  for (;;) {
    const index = (await indexes.list(maintenance, file)).find(({ row }) => row.number === given.row.number);
    if (!index?.indexer) return undefined;
    const mayWrite = await ifPermitted(server, () => indexes.catchUp(maintenance, file, index).then(() => true));
    const [found] = await maintenance.query(REPEAT, [index.row.number, index.indexer.fingerprint]);
    // A change to the dictionary voids a step. The writers of a unique index leave nothing stale, so this ends.
    if (mayWrite && (!isTrue(found.is_built) || (index.unique && isTrue(found.has_stale)))) continue;
    if (!isTrue(found.is_built) || found.key === null) return undefined;
    return { key: toBytes(found.key).toString('latin1'), ids: [toText(found.one), toText(found.other)] };
  }
}

export async function verifyIndexes(server: Server, file: EngineFile): Promise<Damage[]> {
  const problems: Damage[] = [];
  for (const index of await server.indexes.list(server.maintenance, file)) {
    if (!index.indexer) {
      if (isUnique(index)) problems.push({ file: file.name, message: describeDormant(file.name, index) });
      continue;
    }
    const id = await findMisfit(server, file, index);
    if (id !== undefined) problems.push({ file: file.name, id, message: describeMisfit(file.name, index.name, id) });
    const repeat = isUnique(index) ? await findRepeat(server, file, index) : undefined;
    if (repeat) problems.push({ file: file.name, id: repeat.ids[1], message: describeRepeat(index.name, repeat) });
  }
  return problems;
}

async function findMisfit(
  { maintenance }: Server,
  file: EngineFile,
  { row, indexer }: Listed,
): Promise<string | undefined> {
  const pace = pacer();
  for (let after = ''; indexer; ) {
    const records = await maintenance.query(WITH_KEYS, [file.key, Buffer.from(after), row.number, indexer.fingerprint]);
    for (const { id, bytes, keys } of records) {
      after = toText(id);
      // An index that is still being built, and a stale record, are not believed by any search.
      if (keys === null || keys.split(' ')[0] === '') continue;
      const wanted = [...keysOfRecord(indexer, after, toBytes(bytes))].sort();
      if (wanted.map((key) => Buffer.from(key, 'latin1').toString('hex')).join(' ') !== keys) return after;
      await pace();
    }
    if (!isFull(records)) break;
  }
  return undefined;
}
