import { type LockMode, type RecordRef, WHOLE_FILE } from '../../engine/engine.js';
import { type KeySet, Kind, keyOf } from './keys.js';
import type { Room } from './room.js';

/** A lock of the session, and the advisory locks that make it up. After an upgrade it has both modes. */
export interface Hold {
  readonly file: number;
  readonly id: string;
  readonly number: number;
  readonly stamp: bigint;
  shared: boolean;
  exclusive: boolean;
}

export const modeOf = (hold: Hold): LockMode => (hold.exclusive ? 'exclusive' : 'shared');

/** What one session's backend holds. Advisory locks stack and ours do not, so this decides what to take and drop. */
export class Holdings {
  size = 0;
  private readonly files = new Map<number, Map<string, Hold>>();
  private readonly transients = new Set<Hold>();

  constructor(private readonly room: Room) {}

  find({ file, id }: RecordRef): Hold | undefined {
    return this.files.get(file.key)?.get(id);
  }

  hasAnyIn(file: number): boolean {
    return this.files.has(file);
  }

  countIn(file: number): number {
    return this.files.get(file)?.size ?? 0;
  }

  all(): Hold[] {
    return [...this.files.values()].flatMap((holds) => [...holds.values()]);
  }

  add(hold: Hold, transient: boolean): void {
    this.files.set(hold.file, (this.files.get(hold.file) ?? new Map<string, Hold>()).set(hold.id, hold));
    if (transient) this.transients.add(hold);
    this.size++;
    this.room.held++;
  }

  remove(holds: Iterable<Hold>): void {
    for (const hold of holds) {
      const inFile = this.files.get(hold.file);
      if (!inFile?.delete(hold.id)) continue;
      if (inFile.size === 0) this.files.delete(hold.file);
      this.transients.delete(hold);
      this.size--;
      this.room.held--;
    }
  }

  setTransient(hold: Hold, transient: boolean): void {
    if (transient) this.transients.add(hold);
    else this.transients.delete(hold);
  }

  /** How many of its locks do not end by themselves. */
  get lasting(): number {
    return this.size - this.transients.size;
  }

  isTransient(hold: Hold): boolean {
    return this.transients.has(hold);
  }

  /** The numbers of the transient locks, and of the files in which there are no others. */
  transientNumbers(): number[] {
    return [...[...this.transients].map((hold) => hold.number), ...this.filesCoveredBy(this.transients)];
  }

  /** The advisory locks that end with these holds. */
  keysOf(holds: readonly Hold[]): KeySet {
    const keys: KeySet = { shared: [], exclusive: [] };
    for (const hold of holds) {
      const key = keyOf(Kind.lock, hold.number);
      if (hold.id === WHOLE_FILE) keys.exclusive.push(keyOf(Kind.writeGate, hold.number));
      if (hold.exclusive) keys.exclusive.push(key);
      if (hold.shared) keys.shared.push(key);
      keys.shared.push(hold.stamp);
    }
    for (const file of this.filesCoveredBy(holds)) keys.shared.push(keyOf(Kind.lock, file));
    return keys;
  }

  private filesCoveredBy(holds: Iterable<Hold>): number[] {
    const counts = new Map<number, number>();
    for (const { file } of holds) counts.set(file, (counts.get(file) ?? 0) + 1);
    return [...counts.keys()].filter((file) => counts.get(file) === this.countIn(file));
  }
}
