import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { quote, ReaduError, toReaduError } from '../../errors.js';
import { readInto, writeAll } from '../../os/files.js';
import { temporaryPath } from '../../os/temporaries.js';

/** Where a block stands in the file. */
export interface Extent {
  readonly start: number;
  readonly length: number;
}

/** An iterator that is dropped halfway never closes its file. */
const unclosed = new FinalizationRegistry<number>((fd) => fs.close(fd, () => {}));

/** Blocks of bytes in a file that has no name, so that nothing is left however the process ends. */
export class Spill {
  private readonly fd: number;
  private size = 0;

  constructor() {
    this.fd = explained(() => {
      const path = temporaryPath(tmpdir());
      const fd = fs.openSync(path, 'wx+', 0o600);
      fs.unlinkSync(path);
      return fd;
    });
    unclosed.register(this, this.fd, this);
  }

  add(bytes: Buffer): Extent {
    explained(() => writeAll(this.fd, bytes));
    this.size += bytes.length;
    return { start: this.size - bytes.length, length: bytes.length };
  }

  read({ start, length }: Extent): Buffer {
    return explained(() => readInto(this.fd, Buffer.allocUnsafe(length), start));
  }

  close(): void {
    if (unclosed.unregister(this)) fs.closeSync(this.fd);
  }
}

function explained<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    const { code, reason } = toReaduError(error);
    throw new ReaduError(code, `a large sort needs room in ${quote(tmpdir())}: ${reason}`, { cause: error });
  }
}
