// The obvious way: a proper-lockfile lock for each record, then a read, a temporary file and a rename.

import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { readFile, rename, writeFile } from 'node:fs/promises';
import { sep } from 'node:path';
import lockfile from 'proper-lockfile';
import type { Connection, Job, Operations } from '../harness/driver.js';
import { IDS } from '../harness/ids.js';
import { addToCounter, counterOf, makeRecord } from '../harness/records.js';

// The paths hold no links, so resolving them would only slow it.
const AT_ONCE = { realpath: false };

export function load({ path, records, recordBytes, ids }: Job): void {
  const { idOf } = IDS[ids];
  for (let key = 0; key < records; key++) writeFileSync(path + sep + idOf(key), makeRecord(key, recordBytes));
}

export function connect({ path, synchronous }: Job): Connection {
  const pathOf = (id: string) => path + sep + id;
  const read = (id: string) => counterOf(readFileSync(pathOf(id)));
  const blocking: Partial<Operations> = {
    lock: (id) => lockfile.lockSync(pathOf(id), AT_ONCE)(),
    update(id) {
      const file = pathOf(id);
      const release = lockfile.lockSync(file, AT_ONCE);
      writeFileSync(`${file}.tmp`, addToCounter(readFileSync(file), 1));
      renameSync(`${file}.tmp`, file);
      release();
    },
  };
  const promised: Partial<Operations> = {
    lock: async (id) => (await lockfile.lock(pathOf(id), AT_ONCE))(),
    async update(id) {
      const file = pathOf(id);
      const release = await lockfile.lock(file, AT_ONCE);
      await writeFile(`${file}.tmp`, addToCounter(await readFile(file), 1));
      await rename(`${file}.tmp`, file);
      await release();
    },
  };
  return { session: () => ({ read, ...(synchronous ? blocking : promised) }), close() {} };
}
