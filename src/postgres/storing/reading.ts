import type { EngineFile } from '../../engine/engine.js';
import type { StoredRecord } from '../../engine/search.js';
import { isTrue, type Queryable, type Row, toBytes, toText } from '../connections/exchange.js';
import { fileDeletedError } from '../connections/failures.js';

const READ = {
  name: 'read',
  text: `select r.bytes, case when r.missing is false then r.xmin::text else '' end as version
    from readu.files f left join readu.records r on r.file = f.number and r.id = $2 where f.number = $1`,
};

const IDS_PER_BATCH = 1000;
const SCAN = {
  name: 'scan',
  text: `select r.id from readu.files f left join lateral (
      select id from readu.records where file = f.number and id >= $2 and id < $3 and not missing
      order by id limit ${IDS_PER_BATCH}
    ) r on true where f.number = $1 order by r.id`,
};

export const RECORDS_PER_BATCH = 1000;
const BYTES_PER_BATCH = 2 ** 21;

const RECORDS = 'select id, bytes, xmin::text as version from readu.records where file = $1 and not missing';

/** The SQL for the first of some records, in order of id. It has at least one, however large. */
function batchOf(records: string): string {
  return `select id, bytes, version, place = ${RECORDS_PER_BATCH} or total >= ${BYTES_PER_BATCH} as is_full from (
      select *, row_number() over (order by id) as place, sum(octet_length(bytes)) over (order by id) as total
      from (${records} order by id limit ${RECORDS_PER_BATCH}) counted
    ) measured where total - octet_length(bytes) < ${BYTES_PER_BATCH} order by id`;
}

/** The SQL for a batch of the file $1 that starts after the id $2. */
export const BATCH_AFTER = batchOf(`${RECORDS} and id > $2`);

/** The SQL for a batch of the file $1 from an array of ids. With `= any`, a plan may read the whole file. */
export function batchAmong(ids: string): string {
  return batchOf(`select r.* from unnest(${ids}) wanted, lateral (${RECORDS} and id = wanted offset 0) r`);
}

/** Whether a batch may have left records out. */
export function isFull(batch: readonly Row[]): boolean {
  return batch.length > 0 && isTrue(batch[batch.length - 1].is_full);
}

const AFTER = { name: 'records_after', text: BATCH_AFTER };

export function readBatchAfter(server: Queryable, file: number, id: Uint8Array): Promise<Row[]> {
  return server.query(AFTER, [file, id]);
}

export async function readAll(server: Queryable, file: number): Promise<StoredRecord[]> {
  const records: StoredRecord[] = [];
  for (;;) {
    const batch = await readBatchAfter(server, file, Buffer.from(records.at(-1)?.id ?? ''));
    for (const { id, bytes } of batch) records.push({ id: toText(id), bytes: toBytes(bytes) });
    if (!isFull(batch)) return records;
  }
}

/** No id has these bytes: one is NUL, and UTF-8 never uses the other. */
const BEFORE_ANY_BYTE = Buffer.of(0x00);
const AFTER_ANY_BYTE = Buffer.of(0xff);

/** A record with the version of its row, which is '' if it is missing. */
export async function readVersion(
  server: Queryable,
  file: EngineFile,
  id: string,
): Promise<{ bytes: Uint8Array | undefined; version: string }> {
  const [row] = await server.query(READ, [file.key, Buffer.from(id)]);
  if (!row) throw fileDeletedError();
  return { bytes: row.bytes === null ? undefined : toBytes(row.bytes), version: row.version };
}

export async function readRecord(server: Queryable, file: EngineFile, id: string): Promise<Uint8Array | undefined> {
  return (await readVersion(server, file, id)).bytes;
}

/** Each batch starts after the last id of the one before, so no cursor or snapshot stays open on the server. */
export async function* scanIds(server: Queryable, file: EngineFile, prefix: string): AsyncGenerator<string[]> {
  let from = Buffer.from(prefix);
  const end = Buffer.concat([from, AFTER_ANY_BYTE]);
  for (;;) {
    const rows = await server.query(SCAN, [file.key, from, end]);
    if (rows.length === 0) throw fileDeletedError();
    if (rows[0].id === null) return;
    // A lone surrogate in the prefix was sent as U+FFFD.
    yield rows.map((row) => toText(row.id)).filter((id) => id.startsWith(prefix));
    if (rows.length < IDS_PER_BATCH) return;
    from = Buffer.concat([toBytes(rows[rows.length - 1].id), BEFORE_ANY_BYTE]);
  }
}
