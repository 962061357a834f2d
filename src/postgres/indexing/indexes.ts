// The secondary indexes as one database handle knows them, and the work of giving records their keys.
import type { EngineFile } from '../../engine/engine.js';
import type { DormantIndex, Index } from '../../engine/search.js';
import { keysOfRecord } from '../../indexing/claims.js';
import { pacer } from '../../os/clock.js';
import {
  isTrue,
  type Queryable,
  type Row,
  type Statement,
  toArray,
  toBytes,
  toBytesArray,
  toKeysArray,
  toText,
  toTextArray,
  type Value,
} from '../connections/exchange.js';
import { fileDeletedError, State, stateOf } from '../connections/failures.js';
import { STALE } from '../sql/indexing.js';
import { batchAmong, isFull, RECORDS_PER_BATCH, readAll, readBatchAfter } from '../storing/reading.js';
import { INDEXED_VERSION } from '../storing/schema.js';

const FORMAT = {
  name: 'format_of_file',
  text: 'select (select version from readu.format) from readu.files where number = $1',
};
const LIST = {
  name: 'list_indexes',
  text: `select i.* from readu.files f left join readu.indexes i on i.file = f.number where f.number = $1
    order by i.number`,
};
const BACKLOG = {
  name: 'backlog',
  text: `select (select count(*) from readu.keys where index = i.number and key = ${STALE}) +
      case when i.fingerprint = $2 and i.built_to is null then 0 else 1 + (
        select count(*) from readu.records r where r.file = i.file and not missing
          and r.id > case when i.fingerprint = $2 then i.built_to else '' end) end as backlog
    from readu.indexes i where number = $1`,
};
const REDEFINE = { text: 'select readu.redefine($1, $2, $3)' };
const STALE_RECORDS = {
  name: 'stale',
  text: batchAmong(`array(select id from readu.keys where index = $2 and key = ${STALE} limit ${RECORDS_PER_BATCH})`),
};
const SET_KEYS = { name: 'set_keys', text: 'select readu.set_keys($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)' };

/** An index with its row, as they were at one moment. */
export type Listed = (Index | DormantIndex) & { readonly row: Row };

/** False after a deadlock with the row locks of a commit, which has now gone on. */
async function attempt(server: Queryable, statement: Statement, values: readonly Value[]): Promise<boolean> {
  try {
    await server.query(statement, values);
    return true;
  } catch (error) {
    if (stateOf(error) !== State.deadlock) throw error;
    return false;
  }
}

export class Indexes {
  private hasTables = false;
  /** By file, for as long as no edition changes. */
  private readonly compiled = new Map<number, { editions: string; indexes: (Index | DormantIndex)[] }>();
  /** By file, the unique indexes that were up to date when a write last had to ask. */
  readonly unique = new Map<number, Listed[]>();

  async list(server: Queryable, file: EngineFile): Promise<Listed[]> {
    const [first, ...rest] = await server.query(this.hasTables ? LIST : FORMAT, [file.key]);
    if (!first) throw fileDeletedError();
    if (Number(first.version) >= INDEXED_VERSION) {
      this.hasTables = true;
      return this.list(server, file);
    }
    if (!first.number) return [];
    const rows = [first, ...rest];
    const editions = rows.map(({ number, edition }) => `${number} ${edition}`).join();
    let known = this.compiled.get(file.key);
    if (known?.editions !== editions) {
      const { compileIndexes } = await import('../../indexing/indexers.js');
      const definitions = rows.map((row) => ({
        name: toText(row.name),
        unique: isTrue(row.is_unique),
        trial: row.trial ?? undefined,
      }));
      const dictionary = await readAll(server, Number(first.dictionary));
      known = { editions, indexes: await compileIndexes(file.definition, dictionary, definitions) };
      this.compiled.set(file.key, known);
    }
    return known.indexes.map((index, at) => ({ ...index, row: rows[at] }));
  }

  async backlog(server: Queryable, { row, indexer }: Listed): Promise<number> {
    return Number((await server.query(BACKLOG, [row.number, indexer?.fingerprint]))[0]?.backlog ?? 0);
  }

  /**
   * One batch. Undefined if there was nothing to do, or the index is no longer this one. Unless it `waits`, a stale
   * record that is being written again stays stale.
   */
  async step(server: Queryable, file: EngineFile, given: Listed, waits: boolean): Promise<number | undefined> {
    const { row, indexer } = (await this.list(server, file)).find(({ row }) => row.number === given.row.number) ?? {};
    if (!row || !indexer || indexer.fingerprint !== given.indexer?.fingerprint) return undefined;
    if (row.fingerprint !== indexer.fingerprint) {
      await attempt(server, REDEFINE, [row.number, row.edition, indexer.fingerprint]);
      return 0;
    }
    const from = row.built_to === null ? undefined : toBytes(row.built_to);
    const records = await (from
      ? readBatchAfter(server, file.key, from)
      : server.query(STALE_RECORDS, [file.key, row.number]));
    if (!from && records.length === 0) return undefined;
    const ids = records.map(({ id }) => toText(id));
    const owners: number[] = [];
    const keys: string[] = [];
    const pace = pacer();
    for (const [at, { bytes }] of records.entries()) {
      for (const key of keysOfRecord(indexer, ids[at], toBytes(bytes))) owners[keys.push(key) - 1] = at + 1;
      await pace();
    }
    const to = from && isFull(records) ? Buffer.from(ids[ids.length - 1]) : undefined;
    const versions = toTextArray(records.map(({ version }) => version));
    const isRun = await attempt(server, SET_KEYS, [
      ...[row.number, row.edition, indexer.fingerprint],
      ...[toBytesArray(ids), versions, toArray(owners), toKeysArray(keys), from, to, waits || from !== undefined],
    ]);
    return isRun ? records.length : 0;
  }

  /** Takes in what has been written so far. It does not chase the writers. */
  async catchUp(server: Queryable, file: EngineFile, index: Listed): Promise<void> {
    for (let left = await this.backlog(server, index); left > 0; )
      left -= (await this.step(server, file, index, true)) ?? left;
  }

  /** For a write that the server has refused because its claims were not those of today's indexes. */
  async learnUnique(server: Queryable, file: EngineFile): Promise<void> {
    const unique = (await this.list(server, file)).filter((index) => index.unique);
    for (const index of unique) if (index.indexer) await this.catchUp(server, file, index);
    if (unique.length > 0) this.unique.set(file.key, unique);
    else this.unique.delete(file.key);
  }
}
