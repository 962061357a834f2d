// What piscina runs in each thread of a pool.
import { fileURLToPath } from 'node:url';
import { threadId } from 'node:worker_threads';
import type { Database, SharedDatabase } from '../database/database.js';
import { attach } from '../database/open.js';
import type { Session } from '../database/session.js';
import { quote, ReaduError } from '../errors.js';
import { type Parcel, pack, unpack } from './pool-parcel.js';

export interface TaskRequest {
  shared: SharedDatabase<boolean>;
  /** The file URL of the user's module. */
  module: string;
  name: string;
  input: Parcel;
  /** Receives the id of the thread that takes the task. */
  thread: Int32Array;
}

export interface TaskReply {
  threw: boolean;
  outcome: Parcel;
}

type TaskFunction = (session: Session<boolean>, input: unknown) => unknown;
type Exports = Record<string, unknown>;

let database: Database<boolean> | undefined;
let exported: Exports | undefined;

export async function runTask(request: TaskRequest): Promise<TaskReply> {
  Atomics.store(request.thread, 0, threadId);
  try {
    const task = await findTask(request);
    database ??= await attach(request.shared);
    const session = await database.session({ label: `pool task ${request.name.slice(0, 60)}` });
    try {
      return { threw: false, outcome: pack(await task(session, unpack(request.input)), "the task's result") };
    } finally {
      await session.close();
    }
  } catch (error) {
    return { threw: true, outcome: pack(error, 'what the task threw') };
  } finally {
    await flush(process.stdout);
    await flush(process.stderr);
  }
}

export async function detach(): Promise<void> {
  await database?.close();
}

async function findTask({ module, name }: TaskRequest): Promise<TaskFunction> {
  exported ??= tasksOf(await import(module));
  if (Object.hasOwn(exported, name)) return exported[name] as TaskFunction;
  const names = Object.keys(exported).map(quote).join(', ');
  throw new ReaduError(
    'INVALID_ARGUMENT',
    `${quote(fileURLToPath(module))} exports no function named ${quote(name)}; export async (session, input) => result` +
      (names ? `, or pass one of these as { name }: ${names}` : ''),
  );
}

/** The default export of a CommonJS module is its `module.exports`, of which Node detects only some names. */
function tasksOf(namespace: Exports): Exports {
  const candidates = [...Object.entries(namespace.default ?? {}), ...Object.entries(namespace)];
  return Object.fromEntries(candidates.filter(([, value]) => typeof value === 'function'));
}

/** A thread's output goes through the main thread, and would be lost if the process ended with the task. */
function flush(stream: NodeJS.WriteStream): Promise<unknown> | undefined {
  return stream.writableLength > 0 ? new Promise((resolve) => stream.write('', resolve)) : undefined;
}
