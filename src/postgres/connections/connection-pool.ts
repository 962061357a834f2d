import { clearTimeout, setTimeout } from 'node:timers';
import type { Connections } from '../../engine/engine.js';
import { closedError, ReaduError } from '../../errors.js';
import type { Address } from './address.js';
import type { Connection } from './connection.js';

const IDLE_MS = 10_000;

/** The connections of one handle's sessions: at most `maxSessions`, kept for a while for the next session. */
export class ConnectionPool implements Connections {
  /** Each with the timer that closes it. */
  private readonly idle = new Map<Connection, NodeJS.Timeout>();
  private readonly waiters = new Set<(refusal?: Error) => void>();
  private reserved = 0;
  private closed = false;

  constructor(
    private readonly address: Address,
    private readonly connect: () => Promise<Connection>,
  ) {}

  get limit(): number {
    return this.address.maxSessions;
  }

  get patienceMs(): number {
    return this.address.connectTimeoutMs;
  }

  get areAllTaken(): boolean {
    return this.reserved >= this.limit;
  }

  get areWanted(): boolean {
    return this.waiters.size > 0;
  }

  /** Takes one of the places, which a session keeps until {@link leave}, also when it has to connect again. */
  async enter(overdraw: boolean): Promise<void> {
    const { maxSessions, connectTimeoutMs } = this.address;
    if (this.closed) throw closedError('database');
    if (overdraw || !this.areAllTaken) {
      this.reserved++;
      return;
    }
    await new Promise<void>((resolve, reject) => {
      const waiter = (refusal?: Error): void => {
        clearTimeout(timer);
        this.waiters.delete(waiter);
        if (refusal) reject(refusal);
        else resolve();
      };
      const reason = `all ${maxSessions} sessions stayed in use; close some, or raise max_sessions in the URL`;
      const timer = setTimeout(() => waiter(new ReaduError('TOO_MANY_CONNECTIONS', reason)), connectTimeoutMs);
      this.waiters.add(waiter);
    });
  }

  leave(): void {
    const [next] = this.waiters;
    if (next && this.reserved <= this.limit) next();
    else this.reserved--;
  }

  /** Gives `start` a connection, and another if that one turns out to have died while it was idle. */
  async take<Result>(start: (connection: Connection) => Promise<Result>): Promise<Result> {
    for (;;) {
      const spare = [...this.idle.keys()].pop();
      if (spare) this.remove(spare);
      const connection = spare ?? (await this.connect());
      try {
        return await start(connection);
      } catch (error) {
        const wasDead = spare?.lost;
        await connection.close();
        if (!wasDead) throw error;
      }
    }
  }

  /** Takes back a connection that holds no lock. */
  give(connection: Connection): void {
    const retire = (): void => {
      this.remove(connection);
      void connection.close();
    };
    connection.onLost = retire;
    this.idle.set(connection, setTimeout(retire, IDLE_MS).unref());
  }

  private remove(connection: Connection): void {
    clearTimeout(this.idle.get(connection));
    this.idle.delete(connection);
  }

  async close(): Promise<void> {
    this.closed = true;
    const connections = [...this.idle.keys()];
    for (const connection of connections) this.remove(connection);
    await Promise.all(connections.map((connection) => connection.close()));
  }
}
