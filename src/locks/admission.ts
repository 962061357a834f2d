// What a process that is no member must do to become one.
import { quote, ReaduError } from '../errors.js';
import { sleep } from '../os/clock.js';
import { isSameBoot } from '../os/machine.js';
import type { LockClient } from './client.js';
import { JOURNAL_VERSION, newestJournal } from './journal-file.js';
import { Local, Member, Table } from './layout.js';
import type { Verdict } from './leases.js';
import { EXPULSION_MS, type MemberId, memberName } from './members.js';
import { Kind, Operation } from './operation.js';

export interface Judge {
  verdict(name: string): Verdict;
  /** Whether a process is dead, or expelled and by now fenced off. */
  isGone(name: string): Promise<boolean>;
  fence(): Promise<void>;
  forget(name: string): void;
}

/** Each try but the last has lost a race to another process. The keeper's next round goes on. */
const TRIES_A_ROUND = 16;

export class Admission {
  /** Whether the process whose answer is awaited is known to be stopped. */
  awaitedIsStopped = false;
  private readonly operation = new Operation();

  constructor(
    private readonly client: LockClient,
    private readonly judge: Judge,
  ) {}

  /** Gives this process's node in the table, or 0 if it must wait for another. It throws if it may not join at all. */
  async enter(id: MemberId): Promise<number> {
    const { client } = this;
    const { memory, replica, members } = client;
    if (await this.awaitsStrangers()) return 0;
    for (let tries = 0; tries < TRIES_A_ROUND; tries++) {
      const [own, lone, others] = client.inspect(() => {
        if (newestJournal(members.folder) !== memory.words[Local.segment]) replica.becomeOutsider();
        replica.readToEnd();
        return [
          replica.table.findMember(id.high, id.low),
          memory.words[Table.loneMember],
          replica.memberIds(),
        ] as const;
      });
      if (own) return own;
      if (lone) {
        if (!(await this.outlast(lone))) return 0;
        continue;
      }
      // The dead go first, so that a process that finds only them joins an empty table.
      const left: MemberId[] = [];
      for (const other of others) {
        if (await this.judge.isGone(memberName(other))) this.append(Kind.leave, other, 0);
        else left.push(other);
      }
      if (left.length > 0 && !left.some((other) => this.isOfThisBoot(memberName(other)))) return 0;
      this.append(Kind.join, id, members.self.pid);
    }
    return 0;
  }

  /**
   * For the first member, before it touches the log. An empty table proves that nobody has a lock only if the journal is
   * the one that everyone used, and it may have been deleted or cut short.
   */
  async expelUnlisted(isNewDatabase: boolean): Promise<void> {
    const { client, judge } = this;
    const { members, memory } = client;
    const unlisted = members
      .names()
      .filter((name) => name !== client.ownName && members.mayHaveJoined(name) && judge.verdict(name) !== 'dead');
    const isNewJournal = memory.words[Local.fromNothing] || memory.words[Local.segment] === 1;
    if (unlisted.length === 0 && (isNewDatabase || !isNewJournal)) return;
    client.requireAnnounced();
    for (const name of unlisted) judge.forget(name);
    await sleep(EXPULSION_MS);
    await judge.fence();
    memory.words[Local.fromNothing] = 0;
  }

  /** A table with only members from before a restart must be found empty, or nobody would recover the log. */
  private isOfThisBoot(name: string): boolean {
    const { members } = this.client;
    const announcement = members.isAnnounced(name) ? members.announcement(name) : undefined;
    if (announcement) this.client.memory.words[Local.awaitedPid] = announcement.pid;
    const isSame = announcement !== undefined && isSameBoot(announcement.boot, members.self.boot);
    return isSame || ['alive', 'stopped'].includes(this.judge.verdict(name));
  }

  /** Processes whose appends the kernel does not order with ours, or that keep another journal. */
  private async awaitsStrangers(): Promise<boolean> {
    const { members, memory } = this.client;
    let awaits = false;
    for (const name of members.names()) {
      const other = name === this.client.ownName ? undefined : members.announcement(name);
      const relation = other && members.relation(name);
      if (!other || relation === 'void' || (relation === 'same' && (other.version ?? 1) >= JOURNAL_VERSION)) continue;
      const verdict = this.judge.verdict(name);
      if (verdict === 'alive' || verdict === 'stopped')
        throw strangerError(members.folder, other.pid, relation === 'foreign');
      if (await this.judge.isGone(name)) this.judge.forget(name);
      else awaits = true;
      memory.words[Local.awaitedPid] = other.pid;
    }
    return awaits;
  }

  /** Takes the journal over from a lone member that is gone. One that is not is asked to share its table. */
  private async outlast(lone: number): Promise<boolean> {
    const { client } = this;
    const { replica, memory, members } = client;
    const [name, pid, segment] = client.inspect(
      () =>
        [memberName(replica.idOf(lone)), replica.nodes.get(lone + Member.pid), memory.words[Local.segment]] as const,
    );
    if (await this.judge.isGone(name)) {
      client.inspect(() => segment === memory.words[Local.segment] && replica.restartJournal(false));
      return true;
    }
    memory.words[Local.awaitedPid] = pid;
    this.awaitedIsStopped = members.life(name) === 'stopped';
    members.ring(name);
    return false;
  }

  private append(kind: number, id: MemberId, pid: number): void {
    this.client.inspect(() => this.client.replica.appendAndRead(this.operation.set(kind, 0, 0, id.high, id.low, pid)));
  }
}

function strangerError(folder: string, pid: number, isForeign: boolean): ReaduError {
  if (!isForeign) {
    return new ReaduError(
      'FILE_IN_USE',
      `process ${pid} has the database open with an earlier release of readu; close it there first`,
    );
  }
  return new ReaduError(
    'UNSUPPORTED',
    `${quote(folder)} is in use by process ${pid} on another machine, kernel or mount, with which locks cannot be shared; close it there, or open a postgres:// URL from both`,
  );
}
