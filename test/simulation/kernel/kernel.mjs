// One machine: its processes, their threads, and the step at which anything may happen to them.
import { FileSystem } from './file-system.mjs';
import { Scheduler, Thread } from './scheduler.mjs';

/** What every call of a killed process throws, so that its stack unwinds and it has no effect. */
export const KILLED = Object.freeze(Object.assign(new Error('the process was killed'), { code: 'EKILLED' }));

const STEP_MS = 0.004;
const EPOCH_MS = 1_700_000_000_000;
/** A run takes some thousands. */
const MOST_STEPS = 200_000;
/** A lease that is renewed at least this often must never be taken for lapsed. */
const LAPSE_MS = 4000;

class Process {
  threads = [];
  descriptors = new Map();
  /** Those in `Atomics.waitAsync`. */
  sleepers = [];
  /** What ends its watches. */
  unwatchers = new Set();
  dead = false;
  stoppedUntil = 0;
  /** Undefined while it has no keeper. */
  renewedAt = undefined;
  hasLapsed = false;

  constructor(name, identity, clockOffset, onEnd) {
    this.name = name;
    this.identity = identity;
    this.clockOffset = clockOffset;
    this.onEnd = onEnd;
  }
}

export class Kernel {
  processes = [];
  steps = 0;
  boots = 0;
  spawned = 0;
  failure = undefined;
  counts = {};
  /** Called at each step, to preempt, stop or kill. */
  onStep = () => {};

  /** `lines` is an array that takes the trace, or undefined. */
  constructor(random, plan, realms, lines) {
    this.random = random;
    this.plan = plan;
    this.realms = realms;
    this.lines = lines;
    this.scheduler = new Scheduler(random, plan.slackMs, (thread, action) => this.turn(thread, action));
    this.files = new FileSystem(() => this.wallClock(), plan.reusesInos);
    this.init = new Thread({ name: 'machine', threads: [] }, '', undefined);
    this.scheduler.threads.push(this.init);
    this.boot();
  }

  get now() {
    return this.scheduler.now;
  }

  wallClock() {
    return EPOCH_MS + this.now;
  }

  boot() {
    this.boots++;
    this.bootedAt = this.now - this.random.between(5000, 50_000);
    this.lastPid = 100;
  }

  after(ms, action) {
    this.scheduler.post(this.init, ms, action);
  }

  /** `place` is `host`, `container` (a PID namespace of its own) or `sandbox` (a boot id and a clock too). */
  spawn(name, place, main, onEnd) {
    const number = ++this.spawned;
    const pid = place === 'host' ? ++this.lastPid : 1;
    const identity = {
      pid,
      boot: place === 'sandbox' ? `sandbox-${number}` : `boot-${this.boots}`,
      namespace: `pid:[${place === 'host' ? 0 : number}]`,
      task: pid,
      started: String(Math.floor((this.now - this.bootedAt) / 10)),
      inWorker: false,
    };
    const clockOffset = place === 'sandbox' ? this.random.between(0, 1e6) - this.now : -this.bootedAt;
    const process = new Process(name, identity, clockOffset, onEnd);
    this.processes.push(process);
    this.note(`${name} starts: pid ${pid} in ${identity.namespace} of ${identity.boot}`);
    this.startThread(process, 'main', (guest) => main(guest, process));
    return process;
  }

  startThread(process, name, main) {
    const thread = new Thread(process, name, this.realms.take(name));
    thread.pausedUntil = process.stoppedUntil;
    thread.realm.assign(this, thread);
    process.threads.push(thread);
    this.scheduler.threads.push(thread);
    this.scheduler.post(thread, this.random.between(0, 1), () => main(thread.realm.guest));
    return thread;
  }

  endThread(thread) {
    thread.ended = true;
    thread.process.threads = thread.process.threads.filter((other) => other !== thread);
    this.scheduler.threads = this.scheduler.threads.filter((other) => other !== thread);
    if (!thread.onStack) this.realms.giveBack(thread.name, thread.realm);
  }

  end(process) {
    if (process.dead) return;
    process.dead = true;
    for (const thread of process.threads) this.endThread(thread);
    for (const unwatch of process.unwatchers) unwatch();
    for (const { inode } of process.descriptors.values()) this.files.close(inode);
    this.processes = this.processes.filter((other) => other !== process);
    process.onEnd(process);
  }

  /** Every call through the seam is one. `tear` makes a part of the call, in case the process dies in it. */
  step(thread, call, path = '', tear = undefined) {
    if (thread.ended) throw KILLED;
    this.scheduler.now += STEP_MS;
    if (++this.steps > MOST_STEPS) this.fail('progress', `still busy after ${MOST_STEPS} steps`);
    else this.onStep(thread, call, path, tear);
    if (thread.ended) throw KILLED;
  }

  renewLease(process, at = this.now) {
    process.hasLapsed = this.hasLapsed(process);
    process.renewedAt = at;
  }

  /** Whether its lease has ever stood still for long. Whoever saw that may act on it at any later time. */
  hasLapsed(process) {
    return process.hasLapsed || this.now - (process.renewedAt ?? this.now) > LAPSE_MS;
  }

  /** Ends the run. Only the first failure counts. */
  fail(check, message) {
    if (this.failure) return;
    this.failure = { check, message };
    this.note(`FAILED ${check}: ${message}`);
    this.halt();
  }

  halt() {
    this.scheduler.halted = true;
    for (const process of this.processes) this.end(process);
  }

  count(what) {
    this.counts[what] = (this.counts[what] ?? 0) + 1;
  }

  note(text) {
    if (!this.lines) return;
    const { process, name } = this.scheduler.current ?? this.init;
    this.lines.push(`${this.now.toFixed(3).padStart(10)} ${`${process.name} ${name}`.padEnd(12)} ${text}`);
  }

  turn(thread, action) {
    if (!thread.realm) return action();
    thread.onStack = true;
    for (let next = action; next && !thread.ended; next = thread.ticks.shift()) {
      try {
        next();
      } catch (error) {
        if (!thread.ended) this.fail('error', `an uncaught exception: ${error?.stack ?? error}`);
      }
      thread.realm.runMicrotasks();
    }
    thread.onStack = false;
    if (thread.ended) this.realms.giveBack(thread.name, thread.realm);
  }
}
