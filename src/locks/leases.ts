import { clock } from '../os/clock.js';
import { disk } from '../os/disk.js';
import { ifPresent, quietly } from '../os/files.js';
import { LEASE_RENEWAL_MS, lease } from '../os/lease.js';
import { isStoppedByPs } from '../os/liveness.js';
import { EXPULSION_MS, type Members } from './members.js';

/** How long a lease must be seen to stand still. */
const LAPSE_MS = 6 * LEASE_RENEWAL_MS;
/** A longer pause between two looks is this process's own stop or the machine's sleep, and counts as no more. */
const LONGEST_STEP_MS = 500;
const SUFFIX = '.lease';

/** `unsure`: it has given no sign of life yet, and its time is not up. */
export type Verdict = 'alive' | 'unsure' | 'stopped' | 'dead' | 'expelled';

interface Watch {
  /** The lease's time of change. It is only ever compared with itself, so no clock need be right. */
  stamp: number | undefined;
  lookedAt: number;
  stillFor: number;
  hasMoved: boolean;
}

/** This process's lease, and the judge of the others' lives. */
export class Leases {
  private release: (() => void) | undefined;
  private renewedAt = 0;
  private readonly watches = new Map<string, Watch>();
  private readonly missingSince = new Map<string, number>();

  constructor(private readonly members: Members) {}

  get held(): boolean {
    return this.release !== undefined;
  }

  /** No other process ever takes this lease, so the race to reclaim a stale proper-lockfile lock cannot arise. */
  take(name: string): void {
    this.remove(name);
    this.renewedAt = clock.now();
    // If it is lost the keeper takes it again, and membership is judged by the file.
    this.release = lease.take(this.path(name), () => {
      this.release = undefined;
    });
  }

  /** For work that keeps the renewal's timer waiting. A lease that is made anew has moved too. */
  renewIfDue(name: string): void {
    if (!this.held || clock.now() - this.renewedAt < LEASE_RENEWAL_MS) return;
    this.giveUp();
    quietly(() => this.take(name));
  }

  giveUp(): void {
    const release = this.release;
    this.release = undefined;
    if (release) quietly(release);
  }

  /**
   * The OS is believed where it can tell. Elsewhere a lapsed lease costs a process its file, and it is `expelled` once
   * that has been gone for so long that it cannot still be writing on the strength of having seen it.
   */
  judge(name: string): Verdict {
    const life = this.members.life(name);
    if (life === 'dead') return life;
    if (this.members.relation(name) === 'void') this.members.withdraw(name);
    if (!this.members.isAnnounced(name)) {
      const since = this.missingSince.get(name) ?? clock.now();
      this.missingSince.set(name, since);
      return clock.now() - since >= EXPULSION_MS ? 'expelled' : 'unsure';
    }
    this.missingSince.delete(name);
    if (life !== 'unknown') return life;
    const watch = this.watch(name);
    if (watch.stillFor < LAPSE_MS) return watch.hasMoved ? 'alive' : 'unsure';
    const identity = this.members.announcement(name);
    if (!identity || !isStoppedByPs(identity, this.members.self)) {
      this.forget(name);
      return 'unsure';
    }
    watch.stillFor = LAPSE_MS - LEASE_RENEWAL_MS;
    watch.hasMoved = true;
    return 'stopped';
  }

  /** Removes what a process that is gone has left. */
  forget(name: string): void {
    this.watches.delete(name);
    this.missingSince.delete(name);
    quietly(() => this.remove(name));
    this.members.withdraw(name);
  }

  /** Drops what is known of every process but these. */
  keepOnly(names: { has(name: string): boolean }): void {
    for (const known of [this.watches, this.missingSince]) {
      for (const name of known.keys()) if (!names.has(name)) known.delete(name);
    }
  }

  private watch(name: string): Watch {
    const stamp = disk.stat(this.path(name))?.mtimeMs;
    const now = clock.now();
    const watch = this.watches.get(name) ?? { stamp, lookedAt: now, stillFor: 0, hasMoved: false };
    const moved = stamp !== undefined && stamp !== watch.stamp;
    watch.stillFor = moved ? 0 : watch.stillFor + Math.min(now - watch.lookedAt, LONGEST_STEP_MS);
    watch.hasMoved ||= moved;
    watch.stamp = stamp;
    watch.lookedAt = now;
    this.watches.set(name, watch);
    return watch;
  }

  private remove(name: string): void {
    ifPresent(() => disk.removeEmptyFolder(this.path(name)));
  }

  private path(name: string): string {
    return `${this.members.folder}/${name}${SUFFIX}`;
  }
}
