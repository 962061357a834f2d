import type { Granted, Locked, MaybePromise, WaitOptions } from '../engine/engine.js';
import { ReaduError } from '../errors.js';
import { crc32 } from '../os/checksum.js';
import { foldName } from '../records/os-names.js';
import type { LockClient, LockOwner } from './client.js';
import { Flag } from './layout.js';
import type { Waits } from './waits.js';

export interface InternalLock {
  readonly file: number;
  readonly id: string;
}

const MAINTENANCE_FILE = -1;

// Whoever takes several of these takes them in the order in which they stand here, and those of folders by `inOrder`.
export const CATALOGUE_LOCK: InternalLock = { file: MAINTENANCE_FILE, id: 'catalogue' };

/** Keeps every write out of a directory file's folder. */
export function folderLock(key: number): InternalLock {
  return { file: MAINTENANCE_FILE - key, id: '' };
}

/** Ids that some disk takes for one name share it. */
export function directoryWriteLock(key: number, id: string): InternalLock {
  return { file: MAINTENANCE_FILE - key, id: crc32(foldName(id)).toString(36) };
}

/** For compaction and large appends. It only saves effort and space, so it can be taken away with no fence. */
export const SPACE_LOCK: InternalLock = { file: MAINTENANCE_FILE, id: 'space' };

/** Sessions pass or hold it before a `db.transaction`. Nobody waits long for it, so it is never taken away. */
export const TURNSTILE: InternalLock = { file: MAINTENANCE_FILE, id: 'turnstile' };

export function inOrder(locks: InternalLock[]): InternalLock[] {
  return locks.sort((one, other) => other.file - one.file || (one.id < other.id ? -1 : 1));
}

/** The key of the directory file whose folder a lock is for, if any. */
export function folderKeyOf({ file }: InternalLock): number | undefined {
  return file < MAINTENANCE_FILE ? MAINTENANCE_FILE - file : undefined;
}

/** Work was fenced off before it changed anything, while its process stayed a member. It can simply be done again. */
export class Displaced extends ReaduError {
  constructor() {
    super('LOCK_LOST', 'this process was stopped while others waited for it, so they went on without it');
  }
}

const MOST_DISPLACEMENTS = 100;

export async function untilUndisturbed<Result>(
  work: () => Promise<Result>,
  isDisturbance = (error: unknown): boolean => error instanceof Displaced,
): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await work();
    } catch (error) {
      if (!isDisturbance(error) || tries === MOST_DISPLACEMENTS) throw error;
    }
  }
}

const FLAGS = Flag.exclusive | Flag.hidden | Flag.transient;
const MOST_IDLE_OWNERS = 64;

/**
 * The engine's own mutexes. They live in the lock table, so they span processes and end when their holder dies. They
 * are also taken from a holder that is stopped, so each change that is made under one needs a check and a fence.
 */
export class InternalLocks {
  private readonly idle: LockOwner[] = [];

  constructor(
    private readonly client: LockClient,
    private readonly waits: Waits,
  ) {}

  /** Gives undefined, without running `action`, if `options` ends a wait. `check` throws once a lock is lost. */
  async with<Result>(
    locks: readonly InternalLock[],
    action: (check: () => void) => Result | Promise<Result>,
    options: WaitOptions = {},
  ): Promise<Result | undefined> {
    const { client } = this;
    // An owner each, so that the calls of one thread exclude each other too.
    const owner = this.idle.pop() ?? client.createOwner(undefined, true);
    let taken = 0;
    try {
      for (const { file, id } of locks) {
        const ask = (): MaybePromise<Granted | Locked> => this.waits.request(owner, file, id, FLAGS, options);
        let answer = ask();
        if (!(answer instanceof Promise) && answer.status === 'locked')
          answer = client.retainer.confirm<Granted | Locked>(answer, ask);
        if (answer instanceof Promise) answer = await answer;
        if (answer.status === 'locked') return undefined;
        taken++;
      }
      const { epoch } = owner;
      return await action(() => {
        if (!client.findLost(owner, locks, ({ file }) => file)) return;
        if (client.isMember && client.epoch === epoch) throw new Displaced();
        throw client.expelledError();
      });
    } finally {
      if (taken > 1 || this.idle.length >= MOST_IDLE_OWNERS) {
        client.closeOwner(owner);
      } else {
        if (taken === 1) client.release(owner, locks[0].file, locks[0].id, false);
        this.idle.push(owner);
      }
    }
  }

  close(): void {
    for (const owner of this.idle.splice(0)) this.client.closeOwner(owner);
  }
}
