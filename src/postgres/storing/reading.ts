import type { EngineFile } from '../../engine/engine.js';
import type { StoredRecord } from '../../engine/search.js';
import { type Queryable, type Row, toBytes, toText } from '../connections/exchange.js';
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

/** The SQL for the first records that meet a condition, in order of id. It has at least one, however large. */
export function batchOf(condition: string, bytes = 'bytes'): string {
  return `select id, bytes, version from (
      select *, sum(coalesce(octet_length(bytes), 0)) over (order by id) - coalesce(octet_length(bytes), 0) as before
      from (select id, ${bytes} as bytes, xmin::text as version from readu.records where ${condition} and not missing
        order by id limit ${RECORDS_PER_BATCH}) counted
    ) measured where before < ${BYTES_PER_BATCH} order by id`;
}

/** Whether a batch may have left records out. */
export function isFull(batch: readonly Row[]): boolean {
  const size = batch.reduce((sum, { bytes }) => sum + (bytes === null ? 0 : (bytes.length - '\\x'.length) / 2), 0);
  return batch.length === RECORDS_PER_BATCH || size >= BYTES_PER_BATCH;
}

const AFTER = { name: 'records_after', text: batchOf('file = $1 and id > $2') };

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
