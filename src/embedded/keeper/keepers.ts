// Starting keepers. One thread serves all the databases that this thread opens, and ends with the last of them.

import { Worker } from 'node:worker_threads';
import { BUILD_ID, KEEPER_SOURCE } from '../../generated.js';
import { Local } from '../../locks/layout.js';
import { Members, memberName } from '../../locks/members.js';
import { requireRoomForThread } from '../../os/address-space.js';
import { sharedByCopies } from '../../os/copies.js';
import { noteDropped } from '../../os/garbage.js';
import { keeperGoneError, OPENER_SLOT, Signals } from '../../shared/signals.js';
import { locksFolder, logFolder } from '../../storage/database-format.js';
import { logBytes } from '../../storage/log-budget.js';
import { bytesInUse, type ProcessShare } from '../share.js';
import { mayGoAhead } from './head-start.js';
import { Keeper } from './keeper.js';
import type { KeeperLink } from './link.js';
import { type KeeperReply, type OpenerReply, type OpenerRequest, unwrap } from './protocol.js';

/** Loading a larger log keeps a thread busy for so long that other databases' dead would be buried late. */
const LARGEST_NEIGHBOUR_BYTES = 64 * 2 ** 20;

/** By the folder of a large database, and under '' the one for all others. */
const threads = sharedByCopies(`keepers.${BUILD_ID}`, () => new Map<string, KeepersThread>());

export async function startKeeper(share: ProcessShare): Promise<KeeperLink> {
  const known = [...threads.values()].find((thread) => thread.keeps(share.root));
  const name = !known && logBytes(logFolder(share.root)) > LARGEST_NEIGHBOUR_BYTES ? share.root : '';
  const running = known ?? threads.get(name);
  const goesAhead = !running && name === '' && mayGoAhead(share);
  return await (running ?? new KeepersThread(name)).open(share, goesAhead);
}

class KeepersThread {
  private readonly worker: Worker;
  private readonly ended: Promise<void>;
  private readonly databases = new Map<number, ProcessShare>();
  private readonly listeners = new Map<number, (reply: KeeperReply | undefined) => void>();
  private opened = 0;
  private crash: unknown;

  constructor(private readonly name: string) {
    requireRoomForThread();
    // The application's flags and preloads are not the keeper's, and some, like --input-type, would stop it.
    this.worker = new Worker(KEEPER_SOURCE, { eval: true, execArgv: [], env: {}, name: 'readu keeper' });
    this.worker.on('message', (reply: OpenerReply) => this.hear(reply));
    this.worker.on('error', (error) => {
      this.crash = error;
    });
    this.ended = new Promise((resolve) => this.worker.once('exit', () => resolve(this.noteEnd())));
    threads.set(name, this);
  }

  keeps(root: string): boolean {
    return [...this.databases.values()].some((share) => share.root === root);
  }

  async open(share: ProcessShare, goesAhead: boolean): Promise<KeeperLink> {
    const database = ++this.opened;
    this.databases.set(database, share);
    const isInUse = goesAhead && (await new Keeper(share).goAhead());
    if (!this.databases.has(database)) {
      abandon(share);
      throw this.crash ?? keeperGoneError();
    }
    new Signals(share.signals).setStarting(isInUse);
    const started = this.ask({ database, share, isInUse });
    // From here on a failure is a keeper's crash like any other.
    if (isInUse) started.catch(() => {});
    else if (!(await started)?.slot) throw keeperGoneError();
    return { slot: OPENER_SLOT, detach: this.detach.bind(this, database, started) };
  }

  private async detach(database: number, started: Promise<unknown>): Promise<void> {
    if (this.databases.has(database)) await started;
    if (this.databases.has(database)) await this.ask({ database });
  }

  /** Only a question keeps Node alive. */
  private async ask(request: OpenerRequest): Promise<KeeperReply | undefined> {
    this.worker.ref();
    const reply = await new Promise<KeeperReply | undefined>((resolve) => {
      this.listeners.set(request.database, resolve);
      this.worker.postMessage(request);
    });
    if (this.databases.size === 0) await this.ended;
    if (this.crash) throw this.crash;
    return reply && unwrap(reply);
  }

  private hear({ database, ...reply }: OpenerReply): void {
    this.listeners.get(database)?.(reply);
    this.listeners.delete(database);
    if (reply.last) this.forget(database);
    if (this.databases.size === 0) {
      this.retire();
      this.worker.postMessage(undefined);
    } else if (this.listeners.size === 0) this.worker.unref();
  }

  private noteEnd(): void {
    this.retire();
    for (const database of [...this.databases.keys()]) this.forget(database);
    for (const listener of this.listeners.values()) listener(undefined);
  }

  private forget(database: number): void {
    const share = this.databases.get(database) as ProcessShare;
    this.databases.delete(database);
    abandon(share);
    noteDropped(bytesInUse(share));
  }

  private retire(): void {
    if (threads.get(this.name) === this) threads.delete(this.name);
  }
}

/** If the keeper has crashed, this process must stop, and the others must be able to expel it. */
function abandon(share: ProcessShare): void {
  new Signals(share.signals).stop();
  const words = new Int32Array(share.locks.data);
  const name = memberName({ high: words[Local.memberIdHigh], low: words[Local.memberIdLow] });
  new Members(locksFolder(share.root), share.identity).withdraw(name);
}
