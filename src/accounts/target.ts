// The database's side of an import, through the public API, so that it can be any engine.
import type { Database } from '../database/database.js';
import { errorCode, type ReaduError } from '../errors.js';
import { asBuffer } from '../records/bytes.js';
import { DynArray } from '../records/dyn-array.js';
import type { Incoming } from './reading.js';
import { Refusal } from './refusals.js';

type Batches = AsyncIterable<readonly Incoming[]>;

const LABEL = { label: 'readu import-account' };

export function nameTaken(): Refusal {
  return new Refusal(
    'FILE_EXISTS',
    'the database has a file of this name with other records. Delete that, or import into a new database',
  );
}

export class Target {
  constructor(
    private readonly db: Database<boolean>,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Creates a file with these records, or leaves none. */
  async create(name: string, batches: Batches): Promise<void> {
    await this.db.createFile(name, { type: 'hashed' }).catch((error: unknown) => {
      throw errorCode(error) === 'FILE_EXISTS' ? nameTaken() : error;
    });
    try {
      await this.write(name, batches, false);
    } catch (error) {
      await this.undo(error, () => this.db.deleteFile(name));
    }
  }

  /** Puts records into an empty dictionary, or leaves it empty. */
  fill(name: string, batches: Batches): Promise<void> {
    return this.write(name, batches, true);
  }

  async isEmpty(name: string): Promise<boolean> {
    for await (const _ of this.db.file(name).select()) return false;
    return true;
  }

  /** Whether the file has these records and no others. */
  async holds(name: string, batches: Batches): Promise<boolean> {
    await using session = await this.db.session(LABEL);
    const file = await session.open(name);
    if (file.type !== 'hashed') return false;
    let surplus = 0;
    for await (const batch of batches) {
      for (const { id, bytes } of batch) {
        const result = await file.read(id);
        if (result.status !== 'found' || !asBuffer(bytes).equals(DynArray.bytesOf(result.record))) return false;
      }
      surplus -= batch.length;
    }
    for await (const _ of file.select()) surplus++;
    return surplus === 0;
  }

  /** `isShared` says that the file was there before, so that others may have written to it until it is locked. */
  private async write(name: string, batches: Batches, isShared: boolean): Promise<void> {
    await using session = await this.db.session(LABEL);
    const file = await session.open(name);
    await file.filelock({ signal: this.signal });
    if (isShared && !(await this.isEmpty(name))) throw nameTaken();
    try {
      for await (const batch of batches) {
        await session.transaction(async () => {
          for (const { id, bytes } of batch) await file.write(id, DynArray.adopt(bytes));
        });
      }
    } catch (error) {
      if (!isShared) throw asRefusal(error);
      await this.undo(asRefusal(error), () => file.clear());
    }
  }

  /** A refusal says that nothing is left of the file, so it must not be given if something is. */
  private async undo(error: unknown, remove: () => Promise<void>): Promise<never> {
    await remove().catch((failure: unknown) => {
      throw error instanceof Refusal ? failure : error;
    });
    throw error;
  }
}

function asRefusal(error: unknown): unknown {
  if (error instanceof Refusal || errorCode(error) !== 'RECORD_TOO_LARGE') return error;
  return new Refusal('RECORD_TOO_LARGE', (error as ReaduError).message);
}
