// The keeper's part in the lock journal: joining, burying the dead, and going from alone to together and back.

import { clock } from '../os/clock.js';
import { disk } from '../os/disk.js';
import { quietly } from '../os/files.js';
import type { LockClient } from './client.js';
import { newestJournal } from './journal-file.js';
import { Local, Member, SERIAL, Standing, Table } from './layout.js';
import { Leases, type Verdict } from './leases.js';
import { type MemberId, memberName, newMemberId } from './members.js';
import { Kind, Operation } from './operation.js';

/** What the rest of the engine must do as the company changes. */
export interface MembershipHooks {
  /** Before any thread may write. The `first` has the database to itself; no other member has this `serial`. */
  joining(first: boolean, serial: number): Promise<void>;
  /** True only once nobody else can write; false before anyone else may. */
  setAlone(alone: boolean): void;
  /** Makes void whatever a process that may still be alive is just about to append. */
  fence(): void;
  onRing(): void;
}

/** How long a process has the database to itself before it leaves the journal, so that it does not flap. */
const ALONE_AFTER_MS = 200;

export class Membership {
  /** Whether the process whose answer is awaited is known to be stopped. */
  awaitedIsStopped = false;
  private readonly leases: Leases;
  private readonly operation = new Operation();
  private id: MemberId | undefined;
  /** Whether `id` has been a member's. If this process is put out, it comes back under a new one. */
  private idIsSpent = false;
  private readonly formerNames = new Set<string>();
  private stopBell: (() => void) | undefined;
  private companySeenAt = 0;

  constructor(
    private readonly client: LockClient,
    private readonly hooks: MembershipHooks,
  ) {
    this.leases = new Leases(client.members);
  }

  /** Without a working bell, the journal must be polled. */
  get hasBell(): boolean {
    return this.stopBell !== undefined;
  }

  /** `mayBeAlone` is false when this process must keep to the journal whatever the company. */
  async tend(mayBeAlone: boolean): Promise<void> {
    const { client } = this;
    client.inspect(() => client.confirmMembership(true));
    if (!client.isMember && (!this.id || this.idIsSpent || !client.members.isAnnounced(client.ownName))) {
      this.takeNewIdentity();
    }
    // On a full disk the lease cannot be renewed, and the dead must be buried all the same.
    if (!this.leases.held) quietly(() => this.leases.take(client.ownName));
    if (!client.isMember && !(await this.join())) return;

    const company = this.buryDead();
    if (company || !mayBeAlone) this.companySeenAt = clock.now();
    const wantsAlone = !company && mayBeAlone;
    if (!wantsAlone) this.hooks.setAlone(false);
    const standing = client.inspect(() => {
      if (!wantsAlone && client.replica.standing === Standing.alone) {
        client.replica.restartJournal(true);
        for (const name of client.members.names()) if (name !== client.ownName) client.members.ring(name);
      } else if (wantsAlone && client.replica.standing === Standing.together) {
        if (clock.now() - this.companySeenAt > ALONE_AFTER_MS) client.submitAsMember(Kind.goAlone);
      }
      return client.replica.standing;
    });
    this.hooks.setAlone(standing === Standing.alone);
  }

  /** Whether no other process is in the table. */
  isLast(): boolean {
    return this.client.inspect(() => this.client.isMember && this.tableMembers().length === 1);
  }

  leave(): void {
    const { client, id } = this;
    this.stopBell?.();
    if (!id) return;
    try {
      client.inspect(() => {
        const { replica } = client;
        const lone = replica.nodes.get(Local.offset) && replica.nodes.get(Table.loneMember);
        if (lone && lone === replica.table.findMember(id.high, id.low)) replica.restartJournal(false);
        else client.submit(Kind.leave, 0, 0, id.high, id.low);
      });
    } catch {
      // The others will find the member file gone, and expel this process.
    }
    this.leases.giveUp();
    this.leases.forget(memberName(id));
  }

  private takeNewIdentity(): void {
    const { client } = this;
    this.hooks.setAlone(false);
    this.stopBell?.();
    this.stopBell = undefined;
    this.leases.giveUp();
    if (this.id) {
      this.formerNames.add(memberName(this.id));
      this.leases.forget(memberName(this.id));
    }
    const id = newMemberId();
    client.inspect(() => client.replica.becomeOutsider(id));
    this.id = id;
    this.idIsSpent = false;
    client.members.announce(client.ownName);
    try {
      this.stopBell = disk.watch(client.members.path(client.ownName), this.hooks.onRing, () => {
        this.stopBell = undefined;
      });
    } catch {
      // The user's inotify instances can run out.
    }
  }

  private async join(): Promise<boolean> {
    const { client } = this;
    const { memory, replica } = client;
    const own = (): number =>
      replica.table.findMember(memory.words[Local.memberIdHigh], memory.words[Local.memberIdLow]);
    for (;;) {
      const lone = client.inspect(() => {
        if (newestJournal(client.members.folder) !== memory.words[Local.segment]) replica.becomeOutsider();
        replica.readToEnd();
        return memory.words[Table.loneMember];
      });
      if (own()) break;
      if (lone) {
        if (!this.outlast(lone)) return false;
        continue;
      }
      // The dead go first, so that a process that finds only them joins an empty table.
      for (const id of this.tableMembers()) if (this.isGone(id)) this.append(Kind.leave, id, 0);
      this.append(Kind.join, this.id as MemberId, process.pid);
    }
    const first = memory.words[Table.loneMember] !== 0;
    await this.hooks.joining(first, memory.words[own() + SERIAL]);
    memory.run(() => {
      memory.set(Local.member, own());
      memory.add(Local.epoch, 1);
      memory.set(Local.confirmedAt, clock.now() - 2 ** 30);
      memory.set(Local.standing, first ? Standing.alone : Standing.together);
    });
    this.idIsSpent = true;
    // Before anything that can throw, since no later round would ring.
    client.signals.ringAll();
    client.inspect(() => client.confirmMembership(true));
    return client.isMember;
  }

  /** Takes the journal over from a lone member that is gone. One that is not is asked to share its table. */
  private outlast(lone: number): boolean {
    const { client } = this;
    const { nodes } = client.replica;
    const id = this.idOf(lone);
    if (this.isGone(id)) {
      client.inspect(() => client.replica.restartJournal(false));
      return true;
    }
    client.memory.words[Local.awaitedPid] = nodes.get(lone + Member.pid);
    this.awaitedIsStopped = client.members.life(memberName(id)) === 'stopped';
    client.members.ring(memberName(id));
    return false;
  }

  private append(kind: number, id: MemberId, pid: number): void {
    this.client.inspect(() => this.client.replica.appendAndRead(this.operation.set(kind, 0, 0, id.high, id.low, pid)));
  }

  /** Gives whether any other process is left, in the table or asking to be. */
  private buryDead(): boolean {
    const { client } = this;
    const inTable = client.inspect(() => (client.isMember ? this.tableMembers() : []));
    const others = new Map<string, MemberId | undefined>(client.members.names().map((name) => [name, undefined]));
    for (const id of inTable) others.set(memberName(id), id);
    others.delete(client.ownName);
    let company = false;
    for (const [name, id] of others) {
      if (!(id ? this.isGone(id) : this.judge(name) === 'dead')) {
        company = true;
        continue;
      }
      if (id) client.inspect(() => client.submit(Kind.leave, 0, 0, id.high, id.low));
      this.leases.forget(name);
    }
    return company;
  }

  private isGone(id: MemberId): boolean {
    const verdict = this.judge(memberName(id));
    if (verdict === 'expelled') this.hooks.fence();
    return verdict === 'dead' || verdict === 'expelled';
  }

  private judge(name: string): Verdict {
    // This process's own threads may have checked their locks under its former name, and be about to write.
    if (this.formerNames.has(name)) return 'expelled';
    return this.leases.judge(name);
  }

  private tableMembers(): MemberId[] {
    return this.client.replica.nodes.list(Table.members, Member.inTable).map((member) => this.idOf(member));
  }

  private idOf(member: number): MemberId {
    const { nodes } = this.client.replica;
    return { high: nodes.get(member + Member.idHigh), low: nodes.get(member + Member.idLow) };
  }
}
