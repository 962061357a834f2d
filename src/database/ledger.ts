import type { EngineFile, LockMode, RecordRef } from '../engine/engine.js';
import type { Claim } from './claim.js';

/** A lock as its session remembers it. `file` is the handle that it was taken through. */
export interface HeldLock extends RecordRef {
  file: EngineFile;
  mode: LockMode;
  /** The commits under way that rely on it. */
  writes: Set<Promise<void>> | undefined;
  /** The update that owns it. */
  update: Claim | undefined;
  /** The running updates, outside any transaction, whose callbacks took it. */
  keepers: Set<Claim> | undefined;
}

/** The locks that a session has taken and not released. The engine may since have taken some away. */
export class Ledger {
  /** The lock taken last. Most sessions hold one at a time, and a Map that keeps emptying keeps reallocating. */
  private latest: HeldLock | undefined;
  private readonly earlier = new Map<number, Map<string, HeldLock>>();
  private earlierCount = 0;

  find(file: EngineFile, id: string): HeldLock | undefined {
    const { latest } = this;
    if (latest && latest.id === id && latest.file.key === file.key) return latest;
    return this.earlierCount > 0 ? this.earlier.get(file.key)?.get(id) : undefined;
  }

  /** The lock must not be in the ledger already. */
  add(file: EngineFile, id: string, mode: LockMode): HeldLock {
    const { latest } = this;
    if (latest) {
      const locks = this.earlier.get(latest.file.key) ?? new Map<string, HeldLock>();
      this.earlier.set(latest.file.key, locks.set(latest.id, latest));
      this.earlierCount++;
    }
    this.latest = { file, id, mode, writes: undefined, update: undefined, keepers: undefined };
    return this.latest;
  }

  forget(locks: readonly RecordRef[]): void {
    for (const { file, id } of locks) {
      if (this.latest?.id === id && this.latest.file.key === file.key) this.latest = undefined;
      else if (this.earlier.get(file.key)?.delete(id)) this.earlierCount--;
    }
  }

  inFile(file: EngineFile): HeldLock[] {
    const locks = [...(this.earlier.get(file.key)?.values() ?? [])];
    return this.latest?.file.key === file.key ? [...locks, this.latest] : locks;
  }

  all(): HeldLock[] {
    const locks = [...this.earlier.values()].flatMap((each) => [...each.values()]);
    return this.latest ? [...locks, this.latest] : locks;
  }
}
