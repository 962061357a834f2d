// An import's second pass: checked rows go into the file, a transaction to a batch.
import { ReaduError } from '../../errors.js';
import type { AnyFile, Connection } from '../connect.js';
import { badLine, messageOf } from '../failure.js';
import { takeLock } from '../locking.js';
import type { WaitOptions } from '../options.js';
import { BATCH_RECORDS } from '../scan.js';
import type { CheckedRow } from './checked-rows.js';

export type RecordMaker = (row: CheckedRow, existing: object | undefined) => object;

const BATCHES_UNDER_FILE_LOCK = 4;

class Rehearsed extends Error {}

export class RowLoader {
  written = 0;
  updated = 0;
  /** The first and the last of the ids that were generated. */
  generated: [first: string, last: string] | undefined;
  private hasFileLock = false;
  /** Undefined where the rows bring their own ids. */
  private nextId: number | undefined;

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

  /** The rows get the numbers after the highest that is an id, passing over any that others take meanwhile. */
  async generateIds(): Promise<void> {
    let highest = 0;
    for await (const id of this.file.select()) if (/^\d{1,15}$/.test(id)) highest = Math.max(highest, Number(id));
    this.nextId = highest + 1;
  }

  /** Makes the writes and rolls them back, to find any id or text that this particular file refuses. */
  async rehearse(rows: readonly CheckedRow[]): Promise<void> {
    try {
      await this.connection.session.transaction(async () => {
        for (const row of rows) {
          await this.file.writeu(row.id, this.toRecord(row, undefined)).catch((error: unknown) => {
            throw badLine(row.line, error instanceof ReaduError ? error.reason : messageOf(error));
          });
        }
        throw new Rehearsed();
      });
    } catch (error) {
      if (!(error instanceof Rehearsed)) throw error;
    }
  }

  /** Waits for the locks now held on the rows' records, so that an import which gives up has most likely not begun. */
  async awaitHolders(batches: Iterable<CheckedRow[]>): Promise<void> {
    const { db, session } = this.connection;
    const locks = (await db.locks()).filter(({ file, port }) => file === this.file.name && port !== session.port);
    const ids = new Set(locks.map(({ id }) => id));
    if (ids.size === 0) return;
    for (const rows of batches) {
      for (const { id } of rows) {
        if (!ids.has(id)) continue;
        await takeLock(db, { file: this.file, id }, this.options);
        await this.file.release(id);
      }
    }
  }

  /** Under the file lock a longer transaction keeps nobody waiting longer, and saves flushes. */
  *transactionsOf(batches: Iterable<CheckedRow[]>): Generator<CheckedRow[]> {
    const held: CheckedRow[][] = [];
    const join = (): CheckedRow[] => ([] as CheckedRow[]).concat(...held.splice(0));
    for (const rows of batches) {
      // Long records fill a batch before their number does, and a transaction has a limit on its size.
      const isFull = rows.length === BATCH_RECORDS;
      if (held.push(rows) === BATCHES_UNDER_FILE_LOCK || !this.hasFileLock || !isFull) yield join();
    }
    if (held.length > 0) yield join();
  }

  /** It never waits while it holds a lock, so it cannot draw an application into a deadlock. */
  async load(rows: readonly CheckedRow[]): Promise<void> {
    const { db, session } = this.connection;
    let remaining = rows;
    while (remaining.length > 0) {
      const batch = remaining;
      const { ids, updated } = await session.transaction(() => this.writeUntilLocked(batch));
      this.written += ids.length;
      this.updated += updated;
      if (this.nextId !== undefined && ids.length > 0)
        this.generated = [this.generated?.[0] ?? ids[0], ids[ids.length - 1]];
      remaining = batch.slice(ids.length);
      if (remaining.length > 0) await takeLock(db, { file: this.file, id: this.idOf(remaining[0]) }, this.options);
    }
  }

  private idOf(row: CheckedRow): string {
    return this.nextId === undefined ? row.id : String(this.nextId);
  }

  private async writeUntilLocked(rows: readonly CheckedRow[]): Promise<{ ids: string[]; updated: number }> {
    const ids: string[] = [];
    let updated = 0;
    while (ids.length < rows.length) {
      const row = rows[ids.length];
      const id = this.idOf(row);
      const result = this.hasFileLock ? undefined : await this.file.readu(id, { wait: false });
      if (result?.status === 'locked') break;
      const existing = result?.status === 'found' ? result.record : undefined;
      if (this.nextId !== undefined) this.nextId++;
      if (existing && this.nextId !== undefined) {
        await this.file.release(id);
        continue;
      }
      await this.file.write(id, this.toRecord(row, existing));
      ids.push(id);
      if (existing) updated++;
    }
    return { ids, updated };
  }
}
