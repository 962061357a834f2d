// A session that loops on a record leaves its hold in the table for the rest of its slice, and only says in a file
// whether it is using it. README.md has the argument.
import { clock, sleep } from '../os/clock.js';
import { disk, Open } from '../os/disk.js';
import { ifPresent, openOrCreate, quietly, readInto, withFile, writeAll } from '../os/files.js';
import type { LockOwner } from './client.js';
import { Claim, Flag, SERIAL, Session, SLICE_MICROS, Table } from './layout.js';
import type { Nodes } from './nodes.js';

const SLICE_MS = SLICE_MICROS / 1000;
/** From the first sight of a retained hold until its slice is surely over, whatever the two clocks' origins. */
const SURELY_OVER_MS = SLICE_MS + 0.25;

/** Settles once the slices of the retained holds that had been seen by `since` are surely over. */
export async function outlastSlices(since = clock.now()): Promise<void> {
  while (clock.now() - since < SURELY_OVER_MS) await sleep(1);
}

const MARK_BYTES = 8;
const IN_USE = Buffer.alloc(MARK_BYTES);

const marksPath = (folder: string): string => `${folder}/idle`;

/** What stands at its port's place in the file while the session's retained hold is idle. */
function idleMark(nodes: Nodes, session: number): Buffer {
  return Buffer.from(Int32Array.of(nodes.get(session + SERIAL), nodes.get(session + Session.retentions)).buffer);
}

/** One retained hold, until its slice ends. */
export class Retention {
  readonly number: number;
  isIdle = false;
  private readonly endsAt: number;
  private readonly mark: Buffer;
  private fd: number | undefined;

  /** Under the latch. */
  constructor(
    private readonly folder: string,
    nodes: Nodes,
    readonly owner: LockOwner,
    private readonly file: number,
    private readonly id: string,
    private readonly flags: number,
  ) {
    const hold = nodes.get(owner.node + Session.retained);
    this.number = nodes.get(owner.node + Session.retentions);
    this.endsAt = nodes.get(hold + Claim.seconds) * 1000 + nodes.get(hold + Claim.micros) / 1000 + SLICE_MS;
    this.mark = idleMark(nodes, owner.node);
  }

  isOf(owner: LockOwner, file: number, id: string): boolean {
    return owner === this.owner && id === this.id && file === this.file;
  }

  /** Whether a request with these flags would get just this hold. */
  suffices(flags: number): boolean {
    return ((flags ^ this.flags) & ~(Flag.noWait | Flag.apart)) === 0;
  }

  /** Gives false if the slice is over, and the journal must be told instead. */
  setIdle(isIdle: boolean): boolean {
    if (clock.now() >= this.endsAt) return false;
    try {
      this.fd ??= openOrCreate(marksPath(this.folder), () => IN_USE);
      writeAll(this.fd, isIdle ? this.mark : IN_USE, this.owner.port * MARK_BYTES);
    } catch {
      return false;
    }
    // Others read the mark only once the slice is over, so it counts only if it was written before that.
    if (clock.now() >= this.endsAt) return false;
    this.isIdle = isIdle;
    return true;
  }

  close(): void {
    const { fd } = this;
    if (fd !== undefined) quietly(() => disk.close(fd));
  }
}

export interface Look {
  /** The sessions whose holds are idle for good. */
  readonly abandoned: number[];
  /** Those whose slices may still be running. */
  readonly recent: number[];
}

/** Finds the holds that were left idle by a thread that is blocked, or a process that is stopped. */
export class RetentionWatch {
  /** By mark, when the hold was first seen. */
  private sightings = new Map<string, number>();

  constructor(private readonly folder: string) {}

  /** Under the latch. */
  look(nodes: Nodes): Look {
    const before = this.sightings;
    const now = clock.now();
    const abandoned: number[] = [];
    const recent: number[] = [];
    this.sightings = new Map();
    for (const session of nodes.list(Table.retaining, Session.inRetaining)) {
      const mark = idleMark(nodes, session);
      const since = before.get(mark.toString('hex')) ?? now;
      this.sightings.set(mark.toString('hex'), since);
      if (now - since < SURELY_OVER_MS) recent.push(session);
      else if (this.readMark(nodes.get(session + Session.port))?.equals(mark)) abandoned.push(session);
    }
    return { abandoned, recent };
  }

  private readMark(port: number): Buffer | undefined {
    const read = (fd: number): Buffer => readInto(fd, Buffer.alloc(MARK_BYTES), port * MARK_BYTES);
    return ifPresent(() => withFile(marksPath(this.folder), Open.readPlainFile, read));
  }
}
