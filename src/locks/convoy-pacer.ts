import { clock, sleep } from '../os/clock.js';
import { OVERTAKE_MICROS } from './layout.js';

const OVERTAKE_MS = OVERTAKE_MICROS / 1000;
const LONGEST_PAUSE_MS = 20;
/** A session that asks for the same record again this soon after giving it up is in a loop. */
const LOOP_MS = 1;
/** The pause grows from this by half at each hand-over, and is made once it reaches 1 ms. */
const SEED_MS = 0.3;

/**
 * Breaks up convoys. When several threads loop on one record, each waiter is too old to be overtaken by the time it is
 * first in line, so every update costs a switch of threads, which in turn keeps the waiters old. A session in such a
 * loop therefore spends some of its time before its write resolves, instead of in the queue. The queue is then short,
 * and whoever has the lock can make many updates in the time that overtaking allows. No waiter is held up by it.
 */
export class ConvoyPacer {
  private id = '';
  private looping = false;
  private resumedAt = 0;
  private grantedAt = 0;
  private writes = 0;
  private pause = 0;

  noteWait(id: string, wait: Promise<unknown>): void {
    const now = clock.now();
    // It may have found the lock free a few times since it last handed it over.
    this.looping = id === this.id && now - this.resumedAt < (this.writes + 1) * LOOP_MS;
    if (id !== this.id) this.pause = 0;
    this.id = id;
    const noteGrant = (): void => {
      this.grantedAt = clock.now();
      this.writes = 0;
    };
    wait.then(noteGrant, noteGrant);
  }

  /** Gives the pause to make, if any. */
  afterWrite(handedOver: boolean): Promise<void> | undefined {
    this.writes++;
    if (!handedOver) return undefined;
    this.resumedAt = clock.now();
    const turn = this.resumedAt - this.grantedAt;
    // Beside a lock that is held for long, the cost of a switch is nothing.
    const inConvoy = this.looping && turn / this.writes < OVERTAKE_MS / 2;
    this.writes = 0;
    if (!inConvoy) this.pause /= 2;
    else if (turn < 2 * OVERTAKE_MS) this.pause = Math.min(LONGEST_PAUSE_MS, Math.max(SEED_MS, this.pause * 1.5));
    else this.pause *= 0.9;
    if (!inConvoy || this.pause < 1) return undefined;
    return sleep(Math.floor(this.pause)).then(() => {
      this.resumedAt = clock.now();
    });
  }
}
