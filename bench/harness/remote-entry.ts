// The far end of remote.ts.
import { parentPort } from 'node:worker_threads';
import { toError } from './errors.js';
import { importModule } from './modules.js';
import type { Reply, Request } from './remote.js';

type Functions = Record<string, (...args: unknown[]) => unknown>;

const reply = (message: Reply) => (parentPort ? parentPort.postMessage(message) : process.send?.(message));

(parentPort ?? process).on('message', async (request: Request) => {
  if (request === 'end') process.exit();
  try {
    reply({ result: await (await importModule<Functions>(request.module))[request.name](...request.args) });
  } catch (error) {
    reply({ error: toError(error) });
  }
});
if (!parentPort) process.on('disconnect', () => process.exit(1));
