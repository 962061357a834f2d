// Making and dropping indexes, and looking over a whole one.
import type { Damage, EngineFile, IndexChange } from '../../engine/engine.js';
import type { Repeat } from '../../engine/search.js';
import { describeDormant, describeMisfit, describeRepeat, keysOfRecord } from '../../indexing/claims.js';
import { pacer, sleep } from '../../os/clock.js';
import { isTrue, toBytes, toText } from '../connections/exchange.js';
import { State, stateOf } from '../connections/failures.js';
import type { Server } from '../server.js';
import { LEAST_CLAIM, STALE } from '../sql/indexing.js';
import { batchOf, isFull } from '../storing/reading.js';
import { addIndexTables } from '../storing/schema.js';
import type { Listed } from './indexes.js';

const CHANGE = { text: 'select is_changed from readu.change_index($1, $2, $3)' };
const DROP_ORPHANS = {
  text: `do $$ declare last bigint := 0; begin
    if to_regclass('readu.keys') is null then return; end if;
    loop
      select min(index) into last from readu.keys where index > last;
      exit when last is null;
      delete from readu.keys where index = last and not exists (select from readu.indexes where number = last);
    end loop;
  end $$`,
};
const IS_BUILT = 'exists (select from readu.indexes where number = $1 and fingerprint = $2 and built_to is null)';
const REPEAT = {
  text: `select ${IS_BUILT} as is_built, found.* from (select) one left join (
      select key, (array_agg(id order by id))[1] as one, (array_agg(id order by id))[2] as other from readu.keys k
      where index = $1 and key >= ${LEAST_CLAIM}
        and not exists (select from readu.keys where index = $1 and key = ${STALE} and id = k.id)
      group by key having count(*) > 1 limit 1) found on true`,
};
const WITH_KEYS = {
  text: `select batch.*, case when ${IS_BUILT} then
      (select coalesce(string_agg(encode(key, 'hex'), ' ' order by key), '-') from readu.keys k
        where index = $1 and k.id = batch.id) end as keys
    from (${batchOf('file = $3 and id > $4')}) batch order by id`,
};

/** The table lock holds up every writer while it waits, so it gives way to a long statement, this often. */
const MOST_TRIES = 30;
const PAUSE_MS = 2000;

export async function changeIndex(
  server: Server,
  file: EngineFile,
  name: string,
  change: IndexChange,
): Promise<boolean> {
  const { maintenance, indexes } = server;
  const old = (await indexes.list(maintenance, file)).find((index) => index.name === name);
  if (change === 'add' ? old : !old || (change !== 'drop' && old.unique === (change === 'unique'))) return false;
  await maintenance.use(addIndexTables);
  for (let tries = 1; ; tries++) {
    try {
      const [{ is_changed }] = await maintenance.query(CHANGE, [file.key, Buffer.from(name), change]);
      if (change === 'drop') await dropOrphanKeys(server);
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

/** If the index's item changes meanwhile, it is the new one that is looked over. */
export async function findRepeat(server: Server, file: EngineFile, given: Listed): Promise<Repeat | undefined> {
  const { maintenance, indexes, isReadOnly } = server;
  for (;;) {
    const index = (await indexes.list(maintenance, file)).find(({ row }) => row.number === given.row.number);
    if (!index?.indexer) return undefined;
    if (!isReadOnly) await indexes.catchUp(maintenance, file, index);
    const [found] = await maintenance.query(REPEAT, [index.row.number, index.indexer.fingerprint]);
    if (!isTrue(found.is_built) && !isReadOnly) continue;
    if (!isTrue(found.is_built) || found.key === null) return undefined;
    return { key: toBytes(found.key).toString('latin1'), ids: [toText(found.one), toText(found.other)] };
  }
}

export async function verifyIndexes(server: Server, file: EngineFile): Promise<Damage[]> {
  const problems: Damage[] = [];
  for (const index of await server.indexes.list(server.maintenance, file)) {
    if (!index.indexer) {
      if (index.unique) problems.push({ file: file.name, message: describeDormant(file.name, index) });
      continue;
    }
    const id = await findMisfit(server, file, index);
    if (id !== undefined) problems.push({ file: file.name, id, message: describeMisfit(file.name, index.name, id) });
    const repeat = index.unique ? await findRepeat(server, file, index) : undefined;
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
    const records = await maintenance.query(WITH_KEYS, [row.number, indexer.fingerprint, file.key, Buffer.from(after)]);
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
