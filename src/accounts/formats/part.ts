// One OS file of the account, open to read.
import fs from 'node:fs';
import { basename } from 'node:path';
import { quote } from '../../errors.js';
import type { Place } from '../account-folder.js';
import { bytesOfRaw, shownRaw } from '../raw-text.js';
import { damaged, Refusal } from '../refusals.js';

const { O_NOFOLLOW, O_NONBLOCK, O_RDONLY } = fs.constants;
/** In case a link or a pipe has taken the file's place since it was found. Windows has neither flag. */
const TO_READ = O_RDONLY | (O_NOFOLLOW ?? 0) | (O_NONBLOCK ?? 0);

export class Part implements Disposable {
  readonly size: number;
  private readonly fd: number;
  private readonly modified: number;

  constructor(private readonly place: Place) {
    this.fd = fs.openSync(bytesOfRaw(place.path), TO_READ);
    ({ size: this.size, mtimeMs: this.modified } = fs.fstatSync(this.fd));
  }

  read(offset: number, length: number): Buffer {
    this.requireSize(offset + length);
    const bytes = Buffer.allocUnsafe(length);
    for (let done = 0; done < length; ) {
      const count = fs.readSync(this.fd, bytes, done, length - done, offset + done);
      if (count === 0) throw this.changed();
      done += count;
    }
    return bytes;
  }

  /** The first bytes, or as many as there are. */
  head(length: number): Buffer {
    return this.read(0, Math.min(length, this.size));
  }

  requireSize(size: number): void {
    if (size > this.size) throw damaged(`${this.name} is cut short, with ${this.size} bytes where it needs ${size}`);
  }

  /** A file that is written to while it is read can give a record twice, or never. */
  requireUnchanged(): void {
    const { size, mtimeMs } = fs.fstatSync(this.fd);
    if (size !== this.size || mtimeMs !== this.modified) throw this.changed();
  }

  fault(offset: number, what: string): Refusal {
    return damaged(`at byte ${offset} of ${this.name}, ${what}`);
  }

  [Symbol.dispose](): void {
    fs.closeSync(this.fd);
  }

  private get name(): string {
    return quote(shownRaw(basename(this.place.path)));
  }

  private changed(): Refusal {
    return new Refusal('FILE_IN_USE', `${this.name} changed while it was read. Stop what writes to it, or use a copy`);
  }
}
