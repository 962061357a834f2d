import { expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { testSizeLimit } from '../tasks/limits.js';
import { increment, type Provide, stageFrom, values } from '../tasks/support.js';
import { describeTransactions } from '../tasks/transactions.js';
import { describeUpdates } from '../tasks/updates.js';
import { sql } from './server.mjs';
import { openForTest, usePostgres } from './support.mjs';

const postgres = usePostgres();

const provide: Provide = async (options) => {
  const { db, url } = await postgres.database(options);
  return { db, reopen: () => openForTest(url, options) };
};

describeTransactions(provide);
describeUpdates(provide);
testSizeLimit(provide, 900);

test("a session's concurrent updates need no connection but its own", async () => {
  const { db } = await postgres.database({ durability: 'os' }, '?max_sessions=1');
  const file = await (await db.session()).open('F');
  await Promise.all(
    Array.from({ length: 60 }, (_, turn) => file.update(turn % 20, async (record) => increment(record))),
  );
  expect(await values(file, '0', '19')).toEqual(['3', '3']);
});

test('a WRITEV that loses its race every time gives up', async () => {
  const { db, url } = await postgres.database({ durability: 'os' });
  const { file } = await stageFrom(async () => ({ db, reopen: () => openForTest(url) }));
  await file.write('A', ['old']);
  // The row never takes the change, as if another session had always got in first.
  await sql(url, "create function skip() returns trigger language plpgsql as 'begin return null; end'");
  await sql(url, 'create trigger skip before update on readu.records for each row execute function skip()');
  await expectError(file.writev('A', 1, 'new'), 'CONFLICT', /"A".*nothing was changed/);
  expect(await values(file, 'A')).toEqual(['old']);
});
