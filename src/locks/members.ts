// The file by which each process that has the database open announces itself. It is also that process's doorbell.

import { disk, Open } from '../os/disk.js';
import { createOnce, quietly, readFile, withFile } from '../os/files.js';
import { type Life, lifeOf } from '../os/liveness.js';
import { type Identity, machine } from '../os/machine.js';

const SUFFIX = '.member';

/** The file's first byte, which whoever rings writes again. */
const RING = Buffer.from(' ');

/** How long a process may go on writing after it last saw its own file. */
export const CONFIRMATION_MS = 1000;

/** How long its file must have been gone before it is fenced off. */
export const EXPULSION_MS = 1.2 * CONFIRMATION_MS;

export interface MemberId {
  high: number;
  low: number;
}

interface Announcement extends Identity {
  /** The inode of the folder, which a copy of the database does not share. */
  folder: number;
}

export function newMemberId(): MemberId {
  const bytes = machine.randomBytes(8);
  return { high: bytes.readInt32BE(0), low: bytes.readInt32BE(4) || 1 };
}

export function memberName({ high, low }: MemberId): string {
  return [high, low].map((word) => (word >>> 0).toString(16).padStart(8, '0')).join('');
}

export class Members {
  private readonly known = new Map<string, Announcement>();

  constructor(
    readonly folder: string,
    readonly self: Identity,
  ) {}

  path(name: string): string {
    return `${this.folder}/${name}${SUFFIX}`;
  }

  announce(name: string): void {
    const announcement: Announcement = { ...this.self, folder: disk.stat(this.folder)?.ino ?? 0 };
    createOnce(this.path(name), Buffer.concat([RING, Buffer.from(JSON.stringify(announcement))]));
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

  announcement(name: string): Identity | undefined {
    return this.known.get(name);
  }

  life(name: string): Life {
    let announcement = this.known.get(name);
    if (!announcement) {
      const bytes = readFile(this.path(name));
      if (!bytes) return 'unknown';
      announcement = parse(bytes);
      // The file appears whole, so only a power cut can have left it unreadable.
      if (!announcement || announcement.folder !== disk.stat(this.folder)?.ino) return 'dead';
      if (this.known.size > 1000) this.known.clear();
      this.known.set(name, announcement);
    }
    return lifeOf(announcement, this.self);
  }
}

function parse(bytes: Buffer): Announcement | undefined {
  try {
    const announcement = JSON.parse(bytes.toString()) as Announcement;
    return announcement.pid > 0 ? announcement : undefined;
  } catch {
    return undefined;
  }
}
