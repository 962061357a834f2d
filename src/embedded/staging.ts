import { Displaced } from '../locks/internal-locks.js';
import { pacer } from '../os/clock.js';
import { discardTemporary } from '../os/temporaries.js';
import { MOST_INLINE_BYTES } from '../storage/flush-pace.js';
import type { Folder } from '../storage/folder.js';

export interface DirectoryRecord {
  readonly key: number;
  readonly folder: Folder;
  readonly id: string;
}

export interface StagedRecord extends DirectoryRecord {
  /** Undefined to delete. */
  readonly bytes: Uint8Array | undefined;
  /** Its temporary file, or for a deletion its folder's bin. */
  readonly temporary: string;
}

const FLUSHES_AT_ONCE = 16;

/** Changes to directory records that are ready to be made, and that a fence can still stop. */
export class Staging {
  readonly records: StagedRecord[] = [];
  private readonly bins = new Map<Folder, string>();
  private installed = 0;

  add({ key, folder, id }: DirectoryRecord, bytes: Uint8Array | undefined): void {
    const temporary = bytes ? folder.stage(id, bytes) : (this.bins.get(folder) ?? folder.stageRemoval());
    if (!bytes) this.bins.set(folder, temporary);
    this.records.push({ key, folder, id, bytes, temporary });
  }

  /** `isLone` says that the thread has no other write to a directory file under way. */
  async flush(isLone = false): Promise<void> {
    const written = this.records.filter(({ bytes }) => bytes);
    const isSmall = written.length === 1 && (written[0].bytes as Uint8Array).length <= MOST_INLINE_BYTES;
    for (let start = 0; start < written.length; start += FLUSHES_AT_ONCE) {
      const batch = written.slice(start, start + FLUSHES_AT_ONCE);
      await Promise.all(batch.map(({ folder, temporary }) => folder.flushStaged(temporary, isLone && isSmall)));
    }
  }

  /** The locks must have been checked since the last `add`. */
  async install(): Promise<void> {
    const pace = pacer();
    for (const { folder, id, bytes, temporary } of this.records) {
      if (this.installed > 0) await pace();
      if (!(bytes ? folder.install(id, temporary) : folder.remove(id, temporary))) throw new Displaced();
      this.installed++;
    }
  }

  async flushFolders(): Promise<void> {
    for (const folder of new Set(this.records.map(({ folder }) => folder))) await folder.flush();
  }

  discard(): void {
    for (const { bytes, temporary } of this.records.slice(this.installed)) if (bytes) discardTemporary(temporary);
    for (const bin of this.bins.values()) discardTemporary(bin);
  }
}
