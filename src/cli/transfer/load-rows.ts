// An import's second pass: checked rows go into the file, a transaction to a batch.
import { ReaduError } from '../../errors.js';
import type { AnyFile, Connection } from '../connect.js';
import { badLine, messageOf } from '../failure.js';
import { takeLock } from '../locking.js';
import type { WaitOptions } from '../options.js';
import type { Row } from './rows.js';

export type RecordMaker = (values: unknown[], existing: object | undefined) => object;

class Rehearsed extends Error {}

export class RowLoader {
  written = 0;
  updated = 0;
  private hasFileLock = false;

  constructor(
    private readonly connection: Connection,
    private readonly file: AnyFile,
    private readonly toRecord: RecordMaker,
    private readonly options: WaitOptions,
  ) {}

  /** For a file that nobody uses yet, one lock and no reads will do. */
  async lockIfUnused(): Promise<void> {
    if ((await this.file.filelock({ wait: false })).status === 'locked') return;
    for await (const _ of this.file.select()) return await this.file.fileunlock();
    this.hasFileLock = true;
  }

  /** Makes the writes and rolls them back, to find any id or text that this particular file refuses. */
  async rehearse(rows: readonly Row[]): Promise<void> {
    try {
      await this.connection.session.transaction(async () => {
        for (const [line, id, values] of rows) {
          await this.file.writeu(id, this.toRecord(values, undefined)).catch((error: unknown) => {
            throw badLine(line, error instanceof ReaduError ? error.reason : messageOf(error));
          });
        }
        throw new Rehearsed();
      });
    } catch (error) {
      if (!(error instanceof Rehearsed)) throw error;
    }
  }

  /** Waits for the locks now held on the rows' records, so that an import which gives up has most likely not begun. */
  async awaitHolders(batches: AsyncIterable<Row[]>): Promise<void> {
    const { db, session } = this.connection;
    const locks = (await db.locks()).filter(({ file, port }) => file === this.file.name && port !== session.port);
    const ids = new Set(locks.map(({ id }) => id));
    if (ids.size === 0) return;
    for await (const rows of batches) {
      for (const [, id] of rows) {
        if (!ids.has(id)) continue;
        await takeLock(db, { file: this.file, id }, this.options);
        await this.file.release(id);
      }
    }
  }

  /** It never waits while it holds a lock, so it cannot draw an application into a deadlock. */
  async load(rows: readonly Row[]): Promise<void> {
    let remaining = rows;
    while (remaining.length > 0) {
      const batch = remaining;
      const { written, updated } = await this.connection.session.transaction(() => this.writeUntilLocked(batch));
      this.written += written;
      this.updated += updated;
      remaining = batch.slice(written);
      if (remaining.length > 0)
        await takeLock(this.connection.db, { file: this.file, id: remaining[0][1] }, this.options);
    }
  }

  private async writeUntilLocked(rows: readonly Row[]): Promise<{ written: number; updated: number }> {
    let written = 0;
    let updated = 0;
    for (const [, id, values] of rows) {
      const result = this.hasFileLock ? undefined : await this.file.readu(id, { wait: false });
      if (result?.status === 'locked') break;
      const existing = result?.status === 'found' ? result.record : undefined;
      await this.file.write(id, this.toRecord(values, existing));
      written++;
      if (existing) updated++;
    }
    return { written, updated };
  }
}
