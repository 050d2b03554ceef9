import { ConnectionLost } from './database-errors.js';
import type { ConnectionSource, DriverSettings } from './driver.js';
import type { ServerConnection } from './server-connection.js';

/** With the margin for a stall, this keeps a request within five seconds past `query_timeout`. */
const WAIT_LIMIT_MS = 3600;

export interface ServerSourceOptions<Info> {
  readonly settings: DriverSettings;
  /** How long a new connection may take to set its session up. */
  readonly connectTimeoutMs: number;
  /** Opens a connection and logs in. */
  connect(): Promise<ServerConnection>;
  /** Makes the error that says why connecting failed. */
  explain(error: unknown): Error;
  /** Asks the first connection what the dialect has to know about the server. */
  inspect(connection: ServerConnection): Promise<Info>;
}

/** Makes the first connection to a server, and gives the source of the others. */
export async function openServerSource<Info>(
  options: ServerSourceOptions<Info>,
): Promise<{ source: ConnectionSource; info: Info }> {
  /** Closes the connection if the work fails, or takes longer than the time limit of connecting. */
  async function promptly<T>(connection: ServerConnection, work: Promise<T>): Promise<T> {
    const giveUp = (): void => connection.abort(new ConnectionLost(true));
    const timer = setTimeout(giveUp, options.connectTimeoutMs);
    try {
      return await work;
    } catch (error) {
      connection.close();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  async function connect(): Promise<ServerConnection> {
    try {
      const connection = await options.connect();
      await promptly(connection, connection.setUp());
      return connection;
    } catch (error) {
      throw options.explain(error);
    }
  }

  const first = await connect();
  const info = await promptly(first, options.inspect(first));
  const size = options.settings.poolSize;
  return { source: { size, first, connect, waitLimitMs: () => WAIT_LIMIT_MS }, info };
}
