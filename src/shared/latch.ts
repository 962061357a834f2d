/** Called each time a thread has slept on a latch for another {@link LATCH_SLEEP_MS}. It may throw to give up. */
export type Patience = (sleeps: number) => void;

export const LATCH_SLEEP_MS = 25;

const FREE = 0;
const HAS_SLEEPERS = 1;
const SPINS = 2000;
const WAKING_MS = 0.25;

/** A mutex in one shared word. The word names its owner, so that a dead thread's latch can be taken over. */
export class Latch {
  private readonly mine: number;

  constructor(
    private readonly words: Int32Array,
    private readonly at: number,
    slot: number,
    private readonly patience: Patience,
  ) {
    this.mine = slot << 1;
  }

  acquire(): void {
    if (Atomics.compareExchange(this.words, this.at, FREE, this.mine) !== FREE) this.contend();
  }

  release(): void {
    if (Atomics.exchange(this.words, this.at, FREE) & HAS_SLEEPERS) Atomics.notify(this.words, this.at);
  }

  /** For one who will want it again at once, and would always beat a thread that has to wake first. */
  releaseAndGiveWay(): void {
    const isAwaited = Atomics.load(this.words, this.at) & HAS_SLEEPERS;
    this.release();
    if (isAwaited) Atomics.wait(this.words, this.at, FREE, WAKING_MS);
  }

  /** Makes the latch this thread's if the dead thread in `slot` held it. */
  takeOver(slot: number): boolean {
    if (Atomics.load(this.words, this.at) >> 1 !== slot) return false;
    Atomics.store(this.words, this.at, this.mine | HAS_SLEEPERS);
    return true;
  }

  private contend(): void {
    const { words, at } = this;
    for (let sleeps = 0; ; ) {
      for (let spin = 0; spin < SPINS; spin++) {
        if (Atomics.load(words, at) === FREE && Atomics.compareExchange(words, at, FREE, this.mine) === FREE) return;
      }
      const owner = Atomics.load(words, at);
      if (owner === FREE || Atomics.compareExchange(words, at, owner, owner | HAS_SLEEPERS) !== owner) continue;
      if (Atomics.wait(words, at, owner | HAS_SLEEPERS, LATCH_SLEEP_MS) === 'timed-out') this.patience(++sleeps);
    }
  }
}
