import type { DatabaseConnection } from '../../connections/driver.js';

/** The version and the settings of a MySQL or MariaDB server. */
export interface MysqlServerInfo {
  readonly mariadb: boolean;
  readonly version: string;
  /** The collation that compares by code point, trailing spaces included. */
  readonly collation: string;
  readonly maxPacket: number;
  /** How far apart the keys lie that one INSERT generates. Each session may have its own. */
  readonly counterStep: number;
  readonly maxPrepared: number;
  readonly rollsBackOnTimeout: boolean;
}

export async function describeServer(connection: DatabaseConnection): Promise<MysqlServerInfo> {
  const { rows } = await connection.command(
    `select version(), @@max_allowed_packet, @@auto_increment_increment,
     @@max_prepared_stmt_count, @@innodb_rollback_on_timeout`,
  );
  const [version, maxPacket, counterStep, maxPrepared, rollsBack] = rows[0] ?? [];
  const mariadb = /mariadb/i.test(String(version));
  return {
    mariadb,
    version: String(version),
    collation: mariadb ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin',
    maxPacket: Number(maxPacket),
    counterStep: Number(counterStep),
    maxPrepared: Number(maxPrepared),
    rollsBackOnTimeout: Number(rollsBack) === 1,
  };
}

export function assertSupported({ mariadb, version }: MysqlServerInfo): void {
  const oldest = mariadb ? '10.6' : '8.0.17';
  if (version.localeCompare(oldest, 'en', { numeric: true }) >= 0) return;
  throw new Error(`its version is ${version}, and Ashlar needs ${oldest} or later`);
}
