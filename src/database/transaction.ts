import type { Change, EngineFile } from '../engine/engine.js';
import { ReaduError } from '../errors.js';
import type { HeldLock } from './ledger.js';

/** The writes that a transaction has buffered, and what becomes of each lock at its end. */
export class Transaction {
  private readonly files = new Map<number, Map<string, Change>>();
  /** Taken inside the transaction. */
  private readonly taken = new Set<HeldLock>();
  /** The last thing that a statement asked for each lock. */
  private readonly fates = new Map<HeldLock, 'written' | 'released' | 'kept'>();
  /** Set once the callback has ended, after which the session's statements are no part of it. */
  ending = false;
  rolledBack = false;

  /** For a statement that began inside the transaction and had to wait: it must not take effect by itself. */
  checkNotRolledBack(): void {
    if (this.rolledBack)
      throw new ReaduError('ABORTED', 'the transaction in which this statement began was rolled back');
  }

  find(file: EngineFile, id: string): Change | undefined {
    return this.files.get(file.key)?.get(id);
  }

  add(change: Change): void {
    const changes = this.files.get(change.file.key) ?? new Map<string, Change>();
    this.files.set(change.file.key, changes);
    const earlier = changes.get(change.id);
    changes.set(change.id, earlier ? combine(earlier, change) : change);
  }

  changesIn(file: EngineFile): Map<string, Change> {
    return new Map(this.files.get(file.key));
  }

  changes(): Change[] {
    return [...this.files.values()].flatMap((changes) => [...changes.values()]);
  }

  noteTaken(lock: HeldLock): void {
    this.taken.add(lock);
  }

  /** A lock that was let go and asked for again is as good as newly taken. */
  noteRetaken(lock: HeldLock, through: EngineFile): void {
    if (this.fates.get(lock) === 'released') {
      this.taken.add(lock);
      lock.file = through;
    }
    this.fates.delete(lock);
  }

  noteFate(lock: HeldLock, fate: 'written' | 'released' | 'kept'): void {
    this.fates.set(lock, fate);
  }

  locks(): HeldLock[] {
    return [...new Set([...this.taken, ...this.fates.keys()])];
  }

  releasedByCommit(): HeldLock[] {
    return this.locks().filter((lock) => this.fates.get(lock) !== 'kept');
  }

  /** A lock from before the transaction outlives a write that is undone, as it does a write that fails. */
  releasedByRollback(): HeldLock[] {
    return this.locks().filter((lock) => this.taken.has(lock) || this.fates.get(lock) === 'released');
  }
}

function combine(earlier: Change, later: Change): Change {
  const first = earlier.content;
  const second = later.content;
  if (typeof second !== 'function') return later;
  if (typeof first !== 'function') return { ...later, content: second(first) };
  const edits = [...(editsOf.get(first) ?? [first]), second];
  const content = (stored: Uint8Array | undefined): Uint8Array | undefined =>
    edits.reduce((bytes, edit) => edit(bytes), stored);
  editsOf.set(content, edits);
  return { ...later, content };
}

/** The steps of a combined edit, kept flat so that thousands of WRITEVs to one record do not overflow the stack. */
const editsOf = new WeakMap<object, ((stored: Uint8Array | undefined) => Uint8Array | undefined)[]>();
