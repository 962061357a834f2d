// The file by which each process that has the database open announces itself. It is also that process's doorbell.
import { disk, Open } from '../os/disk.js';
import { createOnce, quietly, readFile, withFile } from '../os/files.js';
import { type Life, lifeOf } from '../os/liveness.js';
import { type Identity, randomWord } from '../os/machine.js';
import { JOURNAL_VERSION } from './journal-file.js';

const SUFFIX = '.member';

/** The file's first byte, which whoever rings writes again. */
const RING = Buffer.from(' ');
/** Its second byte: a space until the process has joined. */
const JOINED = Buffer.from('\t');

/** How long a process may go on writing after it last saw its own file. */
export const CONFIRMATION_MS = 10;
/** How long its file must have been gone before it is fenced off. */
export const EXPULSION_MS = CONFIRMATION_MS + 3;

export interface MemberId {
  high: number;
  low: number;
}

/** The folder as a process sees it. */
interface View {
  /** The inode. */
  folder: number;
  device?: number;
  /** Whether its file system can show it to another kernel too. */
  shareable?: boolean;
}

export interface Announcement extends Identity, View {
  /** Of the journal. The release that wrote version 1 did not say. */
  version?: number;
}

/**
 * `foreign`: it may run on another kernel, so only its lease tells whether it lives. `void`: the file is unreadable or a
 * copy of the real one, as after a power cut or in a copy of the database, so it vouches for nobody.
 */
export type Relation = 'same' | 'foreign' | 'void';

export function newMemberId(): MemberId {
  return { high: randomWord(), low: randomWord() || 1 };
}

export function memberName({ high, low }: MemberId): string {
  return [high, low].map((word) => (word >>> 0).toString(16).padStart(8, '0')).join('');
}

export class Members {
  private readonly known = new Map<string, { announcement: Announcement | undefined; relation: Relation }>();

  constructor(
    readonly folder: string,
    readonly self: Identity,
  ) {}

  path(name: string): string {
    return `${this.folder}/${name}${SUFFIX}`;
  }

  announce(name: string): void {
    const announcement: Announcement = { ...this.self, ...this.view(), version: JOURNAL_VERSION };
    createOnce(this.path(name), Buffer.concat([RING, RING, Buffer.from(JSON.stringify(announcement))]));
  }

  noteJoined(name: string): void {
    withFile(this.path(name), Open.change, (fd) => disk.write(fd, JOINED, 0, JOINED.length, RING.length));
  }

  /** False for a process that is only asking to, and so has no locks. */
  mayHaveJoined(name: string): boolean {
    const bytes = readFile(this.path(name));
    return bytes !== undefined && bytes[RING.length] !== RING[0];
  }

  isAnnounced(name: string): boolean {
    return disk.stat(this.path(name)) !== undefined;
  }

  withdraw(name: string): void {
    quietly(() => disk.unlink(this.path(name)));
  }

  names(): string[] {
    const names = disk
      .list(this.folder)
      .filter((file) => file.endsWith(SUFFIX))
      .map((file) => file.slice(0, -SUFFIX.length));
    for (const name of this.known.keys()) if (!names.includes(name)) this.known.delete(name);
    return names;
  }

  /** Tells a process to read the journal. Each also reads it unasked, so a ring that fails only costs time. */
  ring(name: string): void {
    quietly(() => withFile(this.path(name), Open.change, (fd) => disk.write(fd, RING, 0, RING.length, 0)));
  }

  announcement(name: string): Announcement | undefined {
    return this.look(name)?.announcement;
  }

  /** Undefined if it has no file. */
  relation(name: string): Relation | undefined {
    return this.look(name)?.relation;
  }

  life(name: string): Life {
    const { announcement, relation } = this.look(name) ?? {};
    return announcement && relation === 'same' ? lifeOf(announcement, this.self) : 'unknown';
  }

  private look(name: string): { announcement: Announcement | undefined; relation: Relation } | undefined {
    const known = this.known.get(name);
    const bytes = known ? undefined : readFile(this.path(name));
    if (!bytes) return known;
    const announcement = parse(bytes);
    const seen = {
      announcement,
      relation: announcement ? relate(announcement, { ...this.self, ...this.view() }) : 'void',
    };
    if (this.known.size > 1000) this.known.clear();
    this.known.set(name, seen);
    return seen;
  }

  private view(): View {
    const stats = disk.stat(this.folder);
    const shareable = stats !== undefined && disk.fileSystem(this.folder).reach !== 'local';
    return { folder: stats?.ino ?? 0, device: stats?.dev ?? 0, shareable };
  }
}

/** Two mounts of one shared folder have caches of their own, and so count as two kernels. */
function relate(other: Announcement, own: Announcement): Relation {
  const isSameDevice = (other.device ?? own.device) === own.device;
  if (other.shareable || own.shareable) {
    return isSameDevice && other.folder === own.folder && other.boot === own.boot ? 'same' : 'foreign';
  }
  // Only Linux tells which file systems are local.
  const isOtherHost = other.version !== undefined && other.host !== own.host;
  if (isOtherHost || (own.host !== undefined && !isSameDevice)) return 'foreign';
  return other.folder === own.folder ? 'same' : 'void';
}

function parse(bytes: Buffer): Announcement | undefined {
  try {
    const announcement = JSON.parse(bytes.toString()) as Announcement;
    return announcement.pid > 0 ? announcement : undefined;
  } catch {
    return undefined;
  }
}
