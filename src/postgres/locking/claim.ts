import type { EngineFile, WaitWatcher } from '../../engine/engine.js';
import type { Want } from './lock-table.js';
import type { Turn } from './turn.js';

/**
 * How an attempt ended. 'busy': another session is in the way. 'full': there is no room for another lock.
 * 'deadlock': the server broke a cycle here. 'again': it was interrupted or went stale, and holds nothing.
 */
export type Outcome = 'done' | 'busy' | 'full' | 'deadlock' | 'again';

/** Work that another session's lock can hold up: taking a lock, or an unlocked write. */
export interface Claim<Result> {
  /** The handles whose closing ends its wait. */
  readonly files: readonly EngineFile[];
  readonly watcher: WaitWatcher | undefined;
  /** Its place among the requests for room, if it needs any. */
  readonly arrival?: number;
  /** What it waits for, and the stamp of its first refusal. They are set by an attempt that is refused. */
  readonly want: Want | undefined;
  readonly stamp: bigint | undefined;
  /** Whether it knows what to queue for. If not, it is attempted without a turn first. */
  readonly canQueue: boolean;
  /** Set by the attempt that is 'done'. */
  readonly result: Result;
  /** Tries at once or, given a turn, waits in the server's queue for as long as that lasts. */
  attempt(turn?: Turn): Promise<Outcome>;
}
