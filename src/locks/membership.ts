// The keeper's part in the lock journal: joining, burying the dead, and going from alone to together and back.
import { clock } from '../os/clock.js';
import { disk } from '../os/disk.js';
import { ifPresent, quietly } from '../os/files.js';
import { isKernelBootId } from '../os/machine.js';
import { type Presence, showPresence } from '../os/presence.js';
import { Admission, type Judge } from './admission.js';
import type { LockClient } from './client.js';
import { Local, SERIAL, Standing, Table } from './layout.js';
import { Leases, type Verdict } from './leases.js';
import { Mark, type MemberId, memberName, newMemberId } from './members.js';
import { Kind } from './operation.js';

/** What the rest of the engine must do as the company changes. */
export interface MembershipHooks {
  /** Before this process announces itself. It throws if the database is gone. */
  prepareFolder(): void;
  /** Before any thread may write. The `first` has the database to itself; no other member has this `serial`. */
  joining(first: boolean, serial: number): Promise<void>;
  /** True only once nobody else can write; false before anyone else may. */
  setAlone(alone: boolean): void;
  /** Makes void whatever a process that may still be alive is just about to write. */
  fence(): Promise<void>;
  /** Whether nothing has ever been written. */
  isUnused(): boolean;
  onRing(): void;
}

/** How long a process has the database to itself before it leaves the journal, so that it does not flap. */
const ALONE_AFTER_MS = 200;

export class Membership implements Judge {
  /** The members that the last round found stopped. */
  stopped = new Set<string>();
  private readonly leases: Leases;
  private readonly admission: Admission;
  private presence: Presence | undefined;
  private isOutlivable = false;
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
    this.admission = new Admission(client, this);
  }

  /** Without a working bell, the journal must be polled. */
  get hasBell(): boolean {
    return this.stopBell !== undefined;
  }

  get awaitedIsStopped(): boolean {
    return this.admission.awaitedIsStopped || this.stopped.size > 0;
  }

  /** Without the kernel's boot id, setting the clock looks like a restart. A live member that is ready disproves one. */
  get seesReadyMember(): boolean {
    const { members } = this.client;
    const isReady = (name: string): boolean =>
      members.isMarked(name, Mark.ready) === true && ['alive', 'stopped'].includes(this.verdict(name));
    return !isKernelBootId(members.self.boot) && members.names().some(isReady);
  }

  /** Before a thread attaches. If the opener is a worker, others must then fence this process off when that ends. */
  noteAttaching(): void {
    const { members, ownName } = this.client;
    if (!members.self.inWorker) return;
    this.isOutlivable = true;
    // Without its file it is fenced off anyway.
    ifPresent(() => members.mark(ownName, Mark.outlivable));
  }

  /** `mayBeAlone` is false when this process must keep to the journal whatever the company. */
  async tend(mayBeAlone: boolean): Promise<void> {
    const { client } = this;
    this.presence?.mend();
    client.inspect(() => client.confirmMembership(true));
    if (!client.isMember && (!this.id || this.idIsSpent || !client.members.isAnnounced(client.ownName))) {
      this.takeNewIdentity();
    }
    if (!this.hasBell) this.listen();
    // On a full disk the lease cannot be renewed, and the dead must be buried all the same.
    if (!this.leases.held) quietly(() => this.leases.take(client.ownName));
    if (!client.isMember && !(await this.join())) return;

    const company = await this.buryDead();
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

  /** One try, by a thread that needs no presence. It leaves the lease and the bell to whoever calls `takeOver`. */
  async joinAhead(): Promise<void> {
    this.takeNewIdentity();
    if (await this.join()) this.hooks.setAlone(this.client.replica.standing === Standing.alone);
  }

  /** Goes on from wherever `joinAhead` came to, if it was called. */
  takeOver(): void {
    const { memory, epoch } = this.client;
    if (!memory.words[Local.memberIdLow]) return;
    this.id = { high: memory.words[Local.memberIdHigh], low: memory.words[Local.memberIdLow] };
    this.idIsSpent = epoch > 0;
    this.listen();
  }

  renewLease(): void {
    this.leases.renewIfDue(this.client.ownName);
  }

  /** Whether no other process is in the table. */
  isLast(): boolean {
    return this.client.inspect(() => this.client.isMember && this.client.replica.memberIds().length === 1);
  }

  leave(): void {
    const { client, id } = this;
    this.stopBell?.();
    if (!id) return;
    try {
      client.inspect(() => {
        const { replica } = client;
        // Its journal may be another database's by now.
        if (!client.members.isAnnounced(memberName(id))) return;
        // So that the last one leaves an empty table, and no entries for the next to read.
        if (replica.standing === Standing.together && replica.memberIds().length === 1)
          client.submitAsMember(Kind.goAlone);
        const lone = replica.nodes.get(Local.offset) && replica.nodes.get(Table.loneMember);
        if (lone && lone === replica.table.findMember(id.high, id.low)) replica.restartJournal(false);
        else client.submit(Kind.leave, 0, 0, id.high, id.low);
      });
    } catch {
      // The others will find the member file gone, and expel this process.
    }
    this.leases.giveUp();
    this.leases.forget(memberName(id));
    this.presence?.close();
  }

  verdict(name: string): Verdict {
    // This process's own threads may have checked their locks under its former name, and be about to write.
    return this.formerNames.has(name) ? 'expelled' : this.leases.judge(name);
  }

  async isGone(name: string): Promise<boolean> {
    const verdict = this.verdict(name);
    if (verdict === 'stopped') this.stopped.add(name);
    if (verdict === 'expelled') await this.fence();
    return verdict === 'dead' || verdict === 'expelled';
  }

  fence(): Promise<void> {
    return this.hooks.fence();
  }

  forget(name: string): void {
    this.leases.forget(name);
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
    this.presence?.close();
    this.presence = undefined;
    this.hooks.prepareFolder();
    const id = newMemberId();
    client.inspect(() => client.replica.becomeOutsider(id));
    this.id = id;
    this.idIsSpent = false;
    const { members, ownName } = client;
    this.presence = showPresence(members.self, ownName, members.path(ownName));
    members.announce(ownName, this.presence?.hasPipe);
  }

  private listen(): void {
    const { members, ownName } = this.client;
    try {
      this.stopBell = disk.watch(members.path(ownName), this.hooks.onRing, () => {
        this.stopBell = undefined;
      });
    } catch {
      // The user's inotify instances can run out.
    }
  }

  private async join(): Promise<boolean> {
    const { client } = this;
    const { memory } = client;
    this.stopped = new Set();
    const own = await this.admission.enter(this.id as MemberId);
    if (!own) return false;
    const first = memory.words[Table.loneMember] !== 0;
    try {
      client.members.mark(client.ownName, Mark.joined);
      if (this.isOutlivable) client.members.mark(client.ownName, Mark.outlivable);
      if (first) await this.admission.expelUnlisted(this.hooks.isUnused());
      await this.hooks.joining(first, memory.words[own + SERIAL]);
    } catch (error) {
      // It has been expelled meanwhile, and the next round begins anew.
      if (!client.members.isAnnounced(client.ownName)) return false;
      throw error;
    }
    quietly(() => client.members.mark(client.ownName, Mark.ready));
    memory.run(() => {
      memory.set(Local.member, own);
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

  /** Gives whether any other process is left, in the table or asking to be. */
  private async buryDead(): Promise<boolean> {
    const { client } = this;
    const inTable = client.inspect(() => (client.isMember ? client.replica.memberIds() : []));
    const others = new Map<string, MemberId | undefined>(client.members.names().map((name) => [name, undefined]));
    for (const id of inTable) others.set(memberName(id), id);
    others.delete(client.ownName);
    this.leases.keepOnly(others);
    this.stopped = new Set();
    let company = false;
    for (const [name, id] of others) {
      if (!(id ? await this.isGone(name) : this.verdict(name) === 'dead' || !client.members.isAnnounced(name))) {
        company = true;
        continue;
      }
      if (id) client.inspect(() => client.submit(Kind.leave, 0, 0, id.high, id.low));
      this.leases.forget(name);
    }
    return company;
  }
}
