import type pg from 'pg';
import { errorCode, quote, type ReaduError } from '../../errors.js';
import type { Client } from './driver.js';
import { type Call, Exchange, type Row, type Statement, type Value } from './exchange.js';
import { ConnectionLost, explain, State, stateOf } from './failures.js';

/** It changes nothing, but is logged, so its commit waits for the standbys to have everything before it. */
const AWAIT_STANDBYS = { text: 'select from readu.format for key share' };
/** Where the server warns that a commit has stopped waiting for them. Unlike the message, this is not translated. */
const STANDBY_WAIT_ROUTINE = 'SyncRepWaitForLSN';

/**
 * One connection, which keeps the process alive only while a statement runs. The driver logs in, and from then on only
 * decodes the answers. Its `query` is never called, so its defaults, parsers and tracers have no say.
 */
export class Connection {
  /** Why it ended, once it has. */
  lost: ConnectionLost | undefined;
  onLost: ((loss: ConnectionLost) => void) | undefined;
  isLoggedIn = false;
  private readonly prepared = new Map<string, string[]>();
  /** Those that have been sent and not answered, oldest first. */
  private readonly exchanges: Exchange[] = [];

  constructor(private readonly client: Client) {
    client.on('error', (error) => this.abandon(error));
  }

  /** The pid that the other end gave at login. A pooler makes one up. */
  get announcedPid(): string {
    return String(this.client.processID);
  }

  async logIn(): Promise<void> {
    try {
      await this.client.connect();
    } catch (error) {
      this.abandon(error as Error);
      throw this.explainNoLogin(error as Error);
    }
    this.isLoggedIn = true;
    this.takeOverAnswers();
  }

  explainNoLogin(cause: Error): ReaduError {
    const place = `${this.client.host}:${this.client.port}`;
    return explain(cause, ['NETWORK', `cannot connect to PostgreSQL at ${quote(place)}`]);
  }

  private takeOverAnswers(): void {
    const { exchanges } = this;
    const on = <Message>(name: string, listener: (message: Message) => void): void => {
      this.client.connection.removeAllListeners(name).on(name, listener);
    };
    on('parseComplete', () => {});
    on<{ fields: { name: string }[] }>('rowDescription', ({ fields }) => exchanges[0]?.noteColumns(fields));
    on<{ fields: string[] }>('dataRow', ({ fields }) => exchanges[0]?.noteRow(fields));
    on('commandComplete', () => exchanges[0]?.noteEndOfStatement());
    on<{ routine?: string }>('notice', ({ routine }) => {
      if (routine === STANDBY_WAIT_ROUTINE && exchanges[0]) exchanges[0].isUnreplicated = true;
    });
    on<pg.DatabaseError>('errorMessage', (error) => this.noteError(error));
    on('readyForQuery', () => this.finish());
  }

  async query(statement: Statement, values?: readonly Value[]): Promise<Row[]> {
    return (await this.exchange([[statement, values]]))[0];
  }

  /** Gives the rows of each statement. */
  exchange(calls: readonly Call[]): Promise<Row[][]> {
    if (this.lost) return Promise.reject(this.lost);
    return new Promise((resolve, reject) => {
      const exchange = new Exchange(calls, this.prepared, resolve, reject);
      exchange.send(this.client.connection);
      this.exchanges.push(exchange);
      this.client.ref();
    });
  }

  private noteError(error: pg.DatabaseError): void {
    const [exchange] = this.exchanges;
    // The severity is translated, so the classes of a shutdown and a broken connection are checked too.
    if (!exchange || /FATAL|PANIC/.test(error.severity ?? '') || /^(57P|08)/.test(error.code ?? ''))
      this.abandon(error);
    else exchange.error = error;
  }

  private finish(): void {
    const exchange = this.exchanges.shift();
    if (!exchange) return;
    if (this.exchanges.length === 0) this.client.unref();
    if (exchange.isUnreplicated) this.awaitStandbys().then(() => exchange.settle(), exchange.reject);
    else exchange.settle();
  }

  /** A commit that is cancelled as it waits for a synchronous standby reports success, although a failover loses it. */
  private async awaitStandbys(): Promise<void> {
    try {
      await this.query(AWAIT_STANDBYS);
    } catch (error) {
      if (stateOf(error) === State.cancelled) return this.awaitStandbys();
      const cause = ((error as Error).cause ?? error) as Error;
      this.abandon(cause);
      throw new ConnectionLost(cause, true);
    }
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
    for (const exchange of this.exchanges.splice(0)) {
      // A backend that is told to end sends its rows before its farewell. With no row, it never came to commit.
      exchange.reject(new ConnectionLost(cause, exchange.isAnswered || errorCode(cause) !== State.terminated));
    }
  }

  async close(): Promise<void> {
    if (this.lost) return;
    const cause = new Error('it was closed');
    // Nobody would read a farewell that stands behind an unanswered statement.
    if (this.exchanges.length > 0 || !this.isLoggedIn) return this.abandon(cause);
    this.lost = new ConnectionLost(cause, false);
    this.client.ref();
    await this.client.end();
  }
}
