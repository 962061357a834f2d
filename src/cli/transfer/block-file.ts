import { randomUUID } from 'node:crypto';
import { appendFileSync, closeSync, openSync, readSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { quote } from '../../errors.js';
import { Exit, Failure, messageOf } from '../failure.js';

/** Blocks of bytes in a temporary file. The file has no name, so not even SIGKILL leaves it behind. */
export class BlockFile implements Disposable {
  private readonly descriptor: number;
  private readonly sizes: number[] = [];

  constructor() {
    const path = join(tmpdir(), `readu-${randomUUID()}`);
    this.descriptor = explained(() => openSync(path, 'ax+', 0o600));
    unlinkSync(path);
  }

  append(block: Uint8Array): void {
    explained(() => appendFileSync(this.descriptor, block));
    this.sizes.push(block.length);
  }

  *blocks(): Generator<Buffer> {
    let position = 0;
    for (const size of this.sizes) {
      const block = Buffer.allocUnsafe(size);
      if (readSync(this.descriptor, block, 0, size, position) < size) {
        throw new Failure(Exit.failed, `a temporary file in ${quote(tmpdir())} has been cut short`);
      }
      position += size;
      yield block;
    }
  }

  [Symbol.dispose](): void {
    closeSync(this.descriptor);
  }
}

function explained<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    const problem = `cannot write a temporary file in ${quote(tmpdir())} (${messageOf(error)})`;
    throw new Failure(Exit.failed, `${problem}; set TMPDIR to another folder`);
  }
}
