// An application thread's tie to the keeper. Neither the keeper nor the tie keeps Node alive.

import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { errorCode, quote, ReaduError } from '../../errors.js';
import { Local } from '../../locks/layout.js';
import { Members, memberName } from '../../locks/members.js';
import { keeperGoneError, Signals } from '../../shared/signals.js';
import { locksFolder } from '../../storage/database-format.js';
import type { ProcessShare } from '../share.js';
import { DETACH, type KeeperReply, unwrap } from './protocol.js';

export interface KeeperLink {
  readonly slot: number;
  /** The last thread to detach closes the database, and waits for that. */
  detach(): Promise<void>;
}

function keeperFile(): string {
  const path = import.meta.url?.startsWith('file:') ? fileURLToPath(new URL('./thread.js', import.meta.url)) : '';
  if (existsSync(path)) return path;
  throw new ReaduError(
    'MISSING_DEPENDENCY',
    `readu's worker file is missing (${quote(path)}); if a bundler has packed readu, mark the package as external`,
  );
}

export async function startKeeper(share: ProcessShare): Promise<KeeperLink> {
  // The application's flags and preloads are not the keeper's, and some, like --input-type, would stop it.
  const worker = new Worker(keeperFile(), { workerData: share, execArgv: [], env: {}, name: 'readu keeper' });
  let crash: unknown;
  let hasEnded = false;
  worker.on('error', (error) => {
    crash = error;
  });
  const ended = new Promise<undefined>((resolve) => {
    worker.once('exit', () => {
      hasEnded = true;
      abandon(share);
      resolve(undefined);
    });
  });
  const nextReply = async (): Promise<KeeperReply | undefined> => {
    const reply = await Promise.race([ended, new Promise<KeeperReply>((resolve) => worker.once('message', resolve))]);
    if (reply?.last) await ended;
    worker.unref();
    if (crash) throw crash;
    return reply && unwrap(reply);
  };
  const slot = (await nextReply())?.slot;
  if (!slot) throw keeperGoneError();
  return {
    slot,
    async detach() {
      if (hasEnded) return;
      worker.ref();
      worker.postMessage(DETACH);
      await nextReply();
    },
  };
}

/** If the keeper has crashed, this process must stop, and the others must be able to expel it. */
function abandon(share: ProcessShare): void {
  new Signals(share.signals).stop();
  const words = new Int32Array(share.locks.data);
  const name = memberName({ high: words[Local.memberIdHigh], low: words[Local.memberIdLow] });
  new Members(locksFolder(share.root), share.identity).withdraw(name);
}

export async function attachToKeeper(share: ProcessShare): Promise<KeeperLink> {
  const signals = new Signals(share.signals);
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
