// The tables. docs/formats/postgres.md specifies them. Only constants of ours are ever put into SQL text.
import { newerFormatError, ReaduError } from '../../errors.js';
import type { Connection } from '../connections/connection.js';
import { isTrue } from '../connections/exchange.js';
import { State, stateOf } from '../connections/failures.js';
import { Kind, keyOf, NUMBER_MASK } from '../locking/keys.js';
import { INDEX_SCHEMA } from '../sql/indexing.js';
import { LOCK_FUNCTIONS } from '../sql/locking.js';
import { SESSION_FUNCTIONS } from '../sql/sessions.js';
import { STORAGE_FUNCTIONS } from '../sql/storing.js';

/** A version covers the tables, the functions and the layout of the lock keys. A schema has this until it has an index. */
const FORMAT_VERSION = 1;
export const INDEXED_VERSION = 2;

const TABLES = `
create table readu.format (version int not null);
insert into readu.format values (${FORMAT_VERSION});

create sequence readu.numbers maxvalue ${NUMBER_MASK};
create sequence readu.ports as int cycle;

create table readu.files (
  number bigint primary key default nextval('readu.numbers'),
  name bytea not null,
  dictionary boolean not null,
  definition text not null,
  unique (name, dictionary)
);

create table readu.records (
  file bigint not null references readu.files on delete cascade,
  number bigint not null unique default nextval('readu.numbers'),
  missing boolean not null,
  id bytea not null,
  bytes bytea,
  primary key (file, id)
) with (fillfactor = 85);
create index records_missing on readu.records (number) where missing;

create unlogged table readu.sessions (port int primary key, pid int not null, thread int not null, label bytea);
`;

// A query of the catalogue's tables, unlike to_regclass, cannot be answered from a cache that is out of date.
const LOOK = {
  text: `select exists (select from pg_namespace where nspname = 'readu') as has_schema,
    exists (select from pg_tables where schemaname = 'readu' and tablename = 'format') as has_tables`,
};
const READ_VERSION = { text: 'select version from readu.format' };
const ONE_AT_A_TIME = `select pg_advisory_xact_lock(${keyOf(Kind.port, 0)}); set local synchronous_commit = on;`;
const MADE_MEANWHILE: unknown[] = [State.duplicateSchema, State.duplicateTable, State.uniqueViolation];

/** Checks the format of the schema, which is made first if it is not there and `create` allows. */
export async function ensureSchema(connection: Connection, create: boolean): Promise<void> {
  const [found] = await connection.query(LOOK);
  if (!isTrue(found.has_tables)) {
    if (!create) throw new ReaduError('DATABASE_NOT_FOUND', 'the PostgreSQL database has no readu schema');
    await createSchema(connection, isTrue(found.has_schema));
  }
  const version = Number((await connection.query(READ_VERSION))[0]?.version);
  if (version > INDEXED_VERSION) throw newerFormatError('the readu schema', version, INDEXED_VERSION);
  if (!(version >= FORMAT_VERSION)) throw new ReaduError('CORRUPT', 'the table readu.format holds no known version');
}

export async function addIndexTables(connection: Connection): Promise<void> {
  const hasThem = async (): Promise<boolean> =>
    Number((await connection.query(READ_VERSION))[0].version) >= INDEXED_VERSION;
  try {
    if (!(await hasThem())) await connection.query({ text: ONE_AT_A_TIME + INDEX_SCHEMA });
  } catch (error) {
    if (!MADE_MEANWHILE.includes(stateOf(error)) || !(await hasThem())) throw error;
  }
}

async function createSchema(connection: Connection, hasSchema: boolean): Promise<void> {
  // One message is one transaction, which a client that stops cannot leave open.
  const script = [
    ONE_AT_A_TIME,
    hasSchema ? '' : 'create schema readu;',
    TABLES,
    SESSION_FUNCTIONS,
    LOCK_FUNCTIONS,
    STORAGE_FUNCTIONS,
  ];
  try {
    await connection.query({ text: script.join('\n') });
  } catch (error) {
    if (!MADE_MEANWHILE.includes(stateOf(error)) || !isTrue((await connection.query(LOOK))[0].has_tables)) throw error;
  }
}
