// Why no transaction starves. Every attempt passes a turnstile before it takes a lock, and one that keeps losing holds
// the turnstile. No new rival can then begin, and those that have begun make only so many requests before they commit or
// stop at the turnstile themselves. The turnstile serves in order of arrival, so each that keeps losing gets to hold it.
import type { EngineSession, MaybePromise } from '../../engine/engine.js';
import { clock, type Timer } from '../../os/clock.js';

const LOSSES_BEFORE_HOLDING = 2;
/** A holder may be waiting for a lock that is kept for long, and must not keep everyone out meanwhile. */
const FIRST_HOLD_MS = 1000;
const LONGEST_HOLD_MS = 3_600_000;
/** A holder's process may be stopped, so a wait has a limit too, of this many holds. */
const HOLDS_PER_WAIT = 5;

export class Precedence {
  /** It doubles whenever it has been too short, so in the end it is long enough. */
  private holdMs = FIRST_HOLD_MS;
  private holding: Timer | undefined;

  constructor(private readonly session: EngineSession) {}

  /** Before each attempt. One that is nested has locks above it, for which the holder may be waiting. */
  awaitTurn(losses: number, isNested: boolean): MaybePromise<unknown> {
    if (this.holding) return;
    if (losses >= LOSSES_BEFORE_HOLDING) return this.hold();
    return isNested || this.session.enterTurnstile(false, HOLDS_PER_WAIT * FIRST_HOLD_MS);
  }

  /** The end of the session frees the turnstile. */
  end(): void {
    this.holding?.close();
  }

  private async hold(): Promise<void> {
    const { session, holdMs } = this;
    this.holdMs = Math.min(2 * holdMs, LONGEST_HOLD_MS);
    if (!(await session.enterTurnstile(true, HOLDS_PER_WAIT * holdMs))) return;
    const giveWay = (): void => {
      this.holding = undefined;
      session.leaveTurnstile();
    };
    this.holding = clock.after(holdMs, giveWay).unref();
  }
}
