import type { Row } from '../executor.js';
import type { Alteration } from '../migrate/alteration.js';
import type { StoredType } from '../migrate/stored-type.js';
import type { Table } from '../migrate/table.js';
import type { Dialect } from './dialect.js';

export interface SchemaSession {
  readonly dialect: Dialect;
  /** With `values`, as a prepared statement. */
  run(text: string, values?: readonly unknown[]): Promise<readonly Row[]>;
}

/** How one database makes and changes tables. Names are those under which things are stored. */
export interface SchemaDialect {
  columnType(type: StoredType): string;
  /** Whether a new table may have a foreign key to one that does not exist yet. */
  readonly refersAhead: boolean;
  /** Whether a decimal column can gain places without its values being written anew. */
  readonly rescalesDecimals: boolean;
  /** Set where foreign keys are checked after each row of a delete, and not at its end. */
  readonly deletesRowByRow?: boolean;
  /** What keeps this database from holding the table, each as the end of a sentence about it. */
  limitsBrokenBy(table: Table): string[];

  createTable(table: Table): string[];
  alterTable(before: Table, alteration: Alteration, after: Table): string[];
  /** A value, in the driver's form, as SQL text: DDL takes no parameters. */
  literal(encoded: unknown): string;
  /** Moves a counter past the keys in its table. Absent where that happens by itself. */
  readonly advanceCounter?: (table: string, column: string) => string;

  /** Selects every name that a new table could not have. */
  readonly takenNames: string;
  /** Runs the statements that alter an existing table, if that takes more than running them. */
  readonly runAlteration?: (
    session: SchemaSession,
    table: Table,
    sql: readonly string[],
  ) => Promise<void>;
  /** Hears, under the lock, that the tables fit the manifests of this process. */
  readonly confirm?: (session: SchemaSession) => Promise<void>;
  /** Keeps other writers off a table while its rows are written anew. */
  exclusively(session: SchemaSession, table: string, work: () => Promise<void>): Promise<void>;
  /**
   * Only where DDL commits by itself: a text that changes whenever the table's definition does.
   * There, each step is a single statement.
   */
  readonly fingerprint?: (session: SchemaSession, table: string) => Promise<string>;
}
