import type { EngineFile, LockMode, RecordRef } from '../engine/engine.js';

/** A lock as its session remembers it. `file` is the handle that it was taken through. */
export interface HeldLock extends RecordRef {
  file: EngineFile;
  mode: LockMode;
  /** The commits under way that rely on it. */
  writes: Set<Promise<void>> | undefined;
}

/** The locks that a session has taken and not released. The engine may since have taken some away. */
export class Ledger {
  private readonly files = new Map<number, Map<string, HeldLock>>();

  find(file: EngineFile, id: string): HeldLock | undefined {
    return this.files.get(file.key)?.get(id);
  }

  add(file: EngineFile, id: string, mode: LockMode): HeldLock {
    let locks = this.files.get(file.key);
    if (!locks) {
      locks = new Map();
      this.files.set(file.key, locks);
    }
    const lock: HeldLock = { file, id, mode, writes: undefined };
    locks.set(id, lock);
    return lock;
  }

  readonly forget = (locks: readonly RecordRef[]): void => {
    for (const { file, id } of locks) this.files.get(file.key)?.delete(id);
  };

  inFile(file: EngineFile): HeldLock[] {
    return [...(this.files.get(file.key)?.values() ?? [])];
  }

  all(): HeldLock[] {
    return [...this.files.values()].flatMap((locks) => [...locks.values()]);
  }
}
