import { clock } from '../os/clock.js';
import { FlushPace } from './flush-pace.js';

interface Group {
  readonly flushed: Promise<void>;
  settle(flush: Promise<void>): void;
  writers: number;
}

/** Lets every writer that asks while a flush is under way share the next one. */
export class GroupFlush {
  readonly pace = new FlushPace();
  private next: Group | undefined;
  private isRunning = false;

  /** `flush` is told whether it is for one writer alone. */
  constructor(private readonly flush: (isLone: boolean) => Promise<void>) {}

  /** Settles with a flush that starts after this call. */
  request(): Promise<void> {
    if (!this.next) {
      this.next = newGroup();
      if (!this.isRunning) clock.afterMicrotasks(this.gather);
    }
    this.next.writers++;
    return this.next.flushed;
  }

  /** A writer is known to be alone only once the event loop has turned: a server's requests come one event at a time. */
  private readonly gather = (): void => {
    if (this.next?.writers === 1 && this.pace.allowsInline) clock.soon(this.start);
    else this.start();
  };

  private readonly start = (): void => {
    const group = this.next as Group;
    this.next = undefined;
    this.isRunning = true;
    const flush = this.flush(group.writers === 1);
    flush.then(this.end, this.end);
    group.settle(flush);
  };

  private readonly end = (): void => {
    this.isRunning = false;
    // So that the writers just woken can join in.
    if (this.next) clock.afterMicrotasks(this.gather);
  };
}

function newGroup(): Group {
  let settle: Group['settle'] = () => {};
  const flushed = new Promise<void>((resolve) => {
    settle = resolve;
  });
  // A writer may have gone away, and those that have not still hear of a failure.
  flushed.catch(() => {});
  return { flushed, settle, writers: 0 };
}
