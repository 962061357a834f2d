import { ReaduError } from '../errors.js';
import { LATCH_SLEEP_MS, type Patience } from './latch.js';

/** Each attached thread has a slot, which names it in latches and sessions and gives it a bell. */
export const MAX_SLOTS = 4096;
export const KEEPER_SLOT = 1;
export const OPENER_SLOT = 2;

const enum Word {
  stopped = 0,
  heartbeat = 1,
  bells = 16,
}

/** How long a thread waits on a latch without a sign of life from the keeper, which alone could free it. */
const KEEPER_SILENCE_MS = 60_000;

export function createSignals(): SharedArrayBuffer {
  return new SharedArrayBuffer((Word.bells + MAX_SLOTS) * 4);
}

export function keeperGoneError(): ReaduError {
  return new ReaduError('CLOSED', 'the database is closed: the thread that opened it has closed it or ended');
}

/** The words by which a process's threads wake each other. They are atomic, and no latch guards them. */
export class Signals {
  private readonly words: Int32Array;

  constructor(buffer: SharedArrayBuffer) {
    this.words = new Int32Array(buffer);
  }

  /** Set for good once the keeper has ended. */
  get stopped(): boolean {
    return this.words[Word.stopped] !== 0;
  }

  stop(): void {
    Atomics.store(this.words, Word.stopped, 1);
    this.ringAll();
  }

  beat(): void {
    Atomics.add(this.words, Word.heartbeat, 1);
  }

  ring(slot: number): void {
    Atomics.add(this.words, Word.bells + slot, 1);
    Atomics.notify(this.words, Word.bells + slot);
  }

  ringAll(): void {
    for (let slot = KEEPER_SLOT; slot < MAX_SLOTS; slot++) {
      // A thread counts its own bell up before it first listens, so a bell at 0 has no listener.
      if (Atomics.load(this.words, Word.bells + slot) !== 0) this.ring(slot);
    }
  }

  rings(slot: number): number {
    return Atomics.load(this.words, Word.bells + slot);
  }

  /** Settles once the bell has rung more than `heard` times. It does not keep Node alive. */
  nextRing(slot: number, heard: number): Promise<unknown> {
    return Promise.resolve(Atomics.waitAsync(this.words, Word.bells + slot, heard).value);
  }

  /**
   * For application threads, which wait on a latch for as long as there is a keeper to free it. The keeper ends with
   * the thread that opened the database, and a thread that is blocked here would not see its socket close.
   */
  patience(openerIsDead: () => boolean): Patience {
    let lastBeat = 0;
    let silentSleeps = 0;
    return (sleeps) => {
      const beat = Atomics.load(this.words, Word.heartbeat);
      silentSleeps = sleeps > 1 && beat === lastBeat ? silentSleeps + 1 : 0;
      lastBeat = beat;
      if (openerIsDead()) this.stop();
      if (this.stopped || silentSleeps * LATCH_SLEEP_MS > KEEPER_SILENCE_MS) throw keeperGoneError();
    };
  }
}
