import { clock } from '../os/clock.js';

const QUICK_MS = 1;
const QUICK_IN_A_ROW = 4;
/** A longer pause ends the row. So the keeper, which flushes once a second, is not held up by a disk that stalls. */
const LONGEST_PAUSE_MS = 100;
/** More takes longer, whatever the last flushes took. */
export const MOST_INLINE_BYTES = 65_536;

/** Flushes of any file that this thread has under way. */
let underWay = 0;

/**
 * Says when a flush may block its thread. The trip through Node's thread pool costs as much as a quick flush, and a lone
 * writer gains nothing by it.
 */
export class FlushPace {
  private quickInARow = 0;
  private endedAt = 0;

  get allowsInline(): boolean {
    return underWay === 0 && this.quickInARow >= QUICK_IN_A_ROW;
  }

  /** `flush` is told whether to flush on this thread. */
  async run<Result>(isLone: boolean, flush: (inline: boolean) => Promise<Result>): Promise<Result> {
    const began = clock.now();
    if (began - this.endedAt > LONGEST_PAUSE_MS) this.quickInARow = 0;
    const inline = isLone && this.allowsInline;
    underWay++;
    try {
      return await flush(inline);
    } finally {
      underWay--;
      this.endedAt = clock.now();
      this.quickInARow = this.endedAt - began < QUICK_MS ? this.quickInARow + 1 : 0;
    }
  }
}
