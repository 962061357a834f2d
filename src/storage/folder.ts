import type fs from 'node:fs';
import { basename } from 'node:path';
import { errorCode, quote, ReaduError } from '../errors.js';
import { yieldToLoop } from '../os/clock.js';
import { disk, Open } from '../os/disk.js';
import { flushFile, ifPresent, quietly, readInto, sweepTemporary, writeAll, writeTemporary } from '../os/files.js';
import { tooLarge } from '../records/elements.js';
import { idToOsName, osNameToId } from '../records/os-names.js';
import { GroupFlush } from './group-flush.js';

const MAX_NAME_BYTES = 255;
const NAMES_PER_BATCH = 1024;

const WINDOWS_REFUSES = /^(con|prn|aux|nul|com\d|lpt\d)(\..*)?$|[. ]$|[|\p{Cc}]/iu;

/** The folder of a directory file: one OS file for each record. */
export class Folder {
  private readonly flushes = new GroupFlush(() => disk.flushFolder(this.path));
  private foldsNames: boolean | undefined;

  constructor(readonly path: string) {}

  checkId(id: string): void {
    if (id.length * 3 <= MAX_NAME_BYTES && process.platform !== 'win32') return;
    const name = idToOsName(id);
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) {
      throw new ReaduError(
        'INVALID_ID',
        `the id ${quote(id)} is too long for a directory file: its escaped name is over ${MAX_NAME_BYTES} bytes`,
      );
    }
    if (process.platform === 'win32' && WINDOWS_REFUSES.test(name)) {
      throw new ReaduError('INVALID_ID', `Windows cannot name a file ${quote(name)}; use a hashed file for such ids`);
    }
  }

  pathOf(id: string): string {
    return `${this.path}/${idToOsName(id)}`;
  }

  read(id: string, maxBytes: number): Uint8Array | undefined {
    let fd: number;
    try {
      fd = disk.open(this.pathOf(id), Open.readPlainFile);
    } catch (error) {
      if (errorCode(error) === 'ELOOP') throw notARecord('a symbolic link');
      if (errorCode(error) !== 'ENOENT') throw error;
      this.requireFolder();
      return undefined;
    }
    try {
      const stats = disk.statOpen(fd);
      if (!stats.isFile()) throw notARecord('not a plain file');
      if (stats.size > maxBytes) throw tooLarge(maxBytes);
      return this.otherSpelling(id) ? undefined : readInto(fd, Buffer.allocUnsafe(stats.size), 0);
    } finally {
      disk.close(fd);
    }
  }

  /** Writes a record's next version beside it, and gives the path for {@link install}. */
  stage(id: string, bytes: Uint8Array): string {
    const other = this.otherSpelling(id);
    if (other) {
      throw new ReaduError('INVALID_ID', `this disk cannot tell the id ${quote(id)} from the existing ${quote(other)}`);
    }
    return writeTemporary(this.path, (fd) => writeAll(fd, bytes));
  }

  flushStaged(staged: string): Promise<void> {
    return flushFile(staged);
  }

  discard(staged: string): void {
    quietly(() => disk.unlink(staged));
  }

  /** Makes the staged file the record, or with none deletes the record. */
  install(id: string, staged: string | undefined): void {
    if (staged) disk.rename(staged, this.pathOf(id));
    else if (!this.otherSpelling(id)) ifPresent(() => disk.unlink(this.pathOf(id)));
  }

  flush(): Promise<void> {
    return this.flushes.request();
  }

  /** The ids in batches. What is not a record is passed over: subfolders, links, and names that no id maps to. */
  async *scan(): AsyncGenerator<string[], void> {
    this.requireFolder();
    const listing = disk.openFolder(this.path);
    try {
      let ids: string[] = [];
      for (let entry = listing.readSync(); entry; entry = listing.readSync()) {
        const id = entry.isFile() && !entry.name.includes('\ufffd') ? osNameToId(entry.name) : this.oddId(entry);
        if (id === undefined) sweepTemporary(this.path, entry.name);
        else if (ids.push(id) === NAMES_PER_BATCH) {
          yield ids;
          ids = [];
          await yieldToLoop();
        }
      }
      yield ids;
    } finally {
      listing.closeSync();
    }
  }

  /** A name that is not UTF-8 is listed with U+FFFD in it, and cannot be opened by that name. */
  private oddId(entry: fs.Dirent): string | undefined {
    return entry.isFile() && disk.stat(`${this.path}/${entry.name}`) ? osNameToId(entry.name) : undefined;
  }

  private requireFolder(): void {
    if (!disk.stat(this.path)) throw new ReaduError('FILE_NOT_FOUND', `its folder ${quote(this.path)} is gone`);
  }

  /** On a disk that ignores case or Unicode form, the existing name that this id's would be taken for. */
  private otherSpelling(id: string): string | undefined {
    this.foldsNames ??= this.probeFolding();
    if (!this.foldsNames) return undefined;
    const actual = ifPresent(() => basename(disk.realPath(this.pathOf(id))));
    return actual === idToOsName(id) ? undefined : actual;
  }

  private probeFolding(): boolean {
    if (process.platform !== 'linux') return true;
    const name = basename(this.path);
    const other = name === name.toUpperCase() ? name.toLowerCase() : name.toUpperCase();
    const twin = other === name ? undefined : disk.stat(this.path.slice(0, -name.length) + other);
    return twin !== undefined && twin.ino === disk.stat(this.path)?.ino;
  }
}

function notARecord(what: string): ReaduError {
  return new ReaduError('IO_ERROR', `what stands under this name in the folder is ${what}, and so no record`);
}
