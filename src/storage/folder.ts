import type fs from 'node:fs';
import { errorCode, quote, ReaduError } from '../errors.js';
import { yieldToLoop } from '../os/clock.js';
import { disk, Open } from '../os/disk.js';
import { flushFolder, flushIfPresent, readInto, writeAll, writeTemporary } from '../os/files.js';
import { deleteThrough, makeBin, renameIfPresent, sweepTemporary } from '../os/temporaries.js';
import { tooLarge } from '../records/elements.js';
import { foldName, idToOsName, osNameToId } from '../records/os-names.js';
import { GroupFlush } from './group-flush.js';
import { Spelling } from './spelling.js';

const MAX_NAME_BYTES = 255;
const NAMES_PER_BATCH = 1024;

const WINDOWS_REFUSES = /^(con|prn|aux|nul|com\d|lpt\d)(\..*)?$|[. ]$|[|\p{Cc}]/iu;

/** The empty file by which a folder that the database made is told from any other. */
export const tagName = (tag: string): string => `.readu-${tag}`;

export interface Ownership {
  /** False for a linked folder, whose absence is no damage to the database. */
  readonly isOwn: boolean;
  /** Folders of format 1 have none. */
  readonly tag: string | undefined;
  /** It was dropped for being empty, and reads as such until a writer makes it again. */
  readonly mayBeAbsent?: boolean;
}

/** The folder of a directory file: one OS file for each record. */
export class Folder {
  private readonly flushes: GroupFlush = new GroupFlush(
    (isLone): Promise<void> => this.flushes.pace.run(isLone, (inline) => flushFolder(this.path, inline)),
  );
  private readonly spelling: Spelling;
  private isSteady: boolean | undefined;

  constructor(
    readonly path: string,
    readonly ownership: Ownership,
    private readonly isReadOnly = false,
  ) {
    this.spelling = new Spelling(path);
  }

  /** Whether {@link scan} is sure to list a record that is being written. */
  get listsSteadily(): boolean {
    if (!this.requireFolder()) return true;
    this.isSteady ??= disk.fileSystem(this.path).listsSteadily;
    return this.isSteady;
  }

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

  /** For ids that are to be written together. */
  checkApart(ids: readonly string[]): void {
    const seen = new Map<string, string>();
    for (const id of ids) {
      const other = seen.get(foldName(id));
      if (other !== undefined && this.spelling.folds) throw sameNameError(id, other);
      seen.set(foldName(id), id);
    }
  }

  pathOf(id: string): string {
    return `${this.path}/${idToOsName(id)}`;
  }

  /** Whether a listing would show it. */
  has(id: string): boolean {
    this.requireFolder();
    return disk.statLink(this.pathOf(id))?.isFile() ?? false;
  }

  read(id: string, maxBytes: number): Uint8Array | undefined {
    if (this.ownership.tag) this.requireFolder();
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
      if (this.spelling.otherThan(idToOsName(id))) return undefined;
      if (stats.size > maxBytes) throw tooLarge(maxBytes);
      return readInto(fd, Buffer.allocUnsafe(stats.size), 0);
    } finally {
      disk.close(fd);
    }
  }

  /** Writes a record's next version beside it, and gives the temporary file for {@link install}. */
  stage(id: string, bytes: Uint8Array): string {
    this.requireFolder();
    const name = idToOsName(id);
    if (!this.spelling.keeps(name)) {
      throw new ReaduError(
        'INVALID_ID',
        `this disk would change the spelling of ${quote(name)}; use a hashed file for such ids`,
      );
    }
    const other = this.spelling.otherThan(name);
    if (other) throw sameNameError(id, other);
    return writeTemporary(this.path, (fd) => writeAll(fd, bytes));
  }

  /** Gives the temporary folder for {@link remove}, which serves any number of records. */
  stageRemoval(): string {
    this.requireFolder();
    return makeBin(this.path);
  }

  /** If it has been fenced off, that shows when it is installed. */
  flushStaged(staged: string, isLone: boolean): Promise<unknown> {
    return this.flushes.pace.run(isLone, (inline) => flushIfPresent(staged, inline));
  }

  /** Makes the staged file the record. Gives false if it has been fenced off. */
  install(id: string, staged: string): boolean {
    if (!renameIfPresent(staged, this.pathOf(id))) return false;
    this.spelling.noteWritten(idToOsName(id));
    return true;
  }

  /** Deletes the record. Gives false if that has been fenced off. */
  remove(id: string, bin: string): boolean {
    const stats = disk.stat(this.pathOf(id));
    if (stats?.isDirectory()) throw notARecord('not a plain file');
    if (stats && this.spelling.otherThan(idToOsName(id)) === undefined) return deleteThrough(bin, this.pathOf(id));
    // Without the bin, the record may be missing only because its folder has been moved.
    return disk.stat(bin) !== undefined;
  }

  flush(): Promise<void> {
    return this.flushes.request();
  }

  /** The ids in batches. What is not a record is passed over: subfolders, links, and names that no id maps to. */
  async *scan(): AsyncGenerator<string[], void> {
    if (!this.requireFolder()) return;
    const listing = disk.openFolder(this.path);
    try {
      let ids: string[] = [];
      for (let entry = listing.readSync(), seen = 1; entry; entry = listing.readSync(), seen++) {
        const id = entry.isFile() && !entry.name.includes('\ufffd') ? osNameToId(entry.name) : this.oddId(entry);
        if (id !== undefined) ids.push(id);
        else if (!this.isReadOnly) sweepTemporary(this.path, entry.name);
        if (seen % NAMES_PER_BATCH > 0) continue;
        yield ids;
        ids = [];
        await yieldToLoop();
      }
      // A folder that was deleted meanwhile lists as a short one.
      this.requireFolder();
      yield ids;
    } finally {
      listing.closeSync();
    }
  }

  /** A name that is not UTF-8 is listed with U+FFFD in it, and cannot be opened by that name. */
  private oddId(entry: fs.Dirent): string | undefined {
    return entry.isFile() && disk.stat(`${this.path}/${entry.name}`) ? osNameToId(entry.name) : undefined;
  }

  /** Gives false for one that may be absent, and is. */
  requireFolder(): boolean {
    const { isOwn, tag, mayBeAbsent } = this.ownership;
    if (disk.stat(tag ? `${this.path}/${tagName(tag)}` : this.path)) return true;
    if (mayBeAbsent) return false;
    const what =
      tag && disk.stat(this.path)
        ? `lacks the empty file ${quote(tagName(tag))}, so it was replaced or copied in part`
        : 'is gone';
    throw new ReaduError(isOwn ? 'CORRUPT' : 'FILE_NOT_FOUND', `its folder ${quote(this.path)} ${what}`);
  }
}

function sameNameError(id: string, other: string): ReaduError {
  return new ReaduError('INVALID_ID', `this disk cannot tell the id ${quote(id)} from ${quote(other)}`);
}

function notARecord(what: string): ReaduError {
  return new ReaduError('IO_ERROR', `what stands under this name in the folder is ${what}, and so no record`);
}
