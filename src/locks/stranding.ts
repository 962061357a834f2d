// Who serves the waiters that a lazy release has left on a free lock. README.md has the rule.
import { clock, type Timer } from '../os/clock.js';
import { SLICE_MICROS } from './layout.js';

/** The thread that left them does, unless its session takes the record again first. */
export class Stranding {
  /** The records that this thread has left free, and has not taken again. */
  private readonly left: { file: number; id: string }[] = [];
  private isDue = false;

  /** `serve` looks for such waiters in the whole table, and never throws. */
  constructor(private readonly serve: () => void) {}

  noteLeft(file: number, id: string): void {
    this.left.push({ file, id });
    if (this.isDue) return;
    this.isDue = true;
    // Two turns, since the statement that released may itself wait for one before it answers.
    clock.soon(() => clock.soon(this.whenIdle));
  }

  /** Gives whether the record was left. A thread that goes on to another record will hardly be back in time. */
  beforeRequest(file: number, id: string): boolean {
    const { left } = this;
    if (left.length === 0) return false;
    const at = left.findIndex((each) => each.id === id && each.file === file);
    if (at < 0) {
      this.serveLeft();
      return false;
    }
    left[at] = left[left.length - 1];
    left.pop();
    return true;
  }

  private readonly whenIdle = (): void => {
    this.isDue = false;
    if (this.left.length > 0) this.serveLeft();
  };

  private serveLeft(): void {
    this.left.length = 0;
    this.serve();
  }
}

/** So does the first waiter's thread once the slice is over, since the other may be blocked or stopped. */
export class SliceWatch {
  private readonly endsBy = clock.now() + SLICE_MICROS / 1000;
  private timer: Timer;

  /** `meanwhile` is called every millisecond, and then `onEnd` for as long as it gives true. */
  constructor(
    private readonly meanwhile: () => void,
    private readonly onEnd: () => boolean,
  ) {
    this.timer = clock.after(1, this.tick).unref();
  }

  close(): void {
    this.timer.close();
  }

  private readonly tick = (): void => {
    // Set first, since either call may close the watch.
    this.timer = clock.after(1, this.tick).unref();
    if (clock.now() < this.endsBy) this.meanwhile();
    else if (!this.onEnd()) this.close();
  };
}
