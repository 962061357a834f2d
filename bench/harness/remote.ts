import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';

const ENTRY = new URL('./remote-entry.js', import.meta.url);
const children = new Set();

/** A fresh process or thread that runs a module's exported functions, one call at a time. */
class Remote {
  #module;
  #send;
  #pending;
  #failure;

  constructor(module, emitter, send) {
    this.#module = String(module);
    this.#send = send;
    const fail = (error) => {
      this.#failure ??= error;
      this.#pending?.reject(this.#failure);
    };
    emitter.on('message', ({ result, error }) => (error ? fail(error) : this.#pending.resolve(result)));
    this.exited = new Promise((resolve) => {
      emitter.on('error', (error) => resolve(fail(error)));
      emitter.on('exit', (code, signal) => resolve(fail(new Error(`a worker ended with ${signal ?? `code ${code}`}`))));
    });
  }

  call(name, ...args) {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      this.#pending = { resolve, reject };
      this.#send({ module: this.#module, name, args });
    });
  }

  /** Lets it exit in order, which is when it writes its profile. */
  async end() {
    this.#send({});
    await this.exited;
  }
}

export function startThread(module) {
  const worker = new Worker(ENTRY);
  return new Remote(module, worker, (message) => worker.postMessage(message));
}

function startProcess(module, { nodeArgs = [], wrap = [] }) {
  const [command, ...args] = [...wrap, process.execPath, ...nodeArgs, fileURLToPath(ENTRY)];
  // Standard output is kept for the tables.
  const child = spawn(command, args, { stdio: ['ignore', 2, 2, 'ipc'], serialization: 'advanced' });
  // A send can only fail because the child ended, which `exited` reports.
  const remote = new Remote(module, child, (message) => child.send(message, () => {}));
  remote.kill = () => child.kill('SIGKILL');
  children.add(remote);
  remote.exited.then(() => children.delete(remote));
  return remote;
}

/** Runs `body` with fresh processes, and leaves none behind if it fails or outlasts `limitSeconds`. */
export async function withProcesses(count, module, launch, body) {
  const remotes = Array.from({ length: count }, () => startProcess(module, launch));
  const { limitSeconds = 900 } = launch;
  let timer;
  const limit = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`no result after ${limitSeconds} s`)), limitSeconds * 1000);
  });
  try {
    const result = await Promise.race([body(remotes), limit]);
    await Promise.race([Promise.all(remotes.map((remote) => remote.end())), limit]);
    return result;
  } finally {
    clearTimeout(timer);
    await Promise.all(remotes.map(stop));
  }
}

/** Calls one exported function of a module in a fresh process. */
export function callInProcess(module, name, args, launch = {}) {
  return withProcesses(1, module, launch, ([remote]) => remote.call(name, ...args));
}

export const callAll = (remotes, name, ...args) => Promise.all(remotes.map((remote) => remote.call(name, ...args)));

export function killProcesses() {
  for (const remote of children) remote.kill();
}

function stop(remote) {
  remote.kill();
  return remote.exited;
}
