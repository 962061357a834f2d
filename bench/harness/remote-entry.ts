// The far end of remote.ts.
import { parentPort } from 'node:worker_threads';

const reply = (message) => (parentPort ? parentPort.postMessage(message) : process.send(message));

(parentPort ?? process).on('message', async ({ module, name, args }) => {
  if (!module) process.exit();
  try {
    reply({ result: await (await import(module))[name](...args) });
  } catch (error) {
    reply({ error: error instanceof Error ? error : new Error(String(error)) });
  }
});
if (!parentPort) process.on('disconnect', () => process.exit(1));
