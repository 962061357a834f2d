import type { WaitOptions } from '../engine/engine.js';
import type { LockClient, LockOwner } from './client.js';
import { Flag } from './layout.js';
import type { Waits } from './waits.js';

export interface InternalLock {
  readonly file: number;
  readonly id: string;
}

const MAINTENANCE_FILE = -1;
const DIRECTORY_WRITES_FILE = -2;

// Whoever takes several of these takes them in the order in which they stand here.
export const CATALOGUE_LOCK: InternalLock = { file: MAINTENANCE_FILE, id: 'catalogue' };
export const COMPACTION_LOCK: InternalLock = { file: MAINTENANCE_FILE, id: 'compaction' };
export const ALL_DIRECTORY_WRITES: InternalLock = { file: DIRECTORY_WRITES_FILE, id: '' };

export function directoryWriteLock(file: number, id: string): InternalLock {
  return { file: DIRECTORY_WRITES_FILE, id: `${file}:${id}` };
}

const FLAGS = Flag.exclusive | Flag.hidden | Flag.transient;
const MOST_IDLE_OWNERS = 64;

/** The engine's own mutexes. They live in the lock table, so they span processes and end when their holder dies. */
export class InternalLocks {
  private readonly idle: LockOwner[] = [];

  constructor(
    private readonly client: LockClient,
    private readonly waits: Waits,
  ) {}

  /** Gives undefined, without running `action`, if `options` ends a wait. */
  async with<Result>(
    locks: readonly InternalLock[],
    action: () => Result | Promise<Result>,
    options: WaitOptions = {},
  ): Promise<Result | undefined> {
    // An owner each, so that the calls of one thread exclude each other too.
    const owner = this.idle.pop() ?? this.client.createOwner(undefined, true);
    let taken = 0;
    try {
      for (const { file, id } of locks) {
        let answer = this.waits.request(owner, file, id, FLAGS, options);
        if (answer instanceof Promise) answer = await answer;
        if (answer.status === 'locked') return undefined;
        taken++;
      }
      return await action();
    } finally {
      if (taken > 1 || this.idle.length >= MOST_IDLE_OWNERS) {
        this.client.closeOwner(owner);
      } else {
        if (taken === 1) this.client.release(owner, locks[0].file, locks[0].id, false);
        this.idle.push(owner);
      }
    }
  }

  close(): void {
    for (const owner of this.idle.splice(0)) this.client.closeOwner(owner);
  }
}
