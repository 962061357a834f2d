import { ReaduError } from '../errors.js';
import { LATCH_SLEEP_MS, type Patience } from './latch.js';

/** Each attached thread has a slot, which names it in latches and sessions and gives it a bell. */
export const MAX_SLOTS = 4096;
export const KEEPER_SLOT = 1;
export const OPENER_SLOT = 2;

/** A power of two. */
const WAKES_KEPT = 1024;

const enum Word {
  stopped = 0,
  heartbeat = 1,
  /** Counts the times that a writer has asked for compaction. */
  chores = 2,
  /** The length of the obstacle's text, which follows the bells, or 0. */
  obstacle = 3,
  /** Counts the times that every thread was rung. */
  doubts = 4,
  /** Counts the wake-ups that went into the circular list. */
  wakeCount = 5,
  /** `open` has returned, and the keeper does not listen for threads yet. */
  starting = 6,
  wakes = 16,
  bells = 16 + WAKES_KEPT,
}

/** One thread's place in the list of wake-ups, which the lock table's latch guards. */
export interface WakeReader {
  /** Adds those since the last call. Gives false if they may not be all, so that every waiter must look. */
  read(serials: number[]): boolean;
}

const OBSTACLE_AT = (Word.bells + MAX_SLOTS) * 4;
const OBSTACLE_BYTES = 8192;

/** How long a thread waits on a latch without a sign of life from the keeper, which alone could free it. */
const KEEPER_SILENCE_MS = 60_000;
/** Longer than it leaves between two rounds. */
const KEEPER_PAUSE_MS = 2000;

export function createSignals(): SharedArrayBuffer {
  return new SharedArrayBuffer(OBSTACLE_AT + OBSTACLE_BYTES);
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

  get isStarting(): boolean {
    return Atomics.load(this.words, Word.starting) !== 0;
  }

  setStarting(isStarting: boolean): void {
    Atomics.store(this.words, Word.starting, Number(isStarting));
  }

  /** For the keeper: why this process cannot join the database, or undefined once it can. */
  setObstacle(error: ReaduError | undefined): void {
    Atomics.store(this.words, Word.obstacle, 0);
    if (!error) return;
    const text = JSON.stringify([error.code, error.message.slice(0, OBSTACLE_BYTES / 8)]);
    Atomics.store(this.words, Word.obstacle, Buffer.from(this.words.buffer).write(text, OBSTACLE_AT));
    this.ringAll();
  }

  obstacle(): ReaduError | undefined {
    const length = Atomics.load(this.words, Word.obstacle);
    if (length === 0) return undefined;
    try {
      const [code, reason] = JSON.parse(Buffer.from(this.words.buffer, OBSTACLE_AT, length).toString());
      return new ReaduError(code, reason);
    } catch {
      // The keeper is writing another, and rings afterwards.
      return undefined;
    }
  }

  callForChores(): void {
    Atomics.add(this.words, Word.chores, 1);
    Atomics.notify(this.words, Word.chores);
  }

  /** Settles at the next call. */
  nextCallForChores(): Promise<unknown> {
    return Promise.resolve(Atomics.waitAsync(this.words, Word.chores, Atomics.load(this.words, Word.chores)).value);
  }

  beat(): void {
    Atomics.add(this.words, Word.heartbeat, 1);
  }

  ring(slot: number): void {
    Atomics.add(this.words, Word.bells + slot, 1);
    Atomics.notify(this.words, Word.bells + slot);
  }

  /** Rings a thread for one of its waiters. Under the lock table's latch. */
  wake(slot: number, serial: number): void {
    Atomics.store(this.words, Word.wakes + (Atomics.load(this.words, Word.wakeCount) & (WAKES_KEPT - 1)), serial);
    Atomics.add(this.words, Word.wakeCount, 1);
    this.ring(slot);
  }

  wakeReader(): WakeReader {
    const load = (at: number): number => Atomics.load(this.words, at);
    let [next, doubts] = [load(Word.wakeCount), load(Word.doubts)];
    return {
      read: (serials) => {
        const [first, doubtsBefore] = [next, doubts];
        [next, doubts] = [load(Word.wakeCount), load(Word.doubts)];
        if (doubts !== doubtsBefore || (next - first) >>> 0 > WAKES_KEPT) return false;
        for (let at = first; at !== next; at = (at + 1) | 0) serials.push(load(Word.wakes + (at & (WAKES_KEPT - 1))));
        return true;
      },
    };
  }

  ringAll(): void {
    Atomics.add(this.words, Word.doubts, 1);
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
  patience(openerIsDead: (keeperIsSilent: boolean) => boolean): Patience {
    let lastBeat = 0;
    let silentSleeps = 0;
    return (sleeps) => {
      const beat = Atomics.load(this.words, Word.heartbeat);
      silentSleeps = sleeps > 1 && beat === lastBeat ? silentSleeps + 1 : 0;
      lastBeat = beat;
      if (openerIsDead(silentSleeps * LATCH_SLEEP_MS > KEEPER_PAUSE_MS)) this.stop();
      if (this.stopped || silentSleeps * LATCH_SLEEP_MS > KEEPER_SILENCE_MS) throw keeperGoneError();
    };
  }
}
