// A locked update as one would write it by hand for PostgreSQL.

import pg from 'pg';
import type { Connection, Job } from '../harness/driver.js';
import { IDS } from '../harness/ids.js';
import { addToCounter, counterOf, makeRecord } from '../harness/records.js';

const BEGIN = 'begin';
const COMMIT = 'commit';
const READ = { name: 'read', text: 'select record from parts where id = $1' };
const LOCK = { name: 'lock', text: 'select record from parts where id = $1 for update' };
const WRITE = { name: 'write', text: 'update parts set record = $2 where id = $1' };

async function openClient({ location, durability }: Job): Promise<pg.Client> {
  const client = new pg.Client(location);
  await client.connect();
  await client.query(`set synchronous_commit = ${durability === 'disk' ? 'on' : 'off'}`);
  return client;
}

export async function load(job: Job): Promise<void> {
  const client = await openClient(job);
  // Room in each page for updates in place, as readu's table has.
  await client.query('create table parts (id text collate "C" primary key, record bytea) with (fillfactor = 85)');
  const keys = Array.from({ length: job.records }, (_, key) => key);
  await client.query('insert into parts select * from unnest($1::text[], $2::bytea[])', [
    keys.map(IDS[job.ids].idOf),
    keys.map((key) => makeRecord(key, job.recordBytes)),
  ]);
  await client.query('analyze parts');
  await client.end();
}

export async function connect(job: Job): Promise<Connection> {
  const clients: pg.Client[] = [];
  return {
    async session() {
      const client = await openClient(job);
      clients.push(client);
      const fetch = async (statement: pg.QueryConfig, id: string) =>
        (await client.query<{ record: Buffer }>({ ...statement, values: [id] })).rows[0].record;
      return {
        read: async (id) => counterOf(await fetch(READ, id)),
        async update(id, pause) {
          await client.query(BEGIN);
          const record = await fetch(LOCK, id);
          if (pause) await pause();
          await client.query({ ...WRITE, values: [id, addToCounter(record, 1)] });
          await client.query(COMMIT);
        },
      };
    },
    close: () => Promise.all(clients.map((client) => client.end())).then(() => {}),
  };
}
