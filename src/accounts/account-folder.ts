// The only way to the account's files: it opens them to read, and only inside the folder.
import fs from 'node:fs';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import { errorCode, quote, ReaduError } from '../errors.js';
import { bytesOfRaw, type RawText, rawOfText } from './raw-text.js';

/** A plain file or a folder that is known to be inside the account. */
export interface Place {
  /** With no link in it. */
  readonly path: RawText;
  readonly isFolder: boolean;
}

/** Why a path gives no place. `'special'` is a pipe, a device or a socket. */
export type Absence = 'outside' | 'missing' | 'special';

const NOT_THERE = ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG'];
/** A drive, a network share, OpenQM's @QMSYS and the like, or its virtual file system. */
const ELSEWHERE = /^([a-z]:[\\/]|\\\\|@(QMSYS|TMP|HOME|DRIVE)\b|VFS:)/i;

export class AccountFolder {
  readonly root: Place;
  private readonly givenPath: RawText;

  constructor(path: string) {
    this.givenPath = rawOfText(path);
    const real = realPathOf(this.givenPath);
    if (real === undefined || !fs.statSync(bytesOfRaw(real)).isDirectory()) {
      throw new ReaduError('FILE_NOT_FOUND', `there is no folder ${quote(path)}`);
    }
    this.root = { path: real, isFolder: true };
  }

  /** What a folder has under a name, following a link as long as it stays inside. */
  child(folder: Place, name: RawText): Place | Absence {
    const path = realPathOf(join(folder.path, name));
    if (path === undefined) return 'missing';
    if (!isWithin(this.root.path, path)) return 'outside';
    const stats = fs.lstatSync(bytesOfRaw(path));
    return stats.isFile() || stats.isDirectory() ? { path, isFolder: stats.isDirectory() } : 'special';
  }

  /** A path from the VOC. One written on Windows has backslashes, and may differ in case from the names on the disk. */
  locate(given: RawText): Place | Absence {
    if (given.includes('\0')) return 'missing';
    if (ELSEWHERE.test(given) && (sep === '/' || !isAbsolute(given))) return 'outside';
    const literal = this.descend(given);
    return literal === 'missing' && given.includes('\\') ? this.descend(given.replaceAll('\\', '/')) : literal;
  }

  private descend(given: RawText): Place | Absence {
    // Judged by its text first, so that nothing is asked about a path elsewhere.
    const path = resolve(this.root.path, given);
    const base = [this.root.path, this.givenPath].find((folder) => isWithin(folder, path));
    if (base === undefined) return 'outside';
    let place: Place | Absence = this.root;
    for (const name of relative(base, path).split(sep).filter(Boolean)) {
      if (typeof place === 'string') break;
      place = place.isFolder ? this.childInAnyCase(place, name) : 'missing';
    }
    return place;
  }

  private childInAnyCase(folder: Place, name: RawText): Place | Absence {
    const exact = this.child(folder, name);
    if (exact !== 'missing') return exact;
    const alike: RawText[] = [];
    for (const other of this.names(folder)) if (other.toLowerCase() === name.toLowerCase()) alike.push(other);
    return alike.length === 1 ? this.child(folder, alike[0]) : 'missing';
  }

  *names(folder: Place): Generator<RawText> {
    // Node's types lack this encoding here.
    const listing = fs.opendirSync(bytesOfRaw(folder.path), { encoding: 'buffer' as BufferEncoding, bufferSize: 256 });
    try {
      for (let entry = listing.readSync(); entry; entry = listing.readSync()) {
        yield Buffer.from(entry.name).toString('latin1');
      }
    } finally {
      listing.closeSync();
    }
  }
}

export function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

function realPathOf(path: RawText): RawText | undefined {
  try {
    return fs.realpathSync.native(bytesOfRaw(path), 'latin1');
  } catch (error) {
    if (NOT_THERE.includes(errorCode(error) ?? '')) return undefined;
    throw error;
  }
}
