import type { Change, MaybePromise } from '../engine/engine.js';
import { ReaduError } from '../errors.js';
import { yieldToLoop } from '../os/clock.js';
import type { Place } from '../storage/appender.js';
import { type FrameItem, ItemKind } from '../storage/frame.js';
import type { Core } from './core.js';
import type { OpenFile } from './open-file.js';

/** A small write that loses a race tries again at once, this often. */
const QUICK_TRIES = 3;
/** With the other writers halted, each can get in the way only once more. */
const MOST_TRIES = 100;
const ITEM_BYTES = 64;

/** One session's frames, which land in the order in which they were asked for, also when one has to wait for room. */
export class LogWrites {
  private last: Promise<void> | undefined;

  constructor(private readonly core: Core) {}

  /** The last write that is waiting its turn, if any. */
  get waiting(): Promise<void> | undefined {
    return this.last;
  }

  /** Appends the changes to hashed files, with `others`, as one frame. `check` may throw to stop it. */
  write(changes: readonly Change[], others: readonly FrameItem[], check: () => void): MaybePromise<void> {
    let bytes = sizeOf(others);
    for (const { content } of changes)
      bytes += ITEM_BYTES + (typeof content === 'function' ? 0 : (content?.length ?? 0));
    for (let tries = 0; !this.last && tries < QUICK_TRIES && this.core.space.admits(bytes); tries++) {
      const { items, places } = this.prepare(changes, others);
      // Only now is the size of an edited record known.
      if (places) bytes = sizeOf(items);
      if (places && !this.core.space.admits(bytes)) break;
      if (this.append(items, places, check)) return;
    }
    return this.writeInTurn(bytes, changes, others, check);
  }

  private writeInTurn(
    bytes: number,
    changes: readonly Change[],
    others: readonly FrameItem[],
    check: () => void,
  ): Promise<void> {
    const { store, space } = this.core;
    const write = async (): Promise<void> => {
      for (let tries = 0; tries < MOST_TRIES; tries++) {
        if (tries > 0 || bytes > store.segmentBytes) store.halt();
        const { items, places } = this.prepare(changes, others);
        if (this.append(items, places, check)) return;
        await yieldToLoop();
      }
      throw new ReaduError('IO_ERROR', 'other writers keep changing these records first, so nothing was written');
    };
    const begin = (): Promise<void> => {
      // A lock that is lost is reported at once, and not after a wait.
      check();
      return space.withRoom(bytes, write);
    };
    const turn: Promise<void> = (this.last ?? Promise.resolve()).then(begin, begin).finally(() => {
      if (this.last === turn) this.last = undefined;
    });
    this.last = turn;
    return turn;
  }

  private prepare(
    changes: readonly Change[],
    others: readonly FrameItem[],
  ): { items: FrameItem[]; places: Place[] | undefined } {
    const items = others.length > 0 ? [...others] : [];
    let places: Place[] | undefined;
    for (const change of changes) {
      const file = change.file as OpenFile;
      file.checkExists();
      if (file.folder) continue;
      const { id, content } = change;
      if (typeof content === 'function') places ??= [];
      const value =
        typeof content === 'function' ? content(this.core.store.get(file.key, id, 'strict', places)) : content;
      items.push({ kind: value ? ItemKind.put : ItemKind.delete, file: file.key, id, value });
    }
    return { items, places };
  }

  private append(items: FrameItem[], places: Place[] | undefined, check: () => void): boolean {
    return this.core.store.append(items, places && { places, each: false }, check);
  }
}

function sizeOf(items: readonly FrameItem[]): number {
  let bytes = 0;
  for (const { value } of items) bytes += ITEM_BYTES + (value?.length ?? 0);
  return bytes;
}
