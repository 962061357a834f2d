import { describeHold, type InternalHold, listInternalHolds } from '../../locks/internal-holds.js';
import { folderKeyOf, SPACE_LOCK } from '../../locks/internal-locks.js';
import { clock } from '../../os/clock.js';
import type { Core } from '../core.js';
import { fenceWrites, takeAway } from '../eviction.js';

/** Longer than a step of compaction takes, so its holder's thread is busy or paused in a debugger. */
const LONGEST_SPACE_HOLD_MS = 4000;

/** Takes the engine's own locks from stopped processes, which keep their users' locks but must hold up nobody's upkeep. */
export class Displacement {
  /** The time is the thread's, and not each grant's: one that is busy is granted the lock for each of its waiters. */
  private space = { grant: '', thread: '', since: 0, wasStuck: false };

  constructor(private readonly core: Core) {}

  async tend(stopped: ReadonlySet<string>): Promise<void> {
    const { core } = this;
    await takeAway(
      core,
      () => this.stuckSpaceHold(stopped),
      async () => {},
    );
    if (stopped.size === 0) return;
    await takeAway(
      core,
      () => this.wantedHolds(stopped),
      (holds) => fenceWrites(core, new Set(holds.map(folderKeyOf))),
    );
  }

  private stuckSpaceHold(stopped: ReadonlySet<string>): InternalHold[] {
    const { locks } = this.core;
    const node = locks.isMember && locks.firstHoldOn(SPACE_LOCK.file, SPACE_LOCK.id);
    if (!node) {
      this.space.wasStuck = false;
      return [];
    }
    const hold = describeHold(locks.replica, node);
    const { grant, thread } = hold;
    const isSame = grant === this.space.grant || (this.space.wasStuck && thread === this.space.thread);
    if (!isSame) this.space = { grant, thread, since: clock.now(), wasStuck: false };
    this.space.wasStuck = clock.now() - this.space.since > LONGEST_SPACE_HOLD_MS;
    return stopped.has(hold.member) || this.space.wasStuck ? [hold] : [];
  }

  /** All of an owner's locks go together, since it checks them together. */
  private wantedHolds(stopped: ReadonlySet<string>): InternalHold[] {
    const { locks } = this.core;
    const holds = locks.isMember ? listInternalHolds(locks.replica).filter(({ member }) => stopped.has(member)) : [];
    const owners = new Set(holds.filter(({ isWanted }) => isWanted).map(({ session }) => session));
    return holds.filter(({ session }) => owners.has(session));
  }
}
