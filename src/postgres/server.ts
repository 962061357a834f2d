import type { EngineOptions } from '../engine/engine.js';
import type { Backend } from './backend.js';
import type { Address } from './connections/address.js';
import type { Connection } from './connections/connection.js';
import { ConnectionPool } from './connections/connection-pool.js';
import { connect } from './connections/connector.js';
import { SharedConnection } from './connections/shared-connection.js';
import { listenForRevocations, type RevocationListener } from './locking/revocation.js';
import { Room } from './locking/room.js';
import { ensureSchema } from './storing/schema.js';
import { Sweeper } from './storing/sweeper.js';

// A lock takes two slots with its stamp. The server shares its slots with every other user, and fails their queries
// too when none is left, so a handle stays within what the settings promise.
const PREPARE = {
  text: `select readu.forget_dead_sessions(),
    current_setting('max_locks_per_transaction')::bigint * current_setting('max_connections')::int / 2 as room`,
};

/** What the sessions of one database handle share. */
export class Server {
  readonly pool: ConnectionPool;
  /** For short statements only, because every cancel and every READ beside a wait goes through it. */
  readonly control: SharedConnection;
  /** For statements that may take long. */
  readonly maintenance: SharedConnection;
  readonly sweeper: Sweeper;
  readonly room: Room;
  /** Those of the open sessions. */
  readonly backends = new Set<Backend>();
  /** Each session's answer to `db.unlock`, which ignores the ports of others. */
  readonly revocationListeners = new Set<RevocationListener>();

  private constructor(address: Address, options: EngineOptions) {
    const open = (): Promise<Connection> => connect(address, options.durability);
    this.pool = new ConnectionPool(address, open);
    this.maintenance = new SharedConnection(open);
    this.control = new SharedConnection(async () => {
      const connection = await open();
      await listenForRevocations(connection, this.revocationListeners);
      return connection;
    });
    this.sweeper = new Sweeper(this.control);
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

  async close(): Promise<void> {
    await this.sweeper.close();
    await Promise.all([this.pool.close(), this.control.close(), this.maintenance.close()]);
  }
}
