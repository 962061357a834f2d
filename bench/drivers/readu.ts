import {
  attach,
  type Database,
  DynArray,
  type File,
  open,
  type Session,
  type SharedDatabase,
  type SharedFile,
} from 'readu';
import type { Connection, Job, Operations } from '../harness/driver.js';
import { IDS } from '../harness/ids.js';
import { COUNTER_FIELD, FILE, makeRecord } from '../harness/records.js';

export interface Loaded {
  loadMs: number;
}

export function openDatabase({ path, location = path, durability, cacheBytes, noOptions }: Job): Promise<Database> {
  return noOptions ? open(location) : open(location, { durability, cacheBytes });
}

export async function writeAll(file: File, { records, recordBytes, ids }: Job, countOf?: (key: number) => number) {
  const { idOf } = IDS[ids];
  for (let key = 0; key < records; key++) {
    await file.write(idOf(key), DynArray.fromBytes(makeRecord(key, recordBytes, countOf?.(key))));
  }
}

export async function load(job: Job): Promise<Loaded> {
  const db = await openDatabase(job);
  await db.createFile(FILE, { type: job.fileType, ifNotExists: true });
  const file = await (await db.session()).open(FILE);
  const start = performance.now();
  await writeAll(file, job);
  const loadMs = performance.now() - start;
  await db.close();
  return { loadMs };
}

export async function connect(job: Job, shared?: SharedDatabase): Promise<Connection> {
  const db = await (shared ? attach(shared) : openDatabase(job));
  return {
    async session() {
      if (job.sharedFile) return sharedOperations(db.file(FILE));
      const session = await db.session();
      return operations(session, await session.open(FILE));
    },
    share: () => db.share(),
    async close() {
      const left = (await db.locks()).length;
      await db.close();
      if (left > 0 && job.workload === 'lock') throw new Error(`wrong totals: ${left} locks were left`);
    },
  };
}

const counterOf = (record: DynArray) => Number(record.get(COUNTER_FIELD));
const added = (record: DynArray, amount: number) => record.replace([COUNTER_FIELD], counterOf(record) + amount);

function sharedOperations(file: SharedFile): Partial<Operations> {
  return {
    async read(id) {
      return counterOf((await file.read(id)).record);
    },
    update: (id, pause) =>
      file.update(id, pause ? (record) => pause().then(() => added(record, 1)) : (record) => added(record, 1)),
  };
}

function operations(session: Session, file: File): Operations {
  return {
    async read(id) {
      return counterOf((await file.read(id)).record);
    },
    async readl(id, pause) {
      const { record } = await file.readl(id);
      if (pause) await pause();
      await file.release(id);
      return counterOf(record);
    },
    async update(id, pause) {
      const { record } = await file.readu(id);
      if (pause) await pause();
      await file.write(id, added(record, 1));
    },
    transfer: (fromId, toId, amount, pause) =>
      session.transaction(async () => {
        const from = await file.readu(fromId);
        const to = await file.readu(toId);
        if (pause) await pause();
        await file.write(fromId, added(from.record, -amount));
        await file.write(toId, added(to.record, amount));
      }),
    async lock(id) {
      await file.recordlocku(id);
      await file.release(id);
    },
  };
}
