// A real PostgreSQL on loopback, in a temporary folder, for tests and the benchmark.
import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import pg from 'pg';

/**
 * Starts a server, or throws. It ends with `stop()` or with this process, however that ends.
 * `settings` are server parameters, such as `{ max_connections: 20 }`.
 */
export async function startPostgres(settings = {}) {
  const password = `secret${randomBytes(8).toString('hex')}`;
  const keeper = fork(new URL('./server-keeper.mjs', import.meta.url), {
    execArgv: [],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const exited = once(keeper, 'exit');

  async function ask(request) {
    keeper.send(request);
    const [answer] = await Promise.race([once(keeper, 'message'), exited.then(() => [{ error: 'its keeper ended' }])]);
    if (answer.error) throw new Error(`The test PostgreSQL failed: ${answer.error}`);
    return answer;
  }

  const { port } = await ask({ action: 'start', password, settings });
  const urlOf = (database) => `postgres://postgres:${password}@127.0.0.1:${port}/${database}`;
  let databases = 0;

  return {
    port,
    password,
    /** The URL of a new, empty database. */
    async createDatabase() {
      const name = `test${++databases}`;
      await sql(urlOf('postgres'), `create database ${name}`);
      return urlOf(name);
    },
    /** `how` is 'fast', a clean shutdown, or 'immediate', which is a crash and needs recovery. */
    async restart(how = 'fast') {
      await ask({ action: 'restart', how });
    },
    async stop() {
      if (keeper.connected) keeper.disconnect();
      await exited;
    },
  };
}

/** Runs one statement on a connection of its own, and gives the rows. */
export async function sql(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}
