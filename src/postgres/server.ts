import type { EngineOptions } from '../engine/engine.js';
import { clock, type Timer } from '../os/clock.js';
import type { Backend } from './backend.js';
import type { Address } from './connections/address.js';
import { Batch } from './connections/batch.js';
import { ConnectionPool } from './connections/connection-pool.js';
import { Connector } from './connections/connector.js';
import { Places } from './connections/places.js';
import { SharedConnection } from './connections/shared-connection.js';
import { Indexes } from './indexing/indexes.js';
import { Looks } from './locking/looks.js';
import { listenForRevocations, type RevocationListener } from './locking/revocation.js';
import { Room } from './locking/room.js';
import { cancelStatements, type Target } from './locking/signals.js';
import { ensureSchema } from './storing/schema.js';
import { Sweeper } from './storing/sweeper.js';

// A lock takes two slots with its stamp. The server shares its slots with every other user, and fails their queries
// too when none is left, so a handle stays within what the settings promise.
const PREPARE = {
  text: `select readu.forget_dead_sessions(),
    current_setting('max_locks_per_transaction')::bigint * current_setting('max_connections')::int / 2 as room`,
};

const PING = { text: 'select' };
/** How long the control connection outlives its last use, if no session is open. */
const CONTROL_IDLE_MS = 5000;

/** What the sessions of one database handle share. */
export class Server {
  readonly places: Places;
  readonly pool: ConnectionPool;
  /** For short statements only, because every cancel and every READ beside a wait goes through it. */
  readonly control: SharedConnection;
  /** For statements that may take long. It borrows from the pool. */
  readonly maintenance: SharedConnection;
  readonly looks: Looks;
  readonly cancels: Batch<Target, void>;
  readonly sweeper: Sweeper;
  readonly room: Room;
  readonly indexes = new Indexes();
  readonly isReadOnly: boolean;
  /** Those of the open sessions. */
  readonly backends = new Set<Backend>();
  /** Each session's answer to `db.unlock`, which ignores the ports of others. */
  readonly revocationListeners = new Set<RevocationListener>();
  private readonly controlTimer: Timer;

  private constructor(address: Address, options: EngineOptions) {
    this.pool = new ConnectionPool(new Connector(address, options.durability));
    this.places = new Places(address, this.pool);
    this.maintenance = new SharedConnection(
      () => this.pool.take((connection) => connection.query(PING).then(() => connection)),
      () => {
        const connection = this.maintenance.release();
        if (connection) this.pool.give(connection);
      },
    );
    this.control = new SharedConnection(
      () => this.pool.take((connection) => listenForRevocations(connection, this.revocationListeners)),
      () => this.controlTimer.refresh(),
    );
    this.controlTimer = clock.after(CONTROL_IDLE_MS, () => this.releaseControl()).unref();
    this.looks = new Looks(this.control);
    this.cancels = new Batch(this.control, cancelStatements);
    this.sweeper = new Sweeper(this.control);
    this.isReadOnly = options.readOnly === true;
    this.room = new Room(options.maxLocks);
  }

  static async open(address: Address, options: EngineOptions): Promise<Server> {
    const server = new Server(address, options);
    try {
      await server.control.use((connection) => ensureSchema(connection, options.create));
      const [{ room }] = await server.control.query(PREPARE);
      server.room.size = Math.min(options.maxLocks, Number(room));
      return server;
    } catch (error) {
      await server.close();
      throw error;
    }
  }

  /** Sessions need it to hear of `db.unlock`, and might find no connection free when they have a wait to cancel. */
  private releaseControl(): void {
    if (this.places.taken > 0) this.controlTimer.refresh();
    else void this.control.release()?.close();
  }

  async close(): Promise<void> {
    this.places.close();
    await this.sweeper.close();
    await Promise.all([this.control.close(), this.maintenance.close()]);
    this.controlTimer.close();
    await this.pool.close();
  }
}
