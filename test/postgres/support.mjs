import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from 'readu';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { Kind, keyOf } from '../../build/postgres/locking/keys.js';
import { sql, startPostgres } from './server.mjs';

/** Runs a server for the tests of this file. */
export function usePostgres(settings) {
  const context = {
    server: undefined,
    /** A new database with the hashed file F. */
    async database(options, query = '') {
      const url = await context.server.createDatabase();
      const db = await openForTest(url + query, options);
      await db.createFile('F', { type: 'hashed' });
      return { url, db };
    },
  };
  beforeAll(async () => {
    context.server = await startPostgres(settings);
  });
  afterAll(() => context.server?.stop());
  return context;
}

export async function openForTest(url, options) {
  const db = await open(url, options);
  onTestFinished(() => db.close());
  return db;
}

/** Sessions, each with F open. */
export async function users(db, count) {
  const made = [];
  while (made.length < count) {
    const session = await db.session({ label: `user ${made.length + 1}` });
    made.push({ session, port: session.port, file: await session.open('F') });
  }
  return made;
}

export async function until(check) {
  const began = Date.now();
  while (!(await check())) {
    const waited = Date.now() - began;
    if (waited > 30_000) throw new Error(`never came true: ${check}`);
    // Many checks make a connection, so a long wait looks less often.
    await sleep(Math.min(100, 2 + waited / 10));
  }
}

export function untilWaiting(db, count = 1) {
  return until(async () => (await db.locks()).filter((lock) => lock.state === 'waiting').length === count);
}

export async function listing(db) {
  return (await db.locks()).map(({ port, state, mode, id }) => `${port} ${state} ${mode} ${id}`).sort();
}

/** What the server itself holds, apart from each session's port. */
export async function advisoryLocks(url) {
  return (await sql(url, 'select key from readu.advisory_locks where key >> 48 <> $1', [Kind.port])).length;
}

/** How many connections readu has to the database. */
export async function connectionsTo(url) {
  const text = `select from pg_stat_activity where application_name = 'readu' and datname = current_database()`;
  return (await sql(url, text)).length;
}

export async function terminateBackend(url, port) {
  const text = 'select pg_terminate_backend(backend, 5000) from readu.advisory_locks where key = $1';
  return (await sql(url, text, [keyOf(Kind.port, port)])).length;
}

/** The error of a promise, taken at once so that it is never unhandled. */
export const failure = (promise) =>
  promise.then(
    () => undefined,
    (error) => error,
  );

/** Runs one of the programs of client.mjs in a process. */
export function client(program, url, ...rest) {
  const child = fork(new URL('./client.mjs', import.meta.url), [program, url, ...rest.map(String)], { execArgv: [] });
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, exited: once(child, 'exit').then(([code]) => code) };
}
