// Taking a lock on a person's behalf: saying who is in the way.
import { describeRecord, quote } from '../errors.js';
import type { Database, Locked, LockInfo, LockOptions, Ok } from '../index.js';
import type { AnyFile } from './connect.js';
import { Exit, Failure } from './failure.js';
import type { WaitOptions } from './options.js';
import { note } from './terminal/output.js';
import { formatAge } from './terminal/text.js';

export interface LockTarget {
  file: AnyFile;
  /** Undefined for the file lock. */
  id?: string | undefined;
  shared?: boolean | undefined;
}

/** Applications hold most locks for less than this, and such a wait is not worth a message. */
const QUIET_WAIT_MS = 200;

export function describeHolder({ port, pid, label, age, state }: LockInfo): string {
  const who = `port ${port} (pid ${pid}${label === undefined ? '' : `, ${quote(label)}`})`;
  return `${who}, ${state} for ${formatAge(age)}`;
}

/** Takes a lock, waiting as the options allow, or fails with the exit code for a lock. */
export async function takeLock(
  db: Database,
  target: LockTarget,
  { wait, timeout, signal }: WaitOptions & { signal?: AbortSignal },
): Promise<void> {
  const limit = wait ? (timeout ?? Number.POSITIVE_INFINITY) * 1000 : 0;
  let answer = await request(target, wait ? { timeout: Math.min(limit, QUIET_WAIT_MS), signal } : { wait: false });
  if (answer.status === 'locked' && limit > QUIET_WAIT_MS) {
    note(`${await describeBlock(db, target, answer)}; waiting`);
    answer = await request(target, { timeout: timeout === undefined ? undefined : limit - QUIET_WAIT_MS, signal });
  }
  if (answer.status === 'locked') throw new Failure(Exit.locked, await describeBlock(db, target, answer));
}

function request({ file, id, shared }: LockTarget, options: LockOptions): Promise<Ok | Locked> {
  if (id === undefined) return file.filelock(options);
  return shared ? file.recordlockl(id, options) : file.recordlocku(id, options);
}

async function describeBlock(db: Database, { file, id }: LockTarget, { port, pid }: Locked): Promise<string> {
  const place = describeRecord(file.name, id);
  if (port === 0) {
    return `${place} cannot be locked: ${pid === undefined ? 'the lock table is full' : `process ${pid} does not answer`}`;
  }
  const blocker = (await db.locks()).find(
    (lock) => lock.port === port && lock.file === file.name && (id === undefined || lock.id === id || lock.id === null),
  );
  return `${place} is locked by ${blocker ? describeHolder(blocker) : `port ${port}`}`;
}
