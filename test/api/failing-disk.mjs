// Meets a real read-only or full disk, and prints what happened. Usage: SCENARIO FOLDER TYPE
import { chmodSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'readu';

const [scenario, folder, type] = process.argv.slice(2);
const NOBODY = 65534;

const failureOf = (promise) =>
  promise.then(
    () => 'succeeded',
    ({ name, code, setting, message }) => ({ name, code, setting, message }),
  );

/** Fails a write under a lock, then reports the record and the lock. */
async function failedWrite(file, record, before = () => {}) {
  await file.write('R', ['old']);
  await file.readu('R');
  before();
  const error = await failureOf(file.write('R', record));
  const outcome = { error, record: (await file.read('R')).record, lock: await file.recordlocked('R') };
  await file.release('R');
  return outcome;
}

const SCENARIOS = {
  // The test starts this process with a limit on the size of a file.
  async full(db, session) {
    await db.createFile('F', { type });
    return await failedWrite(await session.open('F'), ['x'.repeat(16 * 2 ** 20)]);
  },

  async 'read-only'(db, session) {
    const linked = join(folder, 'linked');
    mkdirSync(linked);
    await db.linkFile('F', linked);
    const file = await session.open('F');
    const outcome = await failedWrite(file, ['x'], () => chmodSync(linked, 0o555));

    chmodSync(join(linked, 'R'), 0);
    const read = await failureOf(file.readu('R'));
    chmodSync(join(linked, 'R'), 0o644);
    const opening = await failureOf(open(join(linked, 'db')));
    chmodSync(linked, 0o755);
    return { ...outcome, read, opening, names: readdirSync(linked) };
  },
};

// Permissions do not bind root.
if (scenario === 'read-only' && process.getuid() === 0) {
  chmodSync(folder, 0o777);
  process.setgid(NOBODY);
  process.setuid(NOBODY);
}
const db = await open(join(folder, 'db'));
const outcome = await SCENARIOS[scenario](db, await db.session());
console.log(JSON.stringify({ ...outcome, locks: await db.locks(), problems: (await db.verify()).problems }));
await db.close();
