import type pg from 'pg';
import { errorCode, quote, ReaduError } from '../../errors.js';
import { type Address, invalidUrl } from './address.js';
import { type Call, Exchange, type Row, type Statement, type Value } from './exchange.js';
import { ConnectionLost, explain } from './failures.js';

type Driver = typeof pg;
type Client = pg.Client & { ref(): void; unref(): void };

const KEEPALIVE_IDLE_MS = 10_000;

async function loadDriver(): Promise<Driver> {
  try {
    return (await import('pg')).default;
  } catch (cause) {
    if (!errorCode(cause)?.endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new ReaduError('MISSING_DEPENDENCY', 'a postgres:// URL needs the pg package; run `npm install pg`', {
      cause,
    });
  }
}

function makeClient(driver: Driver, address: Address): Client {
  try {
    return new driver.Client({
      connectionString: address.connectionString,
      connectionTimeoutMillis: address.connectTimeoutMs,
      fallback_application_name: 'readu',
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEPALIVE_IDLE_MS,
    }) as Client;
  } catch (error) {
    // Not as a cause: a URL parser's error carries its input.
    throw invalidUrl(quote((error as Error).message));
  }
}

/** One connection, which keeps the process alive only while a statement runs. Its user runs one at a time. */
export class Connection {
  /** Why it ended, once it has. */
  lost: ConnectionLost | undefined;
  onLost: ((loss: ConnectionLost) => void) | undefined;
  private readonly prepared = new Map<string, string[]>();

  private constructor(
    private readonly driver: Driver,
    private readonly client: Client,
  ) {
    client.on('error', (error) => this.abandon(error));
  }

  static async open(address: Address): Promise<Connection> {
    const driver = await loadDriver();
    const client = makeClient(driver, address);
    const connection = new Connection(driver, client);
    try {
      await client.connect();
    } catch (error) {
      connection.abandon(error as Error);
      const place = `${client.host}:${client.port}`;
      throw explain(error as Error, ['NETWORK', `cannot connect to PostgreSQL at ${quote(place)}`]);
    }
    return connection;
  }

  async query(statement: Statement, values?: readonly Value[]): Promise<Row[]> {
    return (await this.exchange([[statement, values]]))[0];
  }

  /** Gives the rows of each statement. */
  exchange(calls: readonly Call[]): Promise<Row[][]> {
    if (this.lost) return Promise.reject(this.lost);
    return new Promise((resolve, reject) => {
      const succeed = (results: Row[][]): void => {
        this.client.unref();
        resolve(results);
      };
      const fail = (error: Error, answered: boolean): void => {
        this.client.unref();
        reject(this.failure(error, answered));
      };
      this.client.ref();
      this.client.query(new Exchange(calls, this.prepared, succeed, fail));
    });
  }

  private failure(error: Error, answered: boolean): ReaduError {
    const fromServer = error instanceof this.driver.DatabaseError;
    // The severity is translated, so the classes of a shutdown and a broken connection are checked too.
    const fatal = !fromServer || /FATAL|PANIC/.test(error.severity ?? '') || /^(57P|08)/.test(error.code ?? '');
    if (!fatal) return explain(error, ['IO_ERROR', 'PostgreSQL failed']);
    this.abandon(error);
    // A backend that is told to end sends its rows before its farewell. With no row, it never came to commit.
    return new ConnectionLost(error, answered || errorCode(error) !== '57P01');
  }

  onNotification(listener: (payload: string) => void): void {
    this.client.on('notification', ({ payload }) => listener(payload ?? ''));
  }

  /** Drops the connection without a word, which makes the server free its locks. */
  abandon(cause: Error): void {
    if (this.lost) return;
    this.lost = new ConnectionLost(cause, false);
    this.client.connection.stream.destroy();
    this.onLost?.(this.lost);
  }

  async close(): Promise<void> {
    if (this.lost) return;
    this.lost = new ConnectionLost(new Error('it was closed'), false);
    this.client.ref();
    await this.client.end();
  }
}
