// Plugs the engine of this realm into the simulated kernel. Promises are made here, since one of the host's would settle
// in the host's microtask queue.
import { clock } from '../../../src/os/clock.ts';
import { disk } from '../../../src/os/disk.ts';
import { lease } from '../../../src/os/lease.ts';
import { machine } from '../../../src/os/machine.ts';
import { Latch } from '../../../src/shared/latch.ts';

const { threads } = host;

for (const [name, real] of Object.entries({ disk, clock, machine, lease })) {
  const missing = Object.keys(real).filter((call) => !host[name][call]);
  if (missing.length > 0) throw new Error(`the simulated kernel has no ${name}.${missing[0]}`);
  Object.assign(real, host[name]);
}

// A flush on the caller's thread is one during which nothing else happens there, as the kernel may choose anyway.
for (const call of ['flush', 'flushFolder']) {
  disk[call] = (target) => new Promise((resolve) => host.disk[call](target, resolve));
}
for (const call of ['removeTree', 'copy']) {
  disk[call] = (...args) => new Promise((resolve) => host.disk[call](...args, resolve));
}

Atomics.notify = threads.notify;
Atomics.waitAsync = (words, index, value) =>
  words[index] === value
    ? { async: true, value: new Promise((resolve) => threads.sleepOn(words, index, () => resolve('ok'))) }
    : { async: false, value: 'not-equal' };

// The threads of a process meet in shared memory too, so taking a latch is a step.
const { acquire, release } = Latch.prototype;
Latch.prototype.acquire = function () {
  threads.beforeLatch();
  acquire.call(this);
  threads.countLatch(1);
};
Latch.prototype.release = function () {
  release.call(this);
  threads.countLatch(-1);
};

export const systemError = (code, message) => Object.assign(new Error(message), { code });
export const arrayFrom = (items) => [...items];

export function keepStacks(wanted) {
  Error.stackTraceLimit = wanted ? 20 : 0;
}
