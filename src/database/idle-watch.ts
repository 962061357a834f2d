import { clock, type Timer } from '../os/clock.js';

/** Calls `expire` once no call has been under way for so long. It does not keep the process alive. */
export class IdleWatch {
  private readonly timer: Timer;
  private underWay = 0;
  private stopped = false;

  constructor(ms: number, expire: () => void) {
    this.timer = clock.after(ms, () => this.underWay === 0 && expire()).unref();
  }

  during<Result>(call: Promise<Result>): Promise<Result> {
    this.underWay++;
    return call.finally(() => {
      if (--this.underWay === 0 && !this.stopped) this.timer.refresh();
    });
  }

  /** Only each step counts, since an iterator that is dropped never says so. */
  duringSteps<Item>(source: AsyncGenerator<Item, void>): AsyncIterableIterator<Item> {
    const steps: AsyncIterableIterator<Item> = {
      next: () => this.during(source.next()),
      return: () => this.during(source.return()),
      [Symbol.asyncIterator]: () => steps,
    };
    return steps;
  }

  stop(): void {
    this.stopped = true;
    this.timer.close();
  }
}
