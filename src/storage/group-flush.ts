import { clock } from '../os/clock.js';
/** Lets every writer that asks while a flush is under way share the next one. */
export class GroupFlush {
  private running: Promise<unknown> = Promise.resolve();
  private next: Promise<void> | undefined;

  constructor(private readonly flush: () => Promise<void>) {}

  /** Settles with a flush that starts after this call. */
  request(): Promise<void> {
    if (this.next) return this.next;
    const next = this.running.then(afterOtherTasks).then(() => {
      this.next = undefined;
      return this.flush();
    });
    this.next = next;
    this.running = next.catch(() => {});
    return next;
  }
}

/** So that the writers just woken can join in. */
function afterOtherTasks(): Promise<void> {
  return new Promise((resolve) => clock.afterMicrotasks(resolve));
}
