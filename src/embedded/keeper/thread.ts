// The keepers' thread. It has a keeper for each database that the thread which started it has open.

import { type MessagePort, parentPort } from 'node:worker_threads';
import { noteDropped } from '../../os/garbage.js';
import { bytesInUse, type ProcessShare } from '../share.js';
import { Keeper } from './keeper.js';
import { failure, type KeeperReply, type OpenerReply, type OpenerRequest } from './protocol.js';
import { Reception } from './reception.js';
import { Rota } from './rota.js';

const opener = parentPort as MessagePort;
const receptions = new Map<number, Reception>();
const rota = new Rota();

function reply(database: number, answer: KeeperReply): void {
  const closed = answer.last && receptions.get(database);
  if (closed) {
    receptions.delete(database);
    noteDropped(bytesInUse(closed.share));
  }
  opener.postMessage({ database, ...answer } satisfies OpenerReply);
}

async function open(database: number, share: ProcessShare, isInUse = false): Promise<KeeperReply> {
  const reception = new Reception(share, new Keeper(share, rota), () => reply(database, { last: true }));
  receptions.set(database, reception);
  return isInUse ? reception.takeOver() : await reception.open();
}

opener.on('message', async (request: OpenerRequest | undefined) => {
  if (!request) return opener.close();
  const { database, share, isInUse } = request;
  const answer = share ? open(database, share, isInUse) : (receptions.get(database) as Reception).detachOpener();
  reply(database, await answer.catch((error: unknown) => ({ last: true, ...failure(error) })));
});
