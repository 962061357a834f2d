import { clock } from '../os/clock.js';
import { FlushPace } from './flush-pace.js';

/** Fewer writers than this do not keep the thread busy for long enough to be worth a flush of their own. */
const SMALLEST_HALF = 4;

class Group {
  writers = 0;
  resolve: () => void = () => {};
  reject: (error: unknown) => void = () => {};
  readonly flushed = new Promise<void>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });
}

/**
 * Lets every writer that asks while a flush is under way share the next one. Many writers form two groups, each with
 * a flush of its own, so that one works while the other waits.
 */
export class GroupFlush {
  readonly pace = new FlushPace();
  private next: Group | undefined;
  private running = 0;
  private waiting = 0;
  /** Half of the writers that were waiting when the last flush ended. */
  private half = 0;

  /** `flush` is told whether it is for one writer alone. */
  constructor(private readonly flush: (isLone: boolean) => Promise<void>) {}

  /** Settles with a flush that starts after this call. */
  request(): Promise<void> {
    this.next ??= new Group();
    const group = this.next;
    group.writers++;
    this.waiting++;
    this.schedule(group, group.writers === 1);
    return group.flushed;
  }

  private schedule(group: Group, isNew: boolean): void {
    if (this.running < 2 && group.writers >= Math.max(SMALLEST_HALF, this.half)) this.start(group);
    // The writers that were just woken join in first.
    else if (isNew && this.running === 0) clock.afterMicrotasks(() => this.gather(group));
  }

  /** A writer is known to be alone only once the event loop has turned: a server's requests come one event at a time. */
  private gather(group: Group): void {
    if (group.writers === 1 && this.pace.allowsInline) clock.soon(() => this.start(group));
    else this.start(group);
  }

  private start(group: Group): void {
    if (group !== this.next) return;
    this.next = undefined;
    this.running++;
    this.flush(group.writers === 1).then(
      () => this.end(group).resolve(),
      (error: unknown) => this.end(group).reject(error),
    );
  }

  private end(group: Group): Group {
    this.running--;
    this.half = this.waiting / 2;
    this.waiting -= group.writers;
    if (this.next) this.schedule(this.next, true);
    return group;
  }
}
