import { onDeadline } from '../engine/deadline.js';
import type { Granted, Locked, LockRequest, MaybePromise, RecordRef, WaitWatcher } from '../engine/engine.js';
import { describeRecord, isError, ReaduError } from '../errors.js';
import { clock } from '../os/clock.js';
import { quietly } from '../os/files.js';
import type { WakeReader } from '../shared/signals.js';
import type { LockClient, LockOwner } from './client.js';
import { Flag, Local, SERIAL, Standing } from './layout.js';
import { Kind } from './operation.js';
import { outlastSlices } from './retention.js';
import { SliceWatch } from './stranding.js';
import type { Outcome } from './table.js';

const SHARED: Granted = { status: 'granted', mode: 'shared' };
const EXCLUSIVE: Granted = { status: 'granted', mode: 'exclusive' };

interface Wait {
  readonly owner: LockOwner;
  readonly file: number;
  readonly id: string;
  readonly flags: number;
  /** Whatever the caller wants to cancel it by. */
  readonly tag: object | undefined;
  readonly watcher: WaitWatcher | undefined;
  /** What the table has been told of its watcher. */
  apart: number;
  tied: Set<RecordRef> | undefined;
  /** Its waiter in the table, or 0 while this process is no member. */
  node: number;
  serial: number;
  epoch: number;
  /** While it is first in line behind a slice. */
  watch: SliceWatch | undefined;
  end(answer: Granted | Locked | Error): void;
}

const apartFlag = (watcher: WaitWatcher | undefined): number => (watcher?.isApart ? Flag.apart : 0);

/**
 * One thread's lock requests, and their waiting. The table is the only truth: a wake-up says just that a waiter may be
 * gone from it, and a request that then lacks its lock is simply made again.
 */
export class Waits {
  private readonly all = new Set<Wait>();
  private readonly bySerial = new Map<number, Wait>();
  private readonly byOwner = new WeakMap<LockOwner, Set<Wait>>();
  private readonly wakes: WakeReader;
  private readonly awaitingMembership = new Set<() => void>();
  /** A pending `Atomics.waitAsync` does not keep Node alive, so this does. */
  private readonly keepAlive = clock.every(2 ** 30, () => {}).unref();
  private heard = 0;
  private listening = false;
  private draining = false;

  constructor(
    private readonly client: LockClient,
    private readonly maxLocks: number,
    private readonly fileName: (file: number) => string,
    /** Work that a waiter would otherwise do once it has the lock. */
    private readonly whileNext: () => void,
  ) {
    this.wakes = client.signals.wakeReader();
    client.onWoken = () => this.drainWoken();
    client.signals.ring(client.slot);
  }

  request(
    owner: LockOwner,
    file: number,
    id: string,
    flags: number,
    options: LockRequest,
    tag?: object,
  ): MaybePromise<Granted | Locked> {
    const noWait = options.wait === false || options.timeout === 0;
    const { watcher } = options;
    const apart = apartFlag(watcher);
    const outcome = this.client.request(owner, file, id, flags | (noWait ? Flag.noWait : apart), this.maxLocks);
    if (outcome.status === 'exclusive') return EXCLUSIVE;
    const answer = this.toAnswer(outcome, owner);
    if (answer instanceof Error) throw answer;
    if (answer) return answer;
    if (noWait) return this.unanswered();
    return new Promise((resolve, reject) => {
      const wait: Wait = {
        owner,
        file,
        id,
        flags,
        tag,
        watcher,
        apart,
        tied: undefined,
        node: 0,
        serial: 0,
        epoch: 0,
        watch: undefined,
        end: (result) => {
          disarm();
          wait.watch?.close();
          this.all.delete(wait);
          this.byOwner.get(owner)?.delete(wait);
          this.bySerial.delete(wait.serial);
          this.updateKeepAlive();
          watcher?.onWait(undefined);
          if (isError(result)) reject(result);
          else resolve(result);
        },
      };
      const disarm = onDeadline(options, clock.now(), (aborted) =>
        aborted ? this.giveUp(wait, aborted) : this.timeOut(wait),
      );
      this.all.add(wait);
      this.byOwner.set(owner, (this.byOwner.get(owner) ?? new Set<Wait>()).add(wait));
      this.noteQueued(wait, outcome);
      this.listen();
      watcher?.onWait({ review: () => this.sendTies(wait), fail: (error) => this.giveUp(wait, error) });
    });
  }

  /** Settles once this process is a member, or throws what `check` throws when it is next looked at. */
  async membership(check: () => void): Promise<void> {
    for (check(); !this.client.inspect(() => this.client.checkMembership()); check()) {
      await new Promise<void>((resolve) => {
        this.awaitingMembership.add(resolve);
        this.listen();
      });
    }
  }

  /** Ends an owner's waits, or only those made with `tag`. */
  cancel(owner: LockOwner, tag: object | undefined, error: Error): void {
    for (const wait of this.byOwner.get(owner) ?? []) if (!tag || wait.tag === tag) this.giveUp(wait, error);
    this.wakeMembershipWaits();
  }

  close(error: Error): void {
    for (const wait of this.all) wait.end(error);
    this.wakeMembershipWaits();
    this.keepAlive.close();
    // Ends the pending waitAsync, which would keep the shared memory from being freed.
    this.client.signals.ring(this.client.slot);
  }

  private toAnswer(outcome: Outcome, owner: LockOwner): Granted | Locked | Error | undefined {
    switch (outcome.status) {
      case 'shared':
        return SHARED;
      case 'exclusive':
        return EXCLUSIVE;
      case 'refused':
        return { status: 'locked', port: outcome.port };
      case 'deadlock': {
        const steps = outcome.cycle.map(
          ({ port, file, id }) => `port ${port} waits for ${describeRecord(this.fileName(file), id)}`,
        );
        return new ReaduError('DEADLOCK', `deadlock: ${steps.join('; ')}. Port ${owner.port} keeps its other locks`);
      }
      case 'full': {
        const full = `the lock table is full (maxLocks is ${this.maxLocks})`;
        return outcome.ports.length === 1
          ? new ReaduError('LOCK_TABLE_FULL', `${full} and this session holds every lock in it`)
          : new ReaduError(
              'DEADLOCK',
              `deadlock: ${full} and ports ${outcome.ports.join(', ')}, which fill it, all wait`,
            );
      }
      default:
        return undefined;
    }
  }

  /** The answer when the process that has the table to itself is stopped, so that no port is known. */
  private unanswered(): Locked {
    return { status: 'locked', port: 0, pid: this.client.memory.words[Local.awaitedPid] };
  }

  private noteQueued(wait: Wait, outcome: Outcome): void {
    this.bySerial.delete(wait.serial);
    wait.node = outcome.status === 'created' ? outcome.node : 0;
    wait.serial = outcome.status === 'created' ? outcome.serial : 0;
    wait.epoch = wait.owner.epoch;
    if (!wait.node) return;
    this.bySerial.set(wait.serial, wait);
    // The read that found the waiter queued may also have found it served or left, before it was known here by its serial.
    const { nodes } = this.client.replica;
    if (nodes.get(wait.node + SERIAL) === wait.serial && !nodes.has(wait.node, Flag.parked)) return;
    this.client.woken.push(wait.serial);
    this.client.signals.ring(this.client.slot);
  }

  /** Under the latch. */
  private isQueued(wait: Wait): boolean {
    const { client } = this;
    return (
      client.isRegistered(wait.owner) &&
      wait.epoch === wait.owner.epoch &&
      client.replica.nodes.isLive(wait.node, wait.serial)
    );
  }

  /** Under the latch. */
  private grantOf(wait: Wait): Granted | undefined {
    const hold = wait.node && this.client.holdOf(wait.owner, wait.file, wait.id);
    if (!hold) return undefined;
    if (this.client.replica.nodes.has(hold, Flag.exclusive)) return EXCLUSIVE;
    return wait.flags & Flag.exclusive ? undefined : SHARED;
  }

  private review(waits: Iterable<Wait>): void {
    const unserved: Wait[] = [];
    const look = (): void => {
      for (const wait of waits) {
        if (this.isQueued(wait)) {
          if (this.client.replica.nodes.has(wait.node, Flag.parked)) this.watchSlice(wait);
          continue;
        }
        const grant = this.grantOf(wait);
        if (grant) this.deliver(wait, grant);
        // Once only, though a waiter can be woken twice: a second request would leave a waiter that nobody knows of.
        else if (this.bySerial.delete(wait.serial) || !wait.node) unserved.push(wait);
      }
    };
    try {
      this.client.inspect(look);
    } catch (error) {
      for (const wait of waits) this.abandon(wait, error as Error);
    }
    for (const wait of unserved) if (this.all.has(wait)) this.askAgain(wait);
  }

  private deliver(wait: Wait, grant: Granted): void {
    wait.owner.lastAwaited = { file: wait.file, id: wait.id, grantedAt: clock.now() };
    wait.end(grant);
  }

  private watchSlice(wait: Wait): void {
    wait.watch?.close();
    wait.watch = new SliceWatch(this.getReady, () => this.client.serveStranded());
  }

  private readonly getReady = (): void =>
    quietly(() => {
      const { client } = this;
      // A lone process has nothing to read, and would only keep the holder from the latches.
      if (client.replica.standing === Standing.alone) return;
      client.inspect(() => {
        client.confirmMembership();
        client.retainer.releaseAbandoned();
      });
      this.whileNext();
    });

  private askAgain(wait: Wait): void {
    this.bySerial.delete(wait.serial);
    try {
      wait.apart = apartFlag(wait.watcher);
      wait.tied = undefined;
      const outcome = this.client.request(wait.owner, wait.file, wait.id, wait.flags | wait.apart, this.maxLocks);
      const answer = this.toAnswer(outcome, wait.owner);
      if (answer) wait.end(answer);
      else this.noteQueued(wait, outcome);
    } catch (error) {
      wait.end(error as Error);
    }
    if (wait.watcher?.stuck.size) this.sendTies(wait);
  }

  /** Brings the table up to date with a wait's watcher. A waiter that is gone from it will ask again, and tell it then. */
  private sendTies(wait: Wait): void {
    const { client } = this;
    if (!wait.watcher || !this.all.has(wait)) return;
    const { stuck } = wait.watcher;
    const apart = apartFlag(wait.watcher);
    // It ends under the latch, before the wake-up from its own dismissal can make it ask again.
    const send = (kind: Kind, file: number, second: number, id: string): void => {
      if (!this.all.has(wait) || !this.isQueued(wait)) return;
      const refusal = this.toAnswer(client.submit(kind, wait.node, wait.serial, file, second, id), wait.owner);
      if (refusal) wait.end(refusal);
    };
    try {
      client.inspect(() => {
        if (apart !== wait.apart || [...(wait.tied ?? [])].some((lock) => !stuck.has(lock))) {
          wait.apart = apart;
          wait.tied = undefined;
          send(Kind.untie, 0, apart, '');
        }
        for (const [lock, port] of stuck) if (!wait.tied?.has(lock)) send(Kind.tie, lock.file.key, port, lock.id);
        wait.tied = new Set(stuck.keys());
      });
    } catch (error) {
      if (this.all.has(wait)) this.abandon(wait, error as Error);
    }
  }

  /** A short wait can end before it can tell whether a retained hold was released long ago. */
  private timeOut(wait: Wait): void {
    if (this.client.serveStranded()) void outlastSlices().then(() => this.giveUp(wait, undefined));
    else this.giveUp(wait, undefined);
  }

  /** A lock that was granted first is kept and reported, so the caller always knows what it holds. */
  private giveUp(wait: Wait, error: Error | undefined): void {
    const { client } = this;
    client.serveStranded();
    if (!this.all.has(wait)) return;
    try {
      const answer = client.inspect(() => {
        const queued = this.isQueued(wait);
        const refusal = queued ? client.replica.table.refusal(wait.node) : undefined;
        const cancelled = queued && client.submit(Kind.cancel, wait.node, wait.serial).status === 'done';
        this.bySerial.delete(wait.serial);
        const locked: Locked = client.isMember ? { status: 'locked', port: refusal?.port ?? 0 } : this.unanswered();
        return (cancelled ? undefined : this.grantOf(wait)) ?? error ?? locked;
      });
      wait.end(answer);
    } catch (failure) {
      this.abandon(wait, error ?? (failure as Error));
    }
  }

  /** Fails a wait when the table cannot be reached. Its waiter, or the lock that it became, goes when it can be. */
  private abandon(wait: Wait, error: Error): void {
    const { client } = this;
    wait.end(error);
    client.owe(() => {
      client.replica.refresh();
      if (this.isQueued(wait) && client.submit(Kind.cancel, wait.node, wait.serial).status === 'done') return;
      // As a revocation, in case the session had the lock in a weaker mode and still relies on it.
      if (this.grantOf(wait)) client.submit(Kind.revoke, wait.owner.node, wait.owner.serial, wait.file, 0, wait.id);
    });
  }

  private drainWoken(): void {
    const { woken } = this.client;
    if (this.draining) return;
    this.draining = true;
    try {
      while (woken.length > 0) {
        const waits = woken.splice(0).flatMap((serial) => this.bySerial.get(serial) ?? []);
        if (waits.length > 0) this.review(waits);
      }
    } finally {
      this.draining = false;
    }
  }

  private listen(): void {
    const { signals, slot } = this.client;
    this.updateKeepAlive();
    if (this.listening || !this.isWaiting()) return;
    this.listening = true;
    void signals.nextRing(slot, this.heard).then(() => {
      this.heard = signals.rings(slot);
      if (this.all.size > 0) this.answerRing();
      this.wakeMembershipWaits();
      this.listening = false;
      this.listen();
    });
  }

  private answerRing(): void {
    const { client } = this;
    let knowsWhich = false;
    try {
      // It may be the keeper's word that the journal has grown.
      knowsWhich = client.inspect(() => this.wakes.read(client.woken));
    } catch {
      // The review meets the same failure, and reports it.
    }
    if (!knowsWhich) this.review(this.all);
  }

  private wakeMembershipWaits(): void {
    for (const wake of this.awaitingMembership) wake();
    this.awaitingMembership.clear();
    this.updateKeepAlive();
  }

  private isWaiting(): boolean {
    return this.all.size > 0 || this.awaitingMembership.size > 0;
  }

  private updateKeepAlive(): void {
    if (this.isWaiting()) this.keepAlive.ref();
    else this.keepAlive.unref();
  }
}
