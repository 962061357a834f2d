import { onDeadline } from '../engine/deadline.js';
import type { EngineFile, WaitOptions } from '../engine/engine.js';
import { abortedError, ReaduError } from '../errors.js';
import { clock } from '../os/clock.js';

interface Turn {
  readonly file: EngineFile;
  start(): void;
  fail(error: Error): void;
}

/** Lines up a session's concurrent `update` calls on one record, which the session's own lock cannot keep apart. */
export class UpdateQueue {
  /** A key is present while an update of that record runs. */
  private readonly lines = new Map<string, Set<Turn> | undefined>();
  /** The record whose callback is on the stack. */
  calling: string | undefined;

  static keyOf(file: EngineFile, id: string): string {
    return `${file.key}:${id}`;
  }

  /** Gives the options that remain for the lock itself, or undefined if the turn did not come in time. */
  enter(
    key: string,
    file: EngineFile,
    options: WaitOptions,
  ): WaitOptions | undefined | Promise<WaitOptions | undefined> {
    if (!this.lines.has(key)) {
      this.lines.set(key, undefined);
      return options;
    }
    if (options.wait === false) return undefined;
    if (options.signal?.aborted) throw abortedError(options.signal);
    if (this.calling === key) {
      throw new ReaduError('DEADLOCK', 'update was called from the callback of an update of the same record');
    }
    const line = this.lines.get(key) ?? new Set();
    this.lines.set(key, line);
    const began = clock.now();
    return new Promise((resolve, reject) => {
      const leaveLine = (): void => {
        line.delete(turn);
        disarm();
      };
      const turn: Turn = {
        file,
        start: () => {
          leaveLine();
          const { timeout } = options;
          resolve({ ...options, timeout: timeout && Math.max(0, timeout - (clock.now() - began)) });
        },
        fail: (error) => {
          leaveLine();
          reject(error);
        },
      };
      const disarm = onDeadline(options, began, (error) => {
        if (error) return turn.fail(error);
        leaveLine();
        resolve(undefined);
      });
      line.add(turn);
    });
  }

  leave(key: string): void {
    const next = this.lines.get(key)?.values().next().value;
    if (next) next.start();
    else this.lines.delete(key);
  }

  /** Fails the calls that wait their turn, or only those made through `file`. */
  cancel(error: Error, file?: EngineFile): void {
    for (const line of this.lines.values()) {
      for (const turn of line ?? []) if (!file || turn.file === file) turn.fail(error);
    }
  }
}
