// Where threads attach to one database's keeper. Each holds a local socket to it, which closes however that thread ends.
// A MessagePort would do the same, but `db.share()` must survive being posted with no transfer list.

import { createServer, type Socket } from 'node:net';
import { ReaduError } from '../../errors.js';
import { sleep, yieldToLoop } from '../../os/clock.js';
import { isShortage } from '../../os/machine.js';
import { keeperGoneError, MAX_SLOTS, OPENER_SLOT, Signals } from '../../shared/signals.js';
import type { ProcessShare } from '../share.js';
import type { Keeper } from './keeper.js';
import { failure, type KeeperReply } from './protocol.js';

/** A thread that asks to detach goes after any that has already died, so that it is the one to wait for the close. */
const afterTheDead = yieldToLoop;

const LISTEN_AGAIN_MS = 20;

export class Reception {
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((socket) => this.serve(socket)).on('error', () => {});

  /** `onEnd` is called when an attached thread was the last, and the database is closed. */
  constructor(
    readonly share: ProcessShare,
    private readonly keeper: Keeper,
    private readonly onEnd: () => void,
  ) {}

  async open(): Promise<KeeperReply> {
    await this.keeper.open();
    const refusal = await this.listen();
    // Where sockets are forbidden the database still works, and `attach` says why it cannot. A shortage will pass.
    if (isShortage(refusal)) {
      await this.keeper.close().catch(() => {});
      throw refusal;
    }
    this.keeper.run();
    return { slot: OPENER_SLOT };
  }

  takeOver(): KeeperReply {
    this.keeper.takeOver();
    void this.listenThroughShortage();
    return { slot: OPENER_SLOT };
  }

  async detachOpener(): Promise<KeeperReply> {
    await afterTheDead();
    const answer = await this.detach(OPENER_SLOT);
    if (answer.last) this.hangUp();
    return answer;
  }

  /** Gives why it cannot, if so. An exclusive server has bound its path, or failed to, when `listen` returns. */
  private async listen(): Promise<unknown> {
    const { server } = this;
    server.listen({ path: this.share.address, exclusive: true });
    return server.listening ? undefined : await new Promise((resolve) => server.once('error', resolve));
  }

  private async listenThroughShortage(): Promise<void> {
    while (this.keeper.threadCount > 0 && isShortage(await this.listen().catch(() => {}))) await sleep(LISTEN_AGAIN_MS);
    new Signals(this.share.signals).setStarting(false);
  }

  private async detach(slot: number): Promise<KeeperReply> {
    this.keeper.dropThread(slot);
    if (this.keeper.threadCount > 0) return {};
    this.server.close();
    return { last: true, ...(await this.keeper.close().then(() => ({}), failure)) };
  }

  private hangUp(): void {
    for (const socket of this.sockets) socket.destroySoon();
  }

  /** A thread sends the password to attach, and anything more to detach. */
  private serve(socket: Socket): void {
    let said = '';
    let admission: Promise<number | undefined> | undefined;
    let detached = false;
    const reply = (answer: KeeperReply): boolean => socket.write(`${JSON.stringify(answer)}\n`);
    const leave = async (): Promise<void> => {
      if (detached) return;
      detached = true;
      const slot = await admission;
      const answer = slot ? await this.detach(slot) : {};
      if (socket.writable) reply(answer);
      if (!answer.last) return;
      this.hangUp();
      this.onEnd();
    };
    const admit = async (): Promise<number | undefined> => {
      const slot = await this.keeper.admitThread();
      const full = new ReaduError(
        'UNSUPPORTED',
        `a process can attach at most ${MAX_SLOTS - OPENER_SLOT - 1} times at once`,
      );
      reply(slot ? { slot } : failure(this.keeper.threadCount > 0 ? full : keeperGoneError()));
      return slot;
    };
    this.sockets.add(socket);
    socket.on('data', (data) => {
      if (admission) return void afterTheDead().then(leave);
      said += data;
      if (said === this.share.password) admission = admit().catch((error: unknown) => void reply(failure(error)));
      else if (!this.share.password.startsWith(said)) socket.destroy();
    });
    // Either is followed by a close, but only some turns of the event loop later.
    socket.on('end', () => void leave());
    socket.on('error', () => void leave());
    socket.on('close', () => {
      this.sockets.delete(socket);
      void leave();
    });
  }
}
