// The main module of a thread or process that runs one session at a time for the readu adapter.
import { parentPort } from 'node:worker_threads';
import type { Database, SharedDatabase } from '../../database/database.js';
import { attach, open } from '../../database/open.js';
import type { OpenOptions } from '../../database/options.js';
import type { WorkPlan } from '../adapter.js';
import { execute } from '../stage.js';
import type { Statement } from '../statements.js';
import { type FileNames, ReaduSession } from './session.js';

export type Target = { shared: SharedDatabase } | { location: string; options: OpenOptions<false> };

let database: Database | undefined;
let session: ReaduSession;

const methods = {
  async start({ target, names }: { target: Target; names: FileNames }): Promise<number> {
    database ??= await ('shared' in target ? attach(target.shared) : open(target.location, target.options));
    session = await ReaduSession.open(database, names);
    return session.port;
  },
  execute: (statement: Statement) => execute(session, statement),
  work: (plan: WorkPlan) => session.work(plan),
  abort: async () => session.abort(),
  close: () => session.close(),
  async disconnect(): Promise<void> {
    await database?.close();
    database = undefined;
  },
};

export type Methods = typeof methods;

export interface HostRequest {
  readonly id: number;
  readonly method: keyof Methods;
  readonly argument: unknown;
}

export interface HostReply {
  readonly id: number;
  readonly result?: unknown;
  readonly error?: string;
}

async function serve({ id, method, argument }: HostRequest): Promise<void> {
  let reply: HostReply;
  try {
    reply = { id, result: await methods[method](argument as never) };
  } catch (error) {
    reply = { id, error: String((error as Error)?.stack ?? error) };
  }
  if (parentPort) parentPort.postMessage(reply);
  else process.send?.(reply);
}

if (parentPort) parentPort.on('message', serve);
else process.on('message', serve).on('disconnect', () => process.exit());
