// The keeper's thread. Each attached thread holds a local socket to it, which closes however that thread ends. A
// MessagePort would do the same, but `db.share()` must survive being posted with no transfer list.

import { createServer, type Socket } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { ReaduError } from '../../errors.js';
import { keeperGoneError, MAX_SLOTS, OPENER_SLOT } from '../../shared/signals.js';
import type { ProcessShare } from '../share.js';
import { Keeper } from './keeper.js';
import { failure, type KeeperReply } from './protocol.js';

const share = workerData as ProcessShare;
const opener = parentPort as MessagePort;
const keeper = new Keeper(share);
const sockets = new Set<Socket>();
const server = createServer(serve);

/** A thread that asks to detach goes after any that has already died, so that it is the one to wait for the close. */
const afterTheDead = (): Promise<void> => setImmediate();

async function detach(slot: number): Promise<KeeperReply> {
  keeper.dropThread(slot);
  if (keeper.threadCount > 0) return {};
  server.close();
  return { last: true, ...(await keeper.close().then(() => ({}), failure)) };
}

function endThread(): void {
  for (const socket of sockets) socket.destroySoon();
  opener.close();
}

/** A thread sends the password to attach, and anything more to detach. */
function serve(socket: Socket): void {
  let said = '';
  let admission: Promise<number | undefined> | undefined;
  let detached = false;
  const reply = (answer: KeeperReply): boolean => socket.write(`${JSON.stringify(answer)}\n`);
  const leave = async (): Promise<void> => {
    if (detached) return;
    detached = true;
    const slot = await admission;
    const answer = slot ? await detach(slot) : {};
    if (socket.writable) reply(answer);
    if (answer.last) endThread();
  };
  const admit = async (): Promise<number | undefined> => {
    const slot = await keeper.admitThread();
    const full = new ReaduError(
      'UNSUPPORTED',
      `a process can attach at most ${MAX_SLOTS - OPENER_SLOT - 1} times at once`,
    );
    reply(slot ? { slot } : failure(keeper.threadCount > 0 ? full : keeperGoneError()));
    return slot;
  };
  sockets.add(socket);
  socket.on('data', (data) => {
    if (admission) return void afterTheDead().then(leave);
    said += data;
    if (said === share.password) admission = admit();
    else if (!share.password.startsWith(said)) socket.destroy();
  });
  // Either is followed by a close, but only some turns of the event loop later.
  socket.on('end', () => void leave());
  socket.on('error', () => void leave());
  socket.on('close', () => {
    sockets.delete(socket);
    void leave();
  });
}

try {
  await keeper.open();
  // Where sockets are forbidden the database still works, and `attach` says why it cannot.
  await new Promise<void>((resolve) =>
    server.on('error', () => resolve()).listen({ path: share.address, exclusive: true }, resolve),
  );
  keeper.run();
  opener.on('message', async () => {
    await afterTheDead();
    const answer = await detach(OPENER_SLOT);
    opener.postMessage(answer);
    if (answer.last) endThread();
  });
  opener.postMessage({ slot: OPENER_SLOT } satisfies KeeperReply);
} catch (error) {
  opener.postMessage({ last: true, ...failure(error) });
  endThread();
}
