// The files that the statement examples work on.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from 'readu';

const RECORDS = {
  STOCK: { P1: ['Widget', 10, ['red', 'blue']] },
  CUSTOMERS: { C100: ['Corner Bakery'], C200: ['Harbour Cafe'] },
  'DICT CUSTOMERS': { LATEST: ['C200'], 'BY.WEEKDAY': ['C100', 'C100', 'C200', 'C100', 'C100', 'C100', 'C200'] },
};

/** Runs `program` on a temporary database that holds the sample records. */
export async function withSampleData(program) {
  const folder = await mkdtemp(join(tmpdir(), 'readu-example-'));
  const db = await open(folder);
  try {
    await db.createFile('STOCK');
    await db.createFile('CUSTOMERS');
    const session = await db.session();
    for (const [name, records] of Object.entries(RECORDS)) {
      const file = await session.open(name);
      for (const [id, record] of Object.entries(records)) await file.write(id, record);
    }
    await session.close();
    await program(db);
  } finally {
    await db.close();
    await rm(folder, { recursive: true });
  }
}
