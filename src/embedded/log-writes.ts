import type { Change, MaybePromise } from '../engine/engine.js';
import { ReaduError } from '../errors.js';
import { yieldToLoop } from '../os/clock.js';
import type { LockCheck, Place, Unchanged } from '../storage/appender.js';
import { type FrameItem, ItemKind } from '../storage/frame.js';
import type { Core } from './core.js';
import { Claims } from './indexes/claims.js';
import type { OpenFile } from './open-file.js';

/** A small write that loses a race tries again at once, this often. */
const QUICK_TRIES = 3;
/** With the other writers halted, each can get in the way only once more. */
const MOST_TRIES = 100;
/** A write that needs more of a unique index's key file than this loads all of it. */
const FEW_PARTS = 16;
const ITEM_BYTES = 64;

interface Draft {
  readonly items: FrameItem[];
  readonly unchanged: Unchanged | undefined;
  readonly catalogue: number;
}

/** One session's frames, which land in the order in which they were asked for, also when one has to wait for room. */
export class LogWrites {
  private last: Promise<void> | undefined;

  constructor(private readonly core: Core) {}

  /** The last write that is waiting its turn, if any. */
  get waiting(): Promise<void> | undefined {
    return this.last;
  }

  /** Appends the changes to hashed files, with `others`, as one frame. `check` may throw to stop it. */
  write(changes: readonly Change[], others: readonly FrameItem[], check: LockCheck): MaybePromise<void> {
    let bytes = sizeOf(others);
    for (const { content } of changes)
      bytes += ITEM_BYTES + (typeof content === 'function' ? 0 : (content?.length ?? 0));
    for (let tries = 0; !this.last && tries < QUICK_TRIES && this.core.space.admits(bytes); tries++) {
      const draft = this.prepare(changes, others);
      // Only now is the size of an edited record known.
      if (draft?.unchanged) bytes = sizeOf(draft.items);
      if (!draft || (draft.unchanged && !this.core.space.admits(bytes))) break;
      if (this.append(draft, check)) return;
    }
    return this.writeInTurn(bytes, changes, others, check);
  }

  private writeInTurn(
    bytes: number,
    changes: readonly Change[],
    others: readonly FrameItem[],
    check: LockCheck,
  ): Promise<void> {
    const { store, space } = this.core;
    const write = async (): Promise<void> => {
      for (let tries = 0; tries < MOST_TRIES; tries++) {
        if (tries > 0 || bytes > store.segmentBytes) store.halt();
        const draft = this.prepare(changes, others);
        if (draft && this.append(draft, check)) return;
        await yieldToLoop();
        await this.readyIndexes(changes, check, tries > FEW_PARTS);
      }
      throw new ReaduError('IO_ERROR', 'other writers keep changing these records first, so nothing was written');
    };
    const begin = (): Promise<void> => {
      // A lock that is lost is reported at once, and not after a wait.
      check();
      const withRoom = (): Promise<void> => space.withRoom(bytes, write);
      return this.readyIndexes(changes, check, changes.length > FEW_PARTS)?.then(withRoom) ?? withRoom();
    };
    const turn: Promise<void> = (this.last ?? Promise.resolve()).then(begin, begin).finally(() => {
      if (this.last === turn) this.last = undefined;
    });
    this.last = turn;
    return turn;
  }

  /** Undefined if a unique index must be compiled first. */
  private prepare(changes: readonly Change[], others: readonly FrameItem[]): Draft | undefined {
    const { store, indexes } = this.core;
    const catalogue = this.core.catalogue.version;
    const items = others.length > 0 ? [...others] : [];
    let places: Place[] | undefined;
    let claims: Claims | undefined;
    for (const change of changes) {
      const file = change.file as OpenFile;
      file.checkExists();
      if (file.folder) continue;
      const { id, content } = change;
      if (typeof content === 'function' || file.hasUniqueIndex) places ??= [];
      const value = typeof content === 'function' ? content(store.get(file.key, id, 'strict', places)) : content;
      items.push({ kind: value ? ItemKind.put : ItemKind.delete, file: file.key, id, value });
      if (!file.hasUniqueIndex) continue;
      claims ??= new Claims(store, indexes);
      if (!claims.add(file, id, value, items)) return undefined;
    }
    return { items, unchanged: places && { places, each: false, holds: claims?.areFree }, catalogue };
  }

  private append({ items, unchanged, catalogue }: Draft, check: LockCheck): boolean {
    return this.core.store.append(items, unchanged, check, catalogue);
  }

  /** Brings the unique indexes up to date, which may take long. Without `isWhole`, each try loads the parts that it needs. */
  private readyIndexes(changes: readonly Change[], check: LockCheck, isWhole: boolean): Promise<void> | undefined {
    const { indexes } = this.core;
    const files = new Set(changes.map(({ file }) => file as OpenFile).filter((file) => file.hasUniqueIndex));
    const ready = async (): Promise<void> => {
      for (const file of files) {
        for (const index of (await indexes.usable(file)).filter(({ unique }) => unique)) {
          const refresher = indexes.refresherOf(file, index);
          await (isWhole ? indexes.loadWhole(refresher) : indexes.catchUp(refresher));
        }
      }
      check();
    };
    return files.size > 0 ? ready() : undefined;
  }
}

function sizeOf(items: readonly FrameItem[]): number {
  let bytes = 0;
  for (const { value } of items) bytes += ITEM_BYTES + (value?.length ?? 0);
  return bytes;
}
