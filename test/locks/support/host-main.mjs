// A worker or a child process that does what a test tells it.
import { parentPort } from 'node:worker_threads';
import { bundleOf } from '../../support/bundles.mjs';
import { createRunner } from './runner.mjs';

const run = createRunner(await import(bundleOf('readu')));
if (parentPort) {
  parentPort.on('message', async (request) => parentPort.postMessage(await run(request)));
} else {
  process.on('message', async (request) => process.send(await run(request)));
  process.on('disconnect', () => process.exit());
}
