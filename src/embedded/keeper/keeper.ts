import { closedError, ReaduError, toReaduError } from '../../errors.js';
import { Local, Standing, Table } from '../../locks/layout.js';
import { Membership } from '../../locks/membership.js';
import { Kind } from '../../locks/operation.js';
import { clock, sleep, type Timer } from '../../os/clock.js';
import { disk } from '../../os/disk.js';
import { quietly } from '../../os/files.js';
import { KEEPER_SLOT, MAX_SLOTS, OPENER_SLOT } from '../../shared/signals.js';
import { isLogEmpty } from '../../storage/database-folder.js';
import { awaitsRecovery, fenceLog } from '../../storage/recovery.js';
import { State } from '../../storage/store-layout.js';
import { Context } from '../context.js';
import { fenceFolders } from '../eviction.js';
import type { ProcessShare } from '../share.js';
import { Displacement } from './displacement.js';
import { type Neighbour, Rota, TURN_MS } from './rota.js';
import { Upkeep } from './upkeep.js';

/** Milliseconds between rounds. The pace bounds how long a dead process's locks outlive it. */
const Pace = { withoutBell: 5, joining: 20, awaited: 50, together: 100, alone: TURN_MS } as const;

/** How long `open` waits for a lone process to share its table. After that it returns, and statements do the waiting. */
const JOIN_PATIENCE_MS = 10_000;

/** How long joining may keep failing before the statements that wait for it are told why. */
const FAILURE_PATIENCE_MS = 2000;

/** The keeper alone can free a dead thread's latch, so it never waits long for one. */
class LatchBusy extends Error {}

function giveUpSoon(sleeps: number): void {
  if (sleeps >= 2) throw new LatchBusy();
}

/**
 * Looks after a process's share of the database, whatever the application's threads are doing: it holds the lease,
 * follows the journal, clears up after dead threads and processes, and compacts the log.
 */
export class Keeper implements Neighbour {
  readonly context: Context;
  readonly upkeep: Upkeep;
  private readonly membership: Membership;
  private readonly displacement: Displacement;
  private failingSince: number | undefined;
  private readonly attached = new Set([OPENER_SLOT]);
  /** The slots of threads that are gone, and whose sessions are still in the table. */
  private readonly departed = new Set<number>();
  private timer: Timer | undefined;
  private tending: Promise<void> | undefined;
  private tendAgain = false;
  private working: Promise<void> | undefined;
  private running = false;
  private closing = false;

  constructor(
    private readonly share: ProcessShare,
    private readonly rota = new Rota(),
  ) {
    this.context = new Context(share, KEEPER_SLOT, giveUpSoon);
    const { store } = this.context;
    this.upkeep = new Upkeep(this.context);
    store.index.onLongWork = rota.renewLeases;
    this.displacement = new Displacement(this.context);
    this.membership = new Membership(this.context.locks, {
      joining: (first, serial) => this.upkeep.open(first, serial),
      prepareFolder: () => this.prepareFolder(),
      fence: () => this.fence(),
      isUnused: () => isLogEmpty(store.folder),
      onRing: () => this.answerBell(),
      setAlone: (alone) => {
        if (store.memory.words[State.alone] === Number(alone)) return;
        store.memory.run(() => {
          store.memory.set(State.alone, Number(alone));
          store.memory.set(State.current, 0);
        });
      },
    });
  }

  get threadCount(): number {
    return this.attached.size;
  }

  renewLease(): void {
    this.membership.renewLease();
  }

  isIdle(look: boolean): boolean {
    const { locks, signals } = this.context;
    signals.beat();
    if (locks.replica.standing !== Standing.alone || locks.memory.words[Table.waiters]) return false;
    if (!this.membership.hasBell || !this.upkeep.isUpToDate) return false;
    try {
      return !look || locks.members.names().join() === locks.ownName;
    } catch {
      return false;
    }
  }

  /** In the opener's thread, and then this one is spent. Gives whether that was all that `open` would have done. */
  async goAhead(): Promise<boolean> {
    const { locks, store } = this.context;
    try {
      await this.membership.joinAhead();
      return locks.replica.standing === Standing.alone && !store.memory.words[State.pending];
    } catch {
      // The keeper proper tries again, and reports it or clears up.
      return false;
    } finally {
      this.context.close(closedError('database'));
    }
  }

  /** In place of `open` and `run`, for a database that is already in use. As in any round, a failure is not the end. */
  takeOver(): void {
    this.succeed();
    this.run();
    void this.round();
  }

  /** Joins the database, or finds that it must wait for a process that does not answer. */
  async open(): Promise<void> {
    const began = clock.now();
    this.succeed();
    try {
      for (let pause = 1; ; pause = Math.min(2 * pause, Pace.joining)) {
        await this.tend();
        const patient = !this.membership.awaitedIsStopped && clock.now() - began < JOIN_PATIENCE_MS;
        if (this.context.locks.isMember || !patient) break;
        await sleep(pause);
      }
      this.refuseUnrecovered();
      // So that other programs find the folders whole. Reads would be right without it.
      if (this.context.locks.isMember) await this.context.directories.finishAbandoned().catch(() => {});
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Starts the rounds. Tests leave this out, and call `tend` and `upkeep.run` at moments of their choosing. */
  run(): void {
    this.running = true;
    this.schedule();
    void this.answerWriters();
  }

  /** One round of the duties that locks depend on. */
  async tend(): Promise<void> {
    const { locks, signals } = this.context;
    signals.beat();
    this.closeDeparted();
    // If the opener is a worker and dies, the others take the whole process for dead. Its remaining threads can learn
    // that in time only from the journal.
    const outlivable = this.share.identity.inWorker && this.attached.size > Number(this.attached.has(OPENER_SLOT));
    try {
      await this.membership.tend(!outlivable);
    } catch (error) {
      if (!locks.isMember && !(error instanceof LatchBusy)) this.noteObstacle(error);
      throw error;
    }
    this.failingSince = undefined;
    signals.setObstacle(undefined);
    locks.serveStranded();
    await this.displacement.tend(this.membership.stopped);
  }

  /** Gives a slot to a thread that attaches, or undefined if there is none or the keeper is closing. */
  async admitThread(): Promise<number | undefined> {
    let slot = OPENER_SLOT + 1;
    while (this.attached.has(slot) || this.departed.has(slot)) slot++;
    if (slot >= MAX_SLOTS || this.closing) return undefined;
    this.membership.noteAttaching();
    this.attached.add(slot);
    while (this.share.identity.inWorker && this.context.locks.replica.standing === Standing.alone && !this.closing) {
      await this.round();
      await sleep(1);
    }
    return slot;
  }

  /** Clears up after a thread that has detached or died. */
  dropThread(slot: number): void {
    const { locks, store, signals } = this.context;
    locks.memory.recoverFrom(slot);
    store.memory.recoverFrom(slot);
    this.attached.delete(slot);
    this.departed.add(slot);
    try {
      this.closeDeparted();
    } catch {
      void this.round();
    }
    // It may have died between granting a lock and saying so.
    signals.ringAll();
  }

  async close(): Promise<void> {
    this.closing = true;
    try {
      await this.working;
      await this.tending;
      if (this.context.locks.isMember) await this.upkeep.close(this.membership.isLast());
    } finally {
      await this.stop();
    }
  }

  private succeed(): void {
    this.rota.wake(this);
    this.membership.takeOver();
    if (this.context.locks.isMember) this.upkeep.takeOver();
  }

  private async stop(): Promise<void> {
    this.running = false;
    this.context.signals.callForChores();
    this.timer?.close();
    this.rota.remove(this);
    await this.tending;
    this.membership.leave();
    this.context.close(closedError('database'));
    this.context.signals.stop();
  }

  /** Without being a member a process can read, but not from a log that is still to be cut. */
  private refuseUnrecovered(): void {
    const { locks, store } = this.context;
    if (locks.isMember || !awaitsRecovery(store.folder) || this.membership.seesReadyMember) return;
    const pid = locks.memory.words[Local.awaitedPid];
    throw new ReaduError(
      'FILE_IN_USE',
      `process ${pid} is recovering the database and does not answer; is it stopped?`,
    );
  }

  private prepareFolder(): void {
    const { store, locks } = this.context;
    store.refuseIfReplaced();
    if (disk.stat(locks.members.folder)) return;
    // It is made again only in a database that is still there, and not in one that is being deleted or was moved.
    store.survey();
    store.refuseIfDamaged();
    disk.makeFolder(locks.members.folder);
  }

  private async fence(): Promise<void> {
    fenceLog(this.context.store.folder);
    await fenceFolders(this.context, () => true);
  }

  private noteObstacle(error: unknown): void {
    this.failingSince ??= clock.now();
    const lasts = error instanceof ReaduError || clock.now() - this.failingSince > FAILURE_PATIENCE_MS;
    if (lasts) this.context.signals.setObstacle(toReaduError(error));
  }

  private async answerWriters(): Promise<void> {
    while (this.running) {
      await this.context.signals.nextCallForChores();
      this.startUpkeep();
    }
  }

  private startUpkeep(): void {
    if (!this.running || !this.context.locks.isMember || this.closing) return;
    this.working ??= this.upkeep
      .run()
      .catch(() => {})
      .finally(() => {
        this.working = undefined;
      });
  }

  private closeDeparted(): void {
    const { locks } = this.context;
    for (const slot of this.departed) {
      locks.inspect(() => locks.submitAsMember(Kind.closeThread, slot));
      this.departed.delete(slot);
    }
  }

  private answerBell(): void {
    const { locks, signals } = this.context;
    // Each try to join marks the member file, and so rings. Answering that would never let the event loop go on.
    if (!this.running || !locks.isMember) return;
    if (locks.replica.standing === Standing.alone) {
      // The file's removal rings too, and a new one at that moment would make the deletion of the folder fail.
      quietly(() => locks.members.isAnnounced(locks.ownName) && this.round());
      return;
    }
    // The threads that wait read the journal themselves: their code for it is already optimised, and the keeper's is not.
    signals.ring(KEEPER_SLOT);
    for (const slot of this.attached) signals.ring(slot);
  }

  round(): Promise<void> {
    if (this.running) this.rota.wake(this);
    this.tendAgain = true;
    this.tending ??= this.tendWhileAsked();
    return this.tending;
  }

  private async tendWhileAsked(): Promise<void> {
    let failed = false;
    do {
      this.tendAgain = false;
      // A busy latch or a failing disk: statements report their own errors, and the next round tries again.
      failed = await this.tend().then(
        () => false,
        () => true,
      );
    } while (this.tendAgain && this.running);
    this.tending = undefined;
    if (!this.running) return;
    this.startUpkeep();
    this.schedule(failed);
  }

  private schedule(soon = false): void {
    const { replica, memory } = this.context.locks;
    let pace: number = replica.standing === Standing.alone ? Pace.alone : Pace.together;
    if (replica.standing === Standing.together && memory.words[Table.waiters]) pace = Pace.awaited;
    if (replica.standing === Standing.outside || soon) pace = Pace.joining;
    if (this.context.signals.obstacle()) pace = Pace.alone;
    if (replica.standing === Standing.together && !this.membership.hasBell) pace = Pace.withoutBell;
    this.timer?.close();
    if (pace === Pace.alone && this.isIdle(false)) this.rota.rest(this);
    else this.timer = clock.after(pace, () => void this.round());
  }
}
