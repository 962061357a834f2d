// An application thread's tie to the keeper. Neither the keeper nor the tie keeps Node alive.

import { connect } from 'node:net';
import { errorCode } from '../../errors.js';
import { sleep } from '../../os/clock.js';
import { keeperGoneError, Signals } from '../../shared/signals.js';
import type { ProcessShare } from '../share.js';
import { requireDescriptors } from './head-start.js';
import { DETACH, type KeeperReply, unwrap } from './protocol.js';

const LOOK_AGAIN_MS = 2;

export interface KeeperLink {
  readonly slot: number;
  /** The last thread to detach closes the database, and waits for that. */
  detach(): Promise<void>;
}

export async function attachToKeeper(share: ProcessShare): Promise<KeeperLink> {
  const signals = new Signals(share.signals);
  while (signals.isStarting && !signals.stopped) {
    // Without descriptors the keeper cannot listen either, for however long that lasts.
    requireDescriptors(share.root, 1);
    await sleep(LOOK_AGAIN_MS);
  }
  if (signals.stopped) throw keeperGoneError();
  const socket = connect(share.address);
  let failed: unknown;
  let slot: number | undefined;
  let listener: (reply: KeeperReply | undefined) => void = () => {};
  let heard = '';
  socket.setEncoding('utf8');
  socket.on('data', (data) => {
    heard += data;
    if (!heard.endsWith('\n')) return;
    listener(JSON.parse(heard) as KeeperReply);
    heard = '';
  });
  socket.on('error', (error) => {
    failed = error;
  });
  socket.on('close', () => {
    // Only the keeper's end can close it while this thread is attached.
    if (slot) signals.stop();
    listener(undefined);
  });
  const ask = (message: string): Promise<KeeperReply | undefined> =>
    new Promise((resolve) => {
      listener = resolve;
      if (socket.destroyed) resolve(undefined);
      else socket.ref().write(message);
    });

  const reply = await ask(share.password);
  slot = reply?.slot;
  if (!slot) {
    socket.destroy();
    if (reply) unwrap(reply);
    throw failed && !['ECONNREFUSED', 'ECONNRESET', 'ENOENT', 'EPIPE'].includes(errorCode(failed) ?? '')
      ? failed
      : keeperGoneError();
  }
  socket.unref();
  return {
    slot,
    async detach() {
      slot = undefined;
      const answer = await ask(DETACH);
      socket.destroy();
      if (answer) unwrap(answer);
    },
  };
}
