// Importing proper-lockfile adds signal listeners to the thread that does it, so only the keeper loads this file.
import { rmSync } from 'node:fs';
import { performance } from 'node:perf_hooks';
import lockfile from 'proper-lockfile';
import { quietly } from '../storage/disk.js';
import { isStoppedByPs } from './liveness.js';
import { CONFIRMATION_MS, type Members } from './members.js';

const REFRESH_MS = 1000;
const STALE_MS = 5000;
/** After a laptop's sleep every lease looks lapsed, until each holder has had time to refresh its own. */
const LAPSE_WATCH_MS = 1.5 * REFRESH_MS;
const SUFFIX = '.lease';

export type Verdict = 'alive' | 'stopped' | 'dead' | 'expelled';

/**
 * This process's lease, and the judge of the others' lives. Every call is synchronous, and so is the lease's renewal:
 * Node's thread pool is shared with the application, which may keep it busy for any length of time.
 */
export class Leases {
  private release: (() => void) | undefined;
  private readonly lapsedSince = new Map<string, number>();
  private readonly missingSince = new Map<string, number>();

  constructor(private readonly members: Members) {}

  get held(): boolean {
    return this.release !== undefined;
  }

  /** No other process ever takes this lease, so the race to reclaim a stale proper-lockfile lock cannot arise. */
  take(name: string): void {
    this.remove(name);
    this.release = lockfile.lockSync(this.members.path(name), {
      ...this.options(name),
      update: REFRESH_MS,
      // The default throws from a timer. The keeper takes the lease again, and membership is judged by the file.
      onCompromised: () => {
        this.release = undefined;
      },
    });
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
  judge(name: string, announced: boolean): Verdict {
    const life = this.members.life(name);
    if (life === 'dead') return life;
    if (!announced) return lasted(this.missingSince, name, CONFIRMATION_MS * 1.2) ? 'expelled' : 'alive';
    this.missingSince.delete(name);
    if (life !== 'unknown') return life;
    if (lockfile.checkSync(this.members.path(name), this.options(name))) {
      this.lapsedSince.delete(name);
    } else if (lasted(this.lapsedSince, name, LAPSE_WATCH_MS)) {
      this.lapsedSince.delete(name);
      const identity = this.members.identity(name);
      if (identity && isStoppedByPs(identity, this.members.self)) return 'stopped';
      this.forget(name);
    }
    return 'alive';
  }

  /** Removes what a process that is gone has left. */
  forget(name: string): void {
    this.lapsedSince.delete(name);
    this.missingSince.delete(name);
    quietly(() => this.remove(name));
    this.members.withdraw(name);
  }

  private remove(name: string): void {
    rmSync(this.path(name), { recursive: true, force: true });
  }

  private path(name: string): string {
    return `${this.members.folder}/${name}${SUFFIX}`;
  }

  private options(name: string): { lockfilePath: string; realpath: boolean; stale: number } {
    return { lockfilePath: this.path(name), realpath: false, stale: STALE_MS };
  }
}

/** Whether something that is so now has been so for `duration`. */
function lasted(since: Map<string, number>, name: string, duration: number): boolean {
  const start = since.get(name) ?? performance.now();
  since.set(name, start);
  return performance.now() - start >= duration;
}
