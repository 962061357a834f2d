import type { GuardedMemory } from '../../shared/guarded-memory.js';
import type { Pages } from '../pages.js';
import { Anchor, type LogPosition, Page, State } from '../store-layout.js';
import { Arena } from './arena.js';
import { Area, Header } from './layout.js';
import { Resident } from './resident.js';

/** An index as storage knows it. Two that give a file's records the same keys are one. */
export class IndexName {
  readonly words: Int32Array;

  constructor(
    readonly file: number,
    readonly fingerprint: string,
  ) {
    this.words = Int32Array.from(fingerprint.match(/.{8}/g) ?? [], (digits) => Number.parseInt(digits, 16));
  }
}

/** The key file that an index goes by. With none, its mark is nowhere. */
export interface Source {
  readonly salt: number;
  readonly mark: LogPosition;
  readonly parts: number;
}

/** The indexes that a process has in memory. Called under the store's latch. */
export class Residents {
  private readonly arena: Arena;

  constructor(
    private readonly memory: GuardedMemory,
    private readonly pages: Pages,
    buffer: SharedArrayBuffer,
  ) {
    this.arena = new Arena(buffer);
    memory.closeListeners.push(() => this.arena.close());
  }

  /** With every record that has changed marked as stale. */
  find(name: IndexName): Resident | undefined {
    this.settle();
    const { words } = this.arena;
    let header = words[Area.firstIndex];
    while (header && !this.isNamed(header, name)) header = words[header + Header.next];
    return header ? new Resident(this.arena, header) : undefined;
  }

  /** For one that {@link find} has just not found. */
  add(name: IndexName, { salt, mark, parts }: Source): void {
    const { arena } = this;
    arena.words[Area.isBusy] = 1;
    const header = arena.addOwner();
    const { words } = arena;
    words.set(name.words, header + Header.fingerprint);
    words[header + Header.file] = name.file;
    words[header + Header.serial] = ++words[Area.serial];
    words[header + Header.fileSalt] = salt;
    words[header + Header.markSegment] = mark.segment;
    words[header + Header.markOffset] = mark.offset;
    words[header + Header.unloadedParts] = parts;
    words[header + Header.next] = words[Area.firstIndex];
    words[Area.firstIndex] = header;
    this.memory.words[State.isWatched] = 1;
    words[Area.isBusy] = 0;
  }

  /** Drops the indexes that are not named, of the files that are concerned. */
  keepOnly(names: readonly IndexName[], isConcerned: (file: number) => boolean): void {
    this.dropIf(
      (header) =>
        isConcerned(this.arena.words[header + Header.file]) && !names.some((name) => this.isNamed(header, name)),
    );
  }

  drop(name: IndexName): void {
    this.dropIf((header) => this.isNamed(header, name));
  }

  private dropIf(isUnwanted: (header: number) => boolean): void {
    this.settle();
    const { words } = this.arena;
    words[Area.isBusy] = 1;
    for (let link: number = Area.firstIndex; words[link]; ) {
      const header = words[link];
      if (isUnwanted(header)) {
        words[link] = words[header + Header.next];
        this.arena.removeOwner(header);
      } else {
        link = header + Header.next;
      }
    }
    this.memory.words[State.isWatched] = Number(words[Area.firstIndex] !== 0);
    words[Area.isBusy] = 0;
  }

  private isNamed(header: number, name: IndexName): boolean {
    const { words } = this.arena;
    if (words[header + Header.file] !== name.file) return false;
    for (let at = 0; at < name.words.length; at++)
      if (words[header + Header.fingerprint + at] !== name.words[at]) return false;
    return true;
  }

  private settle(): void {
    const { arena, memory } = this;
    arena.follow();
    if (arena.words[Area.isBusy] || arena.words[Area.generation] !== memory.words[State.generation]) {
      arena.words[Area.isBusy] = 1;
      arena.empty();
      arena.words[Area.generation] = memory.words[State.generation];
      arena.words[Area.isBusy] = 0;
    }
    if (!memory.words[State.changedPages]) return;
    const all: Resident[] = [];
    for (let header = arena.words[Area.firstIndex]; header; header = arena.words[header + Header.next])
      all.push(new Resident(arena, header));
    this.pages.takeChanges((page, slots) => {
      const anchor = memory.words[page + Page.anchor];
      const file = anchor && memory.words[anchor + Anchor.file];
      // A page that was freed, or has gone to another file, may have left postings.
      for (const each of all) if (each.get(Header.file) === file || each.blockOf(page)) each.markStale(page, slots);
    });
  }
}
