import { spawn } from 'node:child_process';
import type { EventEmitter } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import type { ModuleUrl } from './modules.js';

export type Request = { module: string; name: string; args: unknown[] } | 'end';
export type Reply = { result?: unknown; error?: Error };
export type ArgumentsOf<Export> = Export extends (...args: infer Args) => unknown ? Args : never;
export type ResultOf<Export> = Export extends (...args: never) => infer Result ? Awaited<Result> : never;

/** How a process is started. */
export interface Launch {
  nodeArgs?: string[];
  /** A command to run Node under. */
  wrap?: string[];
  limitSeconds?: number;
}

const ENTRY = new URL('./remote-entry.js', import.meta.url);
const children = new Set<{ kill(): void }>();

/** A fresh process or thread that runs a module's exported functions, one call at a time. */
export class Remote<Exports> {
  readonly exited: Promise<void>;
  readonly kill: () => void;
  readonly #module: string;
  readonly #send: (request: Request) => void;
  #pending?: { resolve(result: unknown): void; reject(error: Error): void };
  #failure?: Error;

  constructor(module: ModuleUrl<Exports>, emitter: EventEmitter, send: (request: Request) => void, kill: () => void) {
    this.#module = module;
    this.#send = send;
    this.kill = kill;
    const fail = (error: Error) => {
      this.#failure ??= error;
      this.#pending?.reject(this.#failure);
    };
    emitter.on('message', ({ result, error }: Reply) => (error ? fail(error) : this.#pending?.resolve(result)));
    this.exited = new Promise((resolve) => {
      emitter.on('error', (error: Error) => resolve(fail(error)));
      emitter.on('exit', (code: number, signal?: string) =>
        resolve(fail(new Error(`a worker ended with ${signal ?? `code ${code}`}`))),
      );
    });
  }

  call<Name extends keyof Exports & string>(
    name: Name,
    ...args: ArgumentsOf<Exports[Name]>
  ): Promise<ResultOf<Exports[Name]>> {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      this.#pending = { resolve, reject };
      this.#send({ module: this.#module, name, args });
    });
  }

  /** Lets it exit in order, which is when it writes its profile. */
  async end(): Promise<void> {
    this.#send('end');
    await this.exited;
  }
}

export function startThread<Exports>(module: ModuleUrl<Exports>): Remote<Exports> {
  const worker = new Worker(ENTRY);
  const send = (request: Request) => worker.postMessage(request);
  return new Remote(module, worker, send, () => worker.terminate());
}

export function commandLine(script: URL, { nodeArgs = [], wrap = [] }: Launch): string[] {
  return [...wrap, process.execPath, ...nodeArgs, fileURLToPath(script)];
}

function startProcess<Exports>(module: ModuleUrl<Exports>, launch: Launch): Remote<Exports> {
  const [command, ...args] = commandLine(ENTRY, launch);
  // Standard output is kept for the tables.
  const child = spawn(command, args, { stdio: ['ignore', 2, 2, 'ipc'], serialization: 'advanced' });
  // A send can only fail because the child ended, which `exited` reports.
  const send = (request: Request) => child.send(request, () => {});
  const remote = new Remote(module, child, send, () => child.kill('SIGKILL'));
  children.add(remote);
  remote.exited.then(() => children.delete(remote));
  return remote;
}

/** Runs `body` with fresh processes, and leaves none behind if it fails or outlasts `limitSeconds`. */
export async function withProcesses<Exports, Result>(
  count: number,
  module: ModuleUrl<Exports>,
  launch: Launch,
  body: (remotes: Remote<Exports>[]) => Promise<Result>,
): Promise<Result> {
  const remotes = Array.from({ length: count }, () => startProcess(module, launch));
  const { limitSeconds = 900 } = launch;
  let timer: NodeJS.Timeout | undefined;
  const limit = new Promise<never>((_, reject) => {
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
export function callInProcess<Exports, Name extends keyof Exports & string>(
  module: ModuleUrl<Exports>,
  name: Name,
  args: ArgumentsOf<Exports[Name]>,
  launch: Launch = {},
): Promise<ResultOf<Exports[Name]>> {
  return withProcesses(1, module, launch, ([remote]) => remote.call(name, ...args));
}

export function callAll<Exports, Name extends keyof Exports & string>(
  remotes: Remote<Exports>[],
  name: Name,
  ...args: ArgumentsOf<Exports[Name]>
): Promise<ResultOf<Exports[Name]>[]> {
  return Promise.all(remotes.map((remote) => remote.call(name, ...args)));
}

export function killProcesses(): void {
  for (const remote of children) remote.kill();
}

function stop<Exports>(remote: Remote<Exports>): Promise<void> {
  remote.kill();
  return remote.exited;
}
