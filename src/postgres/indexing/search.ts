// Reading many records for a query. Each batch starts after the last id of the one before, so nothing stays open.
import type { EngineFile } from '../../engine/engine.js';
import {
  type Index,
  type KeyRange,
  MOST_CANDIDATES,
  type Pass,
  type Probe,
  type Repeat,
  type Searching,
  type StoredRecord,
  type Survey,
  UNKNOWN_KEY,
} from '../../engine/search.js';
import { type Queryable, type Row, toBytes, toKeysArray, toText, toTextArray } from '../connections/exchange.js';
import { fileDeletedError } from '../connections/failures.js';
import type { Server } from '../server.js';
import { BATCH_AFTER, batchAmong, isFull, RECORDS_PER_BATCH } from '../storing/reading.js';
import { findRepeat, ifPermitted } from './admin.js';
import type { Listed } from './indexes.js';

/** The stale records, and those whose keys cannot be worked out. */
const UNSURE: KeyRange = ['', `${UNKNOWN_KEY}\0`];

const ofFile = (batch: string, bytes: string): string => `select id, ${bytes} as bytes, is_full
  from readu.files f left join (${batch}) batch on true where f.number = $1 order by id`;
const SCAN = { name: 'scan_records', text: ofFile(BATCH_AFTER, 'case when position($3 in bytes) > 0 then bytes end') };
const NAMED = { name: 'named_records', text: ofFile(batchAmong('$2::bytea[]'), 'bytes') };

const RANGES = 'unnest($1::bigint[], $2::text[], $3::bytea[], $4::bytea[]) r (index, fingerprint, least, beyond)';
const IN_RANGE = 'k.index = r.index and k.key >= r.least and k.key < r.beyond';
const ANY_UNBUILT = `exists (select from ${RANGES} where not exists (
  select from readu.indexes i where i.number = r.index and i.fingerprint = r.fingerprint and i.built_to is null))`;
// One statement, and so one moment. A null says that the file must be scanned.
const CANDIDATES = {
  name: 'candidates',
  text: `with found as materialized (
      select k.id from ${RANGES}, lateral (select id from readu.keys k where ${IN_RANGE} offset 0) k
      limit ${MOST_CANDIDATES}),
    verdict as (select (select count(*) from found) = ${MOST_CANDIDATES} or ${ANY_UNBUILT} as is_useless)
    select distinct found.id from verdict left join found on not is_useless
    where is_useless or found.id is not null order by 1`,
};
const surveyOf = (name: string, forwards: string, backwards: string) => ({
  name,
  text: `select case when ${ANY_UNBUILT} then $5::int else coalesce(last.count, 0) end as count, last.key
    from (select) one left join (
      select key, count(*) over () from (
        select k.key from ${RANGES},
          lateral (select key from readu.keys k where ${IN_RANGE} order by key ${forwards} limit $5::int) k
        order by key ${forwards} limit $5::int) counted
      order by key ${backwards} limit 1) last on true`,
});
const SURVEY_UP = surveyOf('survey_up', 'asc', 'desc');
const SURVEY_DOWN = surveyOf('survey_down', 'desc', 'asc');

interface Place {
  /** Of a scan, the last id so far. */
  after: string;
  /** The ids that the indexes gave, as the server spells them, and how many have been read. */
  readonly chosen: string[] | undefined;
  taken: number;
}

export class PostgresSearch implements Searching {
  constructor(
    private readonly server: Server,
    private readonly reader: Queryable,
  ) {}

  dictionaryVersion(): undefined {
    return undefined;
  }

  indexes(file: EngineFile): Promise<Listed[]> {
    return this.server.indexes.list(this.reader, file);
  }

  async backlog(_file: EngineFile, index: Index): Promise<number> {
    return this.server.indexes.backlog(this.reader, index as Listed);
  }

  async catchUp(file: EngineFile, index: Index): Promise<number | undefined> {
    return ifPermitted(this.server, () => this.server.indexes.step(this.reader, file, index as Listed, false));
  }

  async survey(_file: EngineFile, probe: Probe, most: number, descending: boolean): Promise<Survey> {
    const [{ count, key }] = await this.reader.query(descending ? SURVEY_DOWN : SURVEY_UP, [
      ...rangesOf([probe]),
      most,
    ]);
    return { count: Number(count), last: key === null ? undefined : toBytes(key).toString('latin1') };
  }

  async readBatch(file: EngineFile, given: Pass): Promise<StoredRecord[]> {
    const pass = given as Pass<Place>;
    pass.place ??= { after: '', chosen: pass.probes && (await this.choose(pass.probes)), taken: 0 };
    const { place, sieve } = pass;
    const wanted = place.chosen?.slice(place.taken, place.taken + RECORDS_PER_BATCH);
    const found = await (wanted
      ? this.reader.query(NAMED, [file.key, toTextArray(wanted)])
      : this.reader.query(SCAN, [file.key, Buffer.from(place.after), Buffer.from(sieve?.needle ?? '', 'latin1')]));
    if (found.length === 0) throw fileDeletedError();
    const rows = found.filter(({ id }) => id !== null);
    const last: Row | undefined = isFull(rows) ? rows[rows.length - 1] : undefined;
    if (last) place.after = toText(last.id);
    if (wanted) place.taken += last ? wanted.indexOf(last.id) + 1 : wanted.length;
    pass.isDone = place.chosen ? place.taken === place.chosen.length : !last;
    return rows.flatMap((row) => {
      const bytes = row.bytes === null ? undefined : toBytes(row.bytes);
      return bytes && (sieve?.passes(bytes, 0, bytes.length) ?? true) ? { id: toText(row.id), bytes } : [];
    });
  }

  findRepeat(file: EngineFile, index: Index): Promise<Repeat | undefined> {
    return findRepeat(this.server, file, index as Listed);
  }

  private async choose(probes: readonly Probe[]): Promise<string[] | undefined> {
    const widened = probes.map(({ index, ranges }) => ({ index, ranges: [UNSURE, ...ranges] }));
    const rows = await this.reader.query(CANDIDATES, rangesOf(widened));
    return rows[0]?.id === null ? undefined : rows.map(({ id }) => id);
  }
}

function rangesOf(probes: readonly Probe[]): string[] {
  const all = probes.flatMap(({ index, ranges }) => ranges.map((range) => ({ index: index as Listed, range })));
  return [
    toTextArray(all.map(({ index }) => index.row.number)),
    toTextArray(all.map(({ index }) => index.indexer?.fingerprint)),
    toKeysArray(all.map(({ range }) => range[0])),
    toKeysArray(all.map(({ range }) => range[1])),
  ];
}
