// Whether another process is alive, asked of the OS.
import { execFileSync } from 'node:child_process';
import { readFileSync, readlinkSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { errorCode } from '../errors.js';
import { disk, isKernelBootId } from '../storage/disk.js';

/** Enough to tell a process from a later one with its pid. Where there is no /proc, `namespace` is the platform. */
export interface Identity {
  pid: number;
  boot: string;
  namespace: string;
  /** The kernel's id of the thread that opened the database; it is the pid for the main thread. */
  task?: number;
  /** When that thread started, in clock ticks since the boot. */
  started?: string;
  inWorker: boolean;
}

export type Life = 'alive' | 'stopped' | 'dead' | 'unknown';

/** Fields of /proc/PID/stat, counted from the one after the name. */
const enum Stat {
  state = 0,
  threads = 17,
  started = 19,
}

function readStat(pid: number, task: number): string[] {
  const text = readFileSync(`/proc/${pid}/task/${task}/stat`, 'latin1');
  return text.slice(text.lastIndexOf(')') + 2).split(' ');
}

/** The identity of the calling thread. */
export function ownIdentity(): Identity {
  const base = { pid: process.pid, boot: disk.bootId(), inWorker: !isMainThread };
  try {
    const [pid, , task] = readlinkSync('/proc/thread-self').split('/').map(Number);
    // A /proc that was mounted for another namespace says nothing about the pids of this one.
    if (pid !== process.pid) return { ...base, namespace: '' };
    // Start times are shifted by a time namespace, so they can be compared only within one.
    const namespace = readlinkSync('/proc/self/ns/pid') + timeNamespace();
    return { ...base, namespace, task, started: readStat(pid, task)[Stat.started] };
  } catch {
    return { ...base, namespace: process.platform === 'linux' ? '' : process.platform };
  }
}

function timeNamespace(): string {
  try {
    return readlinkSync('/proc/self/ns/time');
  } catch {
    return '';
  }
}

export function lifeOf(other: Identity, self: Identity): Life {
  // A start time moves when the clock is set, so only a real boot id can prove a death.
  if (isKernelBootId(other.boot) && isKernelBootId(self.boot) && other.boot !== self.boot) return 'dead';
  if (other.namespace === '' || other.namespace !== self.namespace) return 'unknown';
  if (other.task === undefined) return pidExists(other.pid) ? 'unknown' : 'dead';
  let stat: string[];
  try {
    stat = readStat(other.pid, other.task);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT' && errorCode(error) !== 'ESRCH') return 'unknown';
    // /proc can hide other users' processes, which is told from a dead thread by the main thread being hidden too.
    return pidExists(other.pid) && !isVisible(other.pid) ? 'unknown' : 'dead';
  }
  if (stat[Stat.started] !== other.started) return 'dead';
  // The main thread turns zombie first, while the others may still be inside a write.
  if ('ZX'.includes(stat[Stat.state])) return Number(stat[Stat.threads]) > 1 ? 'alive' : 'dead';
  return stat[Stat.state] === 'T' ? 'stopped' : 'alive';
}

/** Where there is no /proc, `ps` can still show that a process with a lapsed lease is only stopped. */
export function isStoppedByPs(other: Identity, self: Identity): boolean {
  if (other.task !== undefined || other.namespace !== self.namespace || other.namespace === '') return false;
  try {
    return execFileSync('ps', ['-o', 'stat=', '-p', String(other.pid)], { stdio: 'pipe' }).includes('T');
  } catch {
    return false;
  }
}

function isVisible(pid: number): boolean {
  return disk.stat(`/proc/${pid}`) !== undefined;
}

function pidExists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) !== 'ESRCH';
  }
}
