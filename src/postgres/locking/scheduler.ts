// A backend runs one statement at a time and waits in one queue at a time, but a session may have many statements
// under way. So waiting is what the connection does when it has nothing else to do: a job interrupts the wait, which
// joins the queue again afterwards, and several waits take turns. Notices show such waits to other sessions meanwhile.

import { LONGEST_TIMER_MS, onDeadline } from '../../engine/deadline.js';
import type { EngineFile, Locked, WaitOptions } from '../../engine/engine.js';
import { abortedError, closedError } from '../../errors.js';
import { clock, sleep } from '../../os/clock.js';
import type { Backend } from '../backend.js';
import { type Background, JobQueue } from '../connections/job-queue.js';
import type { Server } from '../server.js';
import type { Claim, Outcome } from './claim.js';
import { findDeadlock } from './deadlock.js';
import { Kind, keyOf } from './keys.js';
import { NOTICE_KINDS } from './lock-table.js';
import { watchForDeadlock } from './lookout.js';
import { attemptNow, attemptOrRefuse, findRefusal } from './refusal.js';
import type { Waiter } from './room.js';
import { countStuck, tieNotices } from './ties.js';
import { BRIEF_TURN_MS, FOREVER, Turn } from './turn.js';

/** The mean length of a turn in the server's queue, for one wait among several. */
const TURN_MS = 50;
/** How often to ask again where the server has no queue to wait in. */
const POLL_MS = 10;
/** How often a wait that has timed out looks for its blocker from within the queue. */
const MOST_LOOKS = 100;
/** With more requests than this on their way, a handle's round trips are slow because of each other. */
const CROWD = 8;
/**
 * How long after its timeout the server takes a wait out of the queue unasked. In a long queue the server's own search
 * for cycles holds up the look and the cancel that would do it, and that search costs by the length of the queue.
 */
const OVERDUE_MS = 100;

interface Wait {
  readonly claim: Claim<unknown>;
  readonly overdueAt: number;
  /** Whether it has been out of the queue for other work, and so needs a notice. */
  noticed: boolean;
  /** Whether its last attempt found no room for another lock. */
  full: boolean;
  /** How often the server has reported it to be in a cycle. */
  cycles: number;
  resolve(answer: unknown): void;
  reject(error: unknown): void;
}

const isOverdue = (wait: Wait): boolean => clock.now() >= wait.overdueAt;

function patienceOf({ overdueAt }: Wait): number {
  const left = Math.max(1, Math.ceil(overdueAt - clock.now()));
  return left > LONGEST_TIMER_MS ? FOREVER : left;
}

export class Scheduler implements Background, Waiter {
  private readonly queue = new JobQueue(this);
  /** The one whose turn is next comes first. */
  private readonly waits = new Set<Wait>();
  /** The last turn in the server's queue that a job may cut short. */
  private turn: Turn | undefined;
  /** Why connecting again failed, until the jobs that waited behind that attempt have heard. */
  private refusal: unknown;
  private closing = false;

  constructor(
    private readonly server: Server,
    private readonly backend: Backend,
  ) {}

  get hasWork(): boolean {
    return this.waits.size > 0;
  }

  get port(): number {
    return this.backend.port;
  }

  get lasting(): number {
    return countStuck(this.backend, this.claims);
  }

  private get claims(): Claim<unknown>[] {
    return [...this.waits].map(({ claim }) => claim);
  }

  /** Nobody can be waiting for a session that joins a queue at its end, unless a lock depends on that wait. */
  private get mayBeAwaited(): boolean {
    return this.lasting > 0 || this.claims.some(({ watcher }) => watcher?.stuck.size);
  }

  get needsRoomSince(): number {
    let earliest = Infinity;
    for (const { full, claim } of this.waits) if (full) earliest = Math.min(earliest, claim.arrival ?? Infinity);
    return earliest;
  }

  /** Whether the connection is given over to waiting, with every earlier job done. */
  get isWaiting(): boolean {
    return this.queue.isInBackground;
  }

  run<Result>(job: () => Promise<Result>): Promise<Result> {
    return this.queue.add(() => (this.hasWork ? this.postNotices(this.waits).then(job) : job()));
  }

  /** For a job that ends a wait. If there is no other, that saves putting up a notice and taking it down. */
  private runToEnd(wait: Wait, job: () => Promise<void>): Promise<void> {
    return this.queue.add(async () => {
      if (!this.waits.has(wait)) return;
      if (this.waits.size > 1) await this.postNotices(this.waits);
      await job();
    });
  }

  private fail(wait: Wait, error: unknown): Promise<void> {
    return this.runToEnd(wait, () => this.giveUp(wait, error));
  }

  /** Any job posts the notices, and makes the waits look for a deadlock again. */
  review(): void {
    if (this.hasWork && this.queue.isEmpty) void this.run(async () => {});
  }

  /** For a job that finds the connection lost. The waits that were made on it do not carry over. */
  async reconnect(): Promise<void> {
    for (const wait of [...this.waits]) await this.giveUp(wait, this.backend.loss);
    if (this.refusal) throw this.refusal;
    try {
      await this.backend.connect();
    } catch (error) {
      this.refusal = error;
      void this.queue.add(async () => {
        this.refusal = undefined;
      });
      throw error;
    }
  }

  /** Carries out a claim, waiting as the options say. */
  request<Result>(claim: Claim<Result>, options: WaitOptions): Promise<Result | Locked> {
    const began = options.timeout === undefined ? 0 : clock.now();
    return new Promise((resolve, reject) => {
      const overdueAt = began + (options.timeout ?? Infinity) + OVERDUE_MS;
      const wait: Wait = { claim, overdueAt, noticed: false, full: false, cycles: 0, resolve, reject };
      const start = (): Promise<void> => this.start(wait, options, began);
      this.run(start).catch((error) => reject(this.backend.explain(error)));
    });
  }

  private async start(wait: Wait, options: WaitOptions, began: number): Promise<void> {
    const { backend } = this;
    backend.reportLoss();
    if (!backend.isConnected) await this.reconnect();
    if (options.wait === false || options.timeout === 0)
      return wait.resolve(await attemptOrRefuse(backend, wait.claim));
    const outcome = await attemptNow(wait.claim);
    if (outcome === 'done') return wait.resolve(wait.claim.result);
    const refusal = outcome === 'busy' && this.isLateInCrowd(options, began) && (await this.findRefusalNow(wait));
    if (refusal) return wait.resolve(refusal);
    if (this.closing) throw closedError('session');
    if (options.signal?.aborted) throw abortedError(options.signal);

    const disarm = onDeadline(options, began, (aborted) => {
      void (aborted ? this.fail(wait, aborted) : this.timeOut(wait));
    });
    const { resolve, reject } = wait;
    wait.resolve = (answer) => {
      disarm();
      resolve(answer);
    };
    wait.reject = (error) => {
      disarm();
      reject(error);
    };
    this.waits.add(wait);
    this.server.room.waiters.add(this);
    wait.claim.watcher?.onWait({
      review: () => this.review(),
      fail: (error) => void this.fail(wait, error),
    });
    await this.note(wait, outcome);
  }

  /** To join the queue then, only to be cancelled, would make the whole crowd later still. */
  private isLateInCrowd({ timeout }: WaitOptions, began: number): boolean {
    return timeout !== undefined && this.server.room.asked > CROWD && clock.now() >= began + timeout;
  }

  private findRefusalNow({ claim }: Wait): Promise<Locked | undefined> {
    return findRefusal((focus) => this.backend.look(focus), this.port, claim);
  }

  /**
   * The blocker is named while the wait is still in the queue, so that it need not try again behind newcomers. With
   * nobody in its way it is being granted, and a cancel would pass that grant to the next in the queue.
   */
  private async findBlocker(wait: Wait): Promise<Locked | undefined> {
    for (let looks = 0; looks < MOST_LOOKS && this.waits.has(wait) && !wait.full; looks++) {
      const refusal = await findRefusal((focus) => this.server.looks.fromOutside(focus), this.port, wait.claim);
      if (refusal || wait.noticed || isOverdue(wait)) return refusal;
      await sleep(BRIEF_TURN_MS);
    }
    return undefined;
  }

  private async timeOut(wait: Wait): Promise<void> {
    const { backend } = this;
    const refusal = await this.findBlocker(wait).catch(() => undefined);
    if (!this.waits.has(wait)) return;
    await this.runToEnd(wait, async () => {
      try {
        const answer = refusal ?? (await attemptOrRefuse(backend, wait.claim));
        await this.end(wait, () => wait.resolve(answer));
      } catch (error) {
        await this.giveUp(wait, error);
      }
    });
  }

  private async giveUp(wait: Wait, error: unknown): Promise<void> {
    if (this.waits.has(wait)) await this.end(wait, () => wait.reject(this.backend.explain(error)));
  }

  private remove(wait: Wait): void {
    this.waits.delete(wait);
    wait.claim.watcher?.onWait(undefined);
    if (!this.hasWork) this.server.room.waiters.delete(this);
  }

  /** Its notice is down before its caller hears. */
  private async end(wait: Wait, settle: () => void): Promise<void> {
    this.remove(wait);
    if (this.backend.hasNotices) await this.postNotices([]);
    settle();
  }

  /** Ends the waits made through a handle or, with none, all waits from now on. */
  cancel(file?: EngineFile): Promise<void> | undefined {
    this.closing ||= !file;
    const matches = (wait: Wait): boolean => !file || wait.claim.files.includes(file);
    // A job would cost the other waits their places.
    if (this.isWaiting && ![...this.waits].some(matches)) return undefined;
    return this.run(async () => {
      for (const wait of [...this.waits].filter(matches)) {
        await this.giveUp(wait, closedError(file ? 'file handle' : 'session'));
      }
    });
  }

  private async postNotices(leavingQueue: Iterable<Wait>): Promise<void> {
    for (const wait of leavingQueue) wait.noticed = true;
    const notices = new Set<bigint>();
    for (const { claim, noticed } of this.waits) {
      if (!noticed || !claim.want) continue;
      notices.add(keyOf(NOTICE_KINDS[claim.want.mode], claim.want.number));
      if (claim.stamp) notices.add(claim.stamp);
    }
    if (this.hasWork) {
      for (const number of this.backend.holdings.transientNumbers()) notices.add(keyOf(Kind.transient, number));
      for (const key of tieNotices(this.backend, this.server.backends, this.claims)) notices.add(key);
    }
    // If the connection has ended, the next attempt says so.
    await this.backend.post(notices).catch(() => {});
  }

  async work(brief: boolean): Promise<void> {
    try {
      const isPlain = this.waits.size === 1 && [...this.waits][0].claim.canQueue && !this.backend.hasNotices;
      if (!isPlain) for (const wait of [...this.waits]) await this.advance(wait);
      await this.postNotices(isPlain ? [] : this.waits);
      if (this.mayBeAwaited) await this.breakDeadlocks();
      if (!this.hasWork || (!brief && !this.queue.isEmpty)) return;

      const wait = [...this.waits].find((wait) => wait.claim.canQueue && !isOverdue(wait));
      if (!wait) return void (brief || (await sleep(POLL_MS)));
      this.waits.delete(wait);
      this.waits.add(wait);
      // Of uneven length, so that two sessions do not always look for a deadlock at the same moment.
      const isOnly = this.waits.size === 1;
      const patience = isOnly ? patienceOf(wait) : Math.ceil(TURN_MS * (0.5 + Math.random()));
      const turn = new Turn(this.backend, brief ? BRIEF_TURN_MS : patience);
      if (!brief) this.turn = turn;
      // If the other connection fails, the server still finds the cycle.
      if (isOnly && !brief && this.mayBeAwaited) this.watch(wait, turn).catch(() => {});
      await this.advance(wait, turn);
    } catch (error) {
      for (const wait of [...this.waits]) await this.giveUp(wait, error);
    }
  }

  private async watch(wait: Wait, turn: Turn): Promise<void> {
    const { want } = wait.claim;
    const isWaiting = (): boolean => this.turn === turn && this.waits.has(wait);
    const deadlock = want && (await watchForDeadlock(this.server, this.port, want, isWaiting));
    if (deadlock) await this.fail(wait, deadlock);
  }

  private async advance(wait: Wait, turn?: Turn): Promise<void> {
    try {
      await this.note(wait, await (turn ? wait.claim.attempt(turn) : attemptNow(wait.claim)));
    } catch (error) {
      await this.giveUp(wait, error);
    }
  }

  private async note(wait: Wait, outcome: Outcome): Promise<void> {
    if (outcome === 'done') return this.end(wait, () => wait.resolve(wait.claim.result));
    wait.full = outcome === 'full';
    // The first report is looked into at once. If the cycle is one that ends by itself, the server may repeat it.
    if (outcome === 'deadlock' && ++wait.cycles > 1) {
      await this.postNotices(this.waits);
      await sleep(Math.random() * POLL_MS);
    }
  }

  private async breakDeadlocks(): Promise<void> {
    const waits = [...this.waits].reverse();
    if (waits.length === 0) return;
    const focus = waits.flatMap(({ claim }) => claim.want?.number ?? []);
    const table = await this.backend.look(focus);
    for (const wait of waits) {
      const { want } = wait.claim;
      if (!want) continue;
      const impasse = wait.full
        ? this.server.room.findImpasse(table, this.port, want)
        : findDeadlock(table, this.port, want);
      if (impasse) await this.giveUp(wait, impasse);
    }
  }

  interrupt(): void {
    this.turn?.end();
  }
}
