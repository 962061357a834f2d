import { type Caller, type Callers, currentCallers } from '../context.js';
import { WatchedPromise } from '../watched-promise.js';
import type { Work } from '../work.js';

/** Whether the code runs for an `update` or a transaction that has not ended, and so may have locks that wait for it. */
export function isNested(callers: Callers | undefined): callers is Callers {
  return callers?.some((caller) => caller.isCalling) === true;
}

/** Which callbacks await a call that has no session yet, or may move to another, and so has no one `Work` to watch. */
export class Awaiting {
  private readonly waiters = new Set<Caller>();
  private work: Work | undefined;

  /** What to hand to the program. */
  watch<Result>(call: Promise<Result>): Promise<Result> {
    return WatchedPromise.of(call, () => {
      const waiter = currentCallers()?.at(-1);
      if (!waiter) return;
      this.waiters.add(waiter);
      this.link(waiter);
    });
  }

  /** The call is carried out as `work`, until that ends. */
  attach(work: Work): void {
    this.work = work;
    for (const waiter of this.waiters) this.link(waiter);
  }

  private link(waiter: Caller): void {
    const { work } = this;
    if (!work || work.ended || !waiter.isCalling) return;
    waiter.need(work);
    work.breakCycle();
  }
}
