import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { quote } from '../../errors.js';
import { Exit, Failure, messageOf } from '../failure.js';
import { BATCH_BYTES, BATCH_RECORDS } from '../scan.js';

/** Rows kept in a temporary file between two passes. The file has no name, so not even SIGKILL leaves it behind. */
export class Spool<Row> implements AsyncDisposable {
  count = 0;
  private readonly batchSizes: number[] = [];
  private pending: string[] = [];
  private pendingSize = 0;

  private constructor(private readonly handle: FileHandle) {}

  static async create<Row>(): Promise<Spool<Row>> {
    const path = join(tmpdir(), `readu-${randomUUID()}`);
    const handle = await open(path, 'ax+', 0o600).catch(explain);
    await unlink(path);
    return new Spool(handle);
  }

  async add(rows: readonly Row[]): Promise<void> {
    for (const row of rows) {
      const json = JSON.stringify(row);
      this.pending.push(json);
      this.pendingSize += json.length;
      this.count++;
      if (this.pending.length === BATCH_RECORDS || this.pendingSize >= BATCH_BYTES) await this.flush();
    }
  }

  async *batches(): AsyncGenerator<Row[]> {
    await this.flush();
    let position = 0;
    for (const size of this.batchSizes) {
      const { buffer, bytesRead } = await this.handle.read(Buffer.allocUnsafe(size), 0, size, position);
      position += size;
      yield JSON.parse(buffer.toString('utf8', 0, bytesRead)) as Row[];
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.handle.close();
  }

  private async flush(): Promise<void> {
    if (this.pending.length === 0) return;
    const bytes = Buffer.from(`[${this.pending.join(',')}]`);
    this.pending = [];
    this.pendingSize = 0;
    await this.handle.appendFile(bytes).catch(explain);
    this.batchSizes.push(bytes.length);
  }
}

function explain(error: unknown): never {
  const advice = 'set TMPDIR to another folder';
  throw new Failure(
    Exit.failed,
    `cannot write a temporary file in ${quote(tmpdir())} (${messageOf(error)}); ${advice}`,
  );
}
