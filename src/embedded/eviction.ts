// Taking locks from a holder that is alive, and may be between the last check of its lock and a write.
import { errorCode } from '../errors.js';
import type { HoldRef } from '../locks/internal-holds.js';
import { Table } from '../locks/layout.js';
import { Kind } from '../locks/operation.js';
import { outlastSlices } from '../locks/retention.js';
import { clock } from '../os/clock.js';
import { fenceFolder } from '../os/temporaries.js';
import type { Core } from './core.js';

/**
 * Gives the number of locks taken. From the first step no write passes its check, the fence then voids those that had
 * passed it, and only after that can anyone else have the lock. `choose` is called under the table's latch.
 */
export async function takeAway(
  { locks }: Core,
  choose: () => readonly HoldRef[],
  fence: (holds: readonly HoldRef[]) => Promise<void>,
): Promise<number> {
  const condemned = locks.inspect(() =>
    choose().flatMap((hold) => {
      const outcome = locks.submit(Kind.condemn, hold.session, hold.sessionSerial, hold.file, 0, hold.id);
      return outcome.status === 'created' ? [{ ...hold, number: outcome.serial }] : [];
    }),
  );
  if (condemned.length === 0) return 0;
  const [mayBeRetained, condemnedAt] = [locks.memory.words[Table.retaining] !== 0, clock.now()];
  await fence(condemned);
  // Until then a session can take up a retained hold without reading the journal.
  if (mayBeRetained) await outlastSlices(condemnedAt);
  locks.inspect(() => {
    for (const { session, sessionSerial, file, id, number } of condemned) {
      locks.submit(Kind.revoke, session, sessionSerial, file, number, id);
    }
    if (!locks.isMember) throw locks.expelledError();
  });
  return condemned.length;
}

/** Voids the writes that have had their last check: to the log, and to the directory files with these keys. */
export async function fenceWrites(core: Core, keys: ReadonlySet<number | undefined>): Promise<void> {
  core.store.seal();
  await fenceFolders(core, (key) => keys.has(key));
}

export async function fenceFolders({ catalogue }: Core, matches: (key: number) => boolean): Promise<void> {
  const parts = catalogue.parts(() => {}).filter(({ key }) => matches(key));
  for (const path of new Set(parts.flatMap(({ folder }) => folder?.path ?? []))) {
    await fenceFolder(path).catch((error: unknown) => {
      // This process cannot use such a folder either.
      if (!['ENOENT', 'ENOTDIR', 'EACCES', 'EPERM', 'EROFS', 'PERMISSION_DENIED'].includes(errorCode(error) ?? ''))
        throw error;
    });
  }
}
