import {
  type Change,
  type Commit,
  type CommitLimit,
  type EngineFile,
  type RecordRef,
  type WaitWatcher,
  WHOLE_FILE,
} from '../../engine/engine.js';
import { ReaduError } from '../../errors.js';
import type { Backend } from '../backend.js';
import { type Row, toArray, toBytesArray, toTextArray } from '../connections/exchange.js';
import { ConnectionLost, commitUnknownError } from '../connections/failures.js';
import { Claims } from '../indexing/claims.js';
import { outcomeOf } from '../locking/attempt.js';
import type { Claim, Outcome } from '../locking/claim.js';
import type { Hold } from '../locking/holdings.js';
import { toWaitStamp } from '../locking/keys.js';
import type { Want } from '../locking/lock-table.js';
import type { Turn } from '../locking/turn.js';
import type { Server } from '../server.js';
import { writeHeldRow } from '../shortcuts.js';
import { readVersion } from './reading.js';

const COMMIT = { name: 'commit', text: 'select * from readu.commit($1,$2,$3,$4,$5,$6,$7,$8,$9,$10,$11)' };
const COMMIT_CLAIMING = {
  name: 'commit_claiming',
  text: 'select * from readu.commit_claiming($1,$2,$3,$4,$5,$6,$7,$8,$9,$10,$11,$12,$13,$14,$15)',
};

/** The driver reads a record as a string of twice its length, and a string has at most 512 MiB. */
const MAX_RECORD_MIB = 250;
/** The server takes a message of at most 1 GiB. */
const MAX_COMMIT_MIB = 900;

export const COMMIT_LIMIT: CommitLimit = {
  bytes: MAX_COMMIT_MIB * 2 ** 20,
  text: `${MAX_COMMIT_MIB} MiB on PostgreSQL`,
  overheadOf: () => 0,
};

type Content = Uint8Array | undefined;
/** What an edit was made on. A plain write has none. */
type Version = string | undefined;

/** A write, a transaction's writes or a CLEARFILE, with the release of its locks, as one call of the server. */
export class CommitClaim implements Claim<void> {
  want: Want | undefined;
  stamp: bigint | undefined;
  canQueue = false;
  readonly result = undefined;
  /** In one order for every session, so that the row locks of two commits make no cycle. */
  private readonly changes: readonly Change[];

  /** `pending` has the session's commits that have not ended, oldest first. */
  constructor(
    private readonly server: Server,
    private readonly backend: Backend,
    private readonly pending: ReadonlySet<CommitClaim>,
    private commit: Commit,
    private readonly cleared?: EngineFile,
  ) {
    this.changes = commit.changes.toSorted(
      (one, other) => one.file.key - other.file.key || (one.id < other.id ? -1 : 1),
    );
  }

  get files(): readonly EngineFile[] {
    return this.commit.guarded;
  }

  get watcher(): WaitWatcher | undefined {
    return this.commit.watcher;
  }

  async attempt(turn?: Turn): Promise<Outcome> {
    const { backend } = this;
    for (const lock of this.commit.relied) backend.requireHeld(lock);
    const ahead = this.heldUpBy();
    if (ahead) {
      this.want = ahead.want;
      this.canQueue = false;
      return 'busy';
    }
    const { contents, versions } = await this.contents();
    const release = this.commit.release.filter((lock) => !this.handOn(lock));
    const holds = release.flatMap((lock) => backend.holdings.find(lock) ?? []);
    // A turn can be cancelled at any point, and must not be cancelled halfway through the release.
    const { outcome, row, isUnclaimed } = await outcomeOf(
      backend,
      this.send(contents, versions, turn ? [] : holds, turn),
    );
    if (outcome === 'busy' && row) {
      const file = Number(row.number);
      const name = this.files.find(({ key }) => key === file)?.name ?? '';
      this.want = { number: file, file, name, id: WHOLE_FILE, mode: 'write' };
      this.stamp ??= toWaitStamp(BigInt(row.stamp));
      this.canQueue = true;
    }
    if (isUnclaimed) {
      for (const file of new Set(this.changes.map((change) => change.file)))
        await this.server.indexes.learnUnique(backend, file);
    }
    if (outcome !== 'done') return outcome;
    const keys = turn && holds.length > 0 ? backend.holdings.keysOf(holds) : undefined;
    backend.holdings.remove(holds);
    // The write stands, and a failure here ends the connection, which frees the locks too.
    if (keys) await backend.drop(keys).catch(() => {});
    this.commit.onReleased(release);
    this.server.sweeper.noteMissing(this.cleared ? Infinity : contents.filter((content) => !content).length);
    return 'done';
  }

  private async send(
    contents: Content[],
    versions: Version[],
    release: Hold[],
    turn: Turn | undefined,
  ): Promise<Row[]> {
    const { backend, changes } = this;
    checkSize(contents);
    const claims = Claims.of(this.server.indexes, changes);
    try {
      const hold = changes.length === 1 && this.files.length === 0 ? backend.holdings.find(changes[0]) : undefined;
      if (hold && !claims && !hold.shared && versions[0] === undefined && release.every((each) => each === hold)) {
        const rows = await writeHeldRow(backend, hold, contents[0], release.length > 0);
        if (rows.length > 0) return rows;
      }
      const keys = backend.holdings.keysOf(release);
      const guarded = this.files.map((file) => file.key);
      // The server waits for the first.
      if (turn && this.want) guarded.unshift(this.want.file);
      return await (turn ?? backend).query(claims ? COMMIT_CLAIMING : COMMIT, [
        backend.pid,
        guarded.length > 0 ? toArray(guarded) : undefined,
        turn?.patience,
        this.cleared?.key,
        toArray(changes.map((change) => change.file.key)),
        toBytesArray(changes.map((change) => change.id)),
        toArray(contents.map((content) => content?.length ?? -1)),
        Buffer.concat(contents.filter((content) => content !== undefined)),
        toTextArray(versions),
        toArray(keys.shared),
        toArray(keys.exclusive),
        ...(claims?.argumentsFor(contents) ?? []),
      ]);
    } catch (error) {
      if (!(error instanceof ConnectionLost) || !error.mayHaveRun) throw claims?.explain(error) ?? error;
      backend.markReported();
      throw commitUnknownError(error);
    }
  }

  /** An earlier write to one of the same files that waits for a file lock. Writes keep their order. */
  private heldUpBy(): CommitClaim | undefined {
    for (const other of this.pending) {
      if (other === this) break;
      if (other.want && other.fileKeys().some((key) => this.fileKeys().includes(key))) return other;
    }
    return undefined;
  }

  private fileKeys(): number[] {
    return this.cleared ? [this.cleared.key] : [...new Set(this.changes.map((change) => change.file.key))];
  }

  /** Leaves the release of a lock to a later write that was started under it, as in `Promise.all` of two WRITEVs. */
  private handOn(lock: RecordRef): boolean {
    if (this.pending.size === 1) return false;
    let isLater = false;
    for (const other of this.pending) {
      if (isLater && other.commit.relied.includes(lock)) {
        other.commit = { ...other.commit, release: [...new Set([...other.commit.release, lock])] };
        return true;
      }
      isLater ||= other === this;
    }
    return false;
  }

  /** An edit is made here on the stored record, and the server takes the result only if the row is still the same. */
  private async contents(): Promise<{ contents: Content[]; versions: Version[] }> {
    const contents: Content[] = [];
    const versions: Version[] = [];
    for (const { file, id, content } of this.changes) {
      const isEdit = typeof content === 'function';
      const stored = isEdit ? await readVersion(this.backend, file, id) : undefined;
      contents.push(isEdit ? content(stored?.bytes) : content);
      versions.push(stored?.version);
    }
    return { contents, versions };
  }
}

function checkSize(contents: Content[]): void {
  let total = 0;
  for (const content of contents) {
    const length = content?.length ?? 0;
    total += length;
    if (length > MAX_RECORD_MIB * 2 ** 20 || total > COMMIT_LIMIT.bytes) {
      const limits = `a record has at most ${MAX_RECORD_MIB} MiB, and a transaction ${MAX_COMMIT_MIB} MiB`;
      throw new ReaduError('RECORD_TOO_LARGE', `on PostgreSQL ${limits}`);
    }
  }
}
