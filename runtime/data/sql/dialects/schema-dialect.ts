import type { Sql } from '../../../expression/sql/fragment.js';
import type { SqlRow } from '../executor.js';
import type { Alteration } from '../migrate/alteration.js';
import type { StoredType } from '../migrate/stored-type.js';
import type { TableSchema } from '../migrate/table-schema.js';
import type { Dialect } from './dialect.js';

/** The connection on which a migration runs. It holds the migration lock. */
export interface SchemaSession {
  readonly dialect: Dialect;
  /** Runs a statement. With `values`, it is a prepared statement. */
  run(text: string, values?: readonly unknown[]): Promise<readonly SqlRow[]>;
}

/** A table that a statement reads. MySQL locks it under each alias by which it is read. */
export interface TableRead {
  readonly table: string;
  readonly alias?: string;
}

/** The tables to lock while a table's rows are rewritten. */
export interface TableLocks {
  /** The table whose rows are written anew, and then any other that is written with it. */
  readonly writes: readonly [string, ...string[]];
  readonly reads: readonly TableRead[];
}

/** The statements of an alteration that lets a filled table be read and written meanwhile. */
export interface ConcurrentForm {
  /** These lock the table, but are quick. */
  readonly prepare: readonly string[];
  /** These take long, and run outside any transaction. */
  readonly build: readonly string[];
  /** These remove what the others made, however far those got. */
  readonly undo: readonly string[];
}

/** An UPDATE that takes its values from a list of rows, whose columns are `column1` and so on. */
export interface UpdateFromRows {
  readonly table: string;
  readonly rows: readonly (readonly Sql[])[];
  /** The name of that list in `on` and in the assignments. */
  readonly alias: string;
  readonly on: Sql;
  readonly assignments: readonly (readonly [column: string, value: Sql])[];
}

/** How one database makes and changes tables. Names are those under which things are stored. */
export interface SchemaDialect {
  columnType(type: StoredType): string;
  /** Whether a new table may have a foreign key to one that does not exist yet. */
  readonly allowsForwardReferences: boolean;
  /** Whether a decimal column can gain places without its values being written anew. */
  readonly rescalesDecimals: boolean;
  /** Whether foreign keys are checked after each row of a delete, and not at its end. */
  readonly deletesRowByRow?: boolean;
  /** Whether nobody else can write from the start of a migration to its end. */
  readonly isSoleWriter?: boolean;
  /**
   * Lists the limits of this database that the table exceeds, each as the end of a sentence about
   * the table.
   */
  exceededLimits(table: TableSchema): string[];

  createTable(table: TableSchema): string[];
  alterTable(before: TableSchema, alteration: Alteration, after: TableSchema): string[];
  /** Gives another form of an alteration whose usual one would keep writers waiting for long. */
  readonly concurrently?: (
    table: TableSchema,
    alteration: Alteration,
  ) => ConcurrentForm | undefined;
  updateFromRows(update: UpdateFromRows): Sql;
  /** Writes an encoded value as SQL text, because DDL takes no parameters. */
  literal(encoded: unknown): string;
  /**
   * Writes the statement that moves a counter past the keys in its table. It is absent where that
   * happens by itself.
   */
  readonly advanceCounter?: (table: string, column: string) => string;

  /** Selects every name that a new table could not have. */
  readonly selectTakenNames: string;
  /** Runs the statements that alter an existing table, if that takes more than running them. */
  readonly runAlteration?: (
    session: SchemaSession,
    table: TableSchema,
    sql: readonly string[],
    after: TableSchema | undefined,
  ) => Promise<void>;
  /**
   * Makes the other processes read the meta table again before their next statement. Where it is
   * absent, they learn of a change through a notice.
   */
  readonly bumpSchemaVersion?: (session: SchemaSession) => Promise<void>;
  /**
   * Lists the other connections to this database. It gives undefined if the user may not see them
   * all.
   */
  readonly otherSessions?: (session: SchemaSession) => Promise<string[] | undefined>;
  /** Does the work whole or not at all. It fails with `timeout` if a lock takes about that long. */
  runAtomically<T>(session: SchemaSession, lockWaitMs: number, work: () => Promise<T>): Promise<T>;
  /**
   * Commits what is done so far, keeps the migration lock, and runs any statements outside a
   * transaction. It is absent where a migration has to be one transaction.
   */
  readonly commit?: (session: SchemaSession, statements?: readonly string[]) => Promise<void>;
  /** Locks a table against everybody else until the transaction ends. */
  readonly lockTable?: (session: SchemaSession, table: string) => Promise<void>;
  /**
   * Makes the database's background maintenance leave those tables, without holding up a request.
   */
  readonly interruptVacuum?: (session: SchemaSession, tables: readonly string[]) => Promise<void>;
  /** Keeps other writers off a table while its rows are written anew. */
  withTablesLocked(
    session: SchemaSession,
    locks: TableLocks,
    work: () => Promise<void>,
  ): Promise<void>;
  /**
   * Gives a text that changes whenever the table's definition does. It is present only where DDL
   * commits by itself, and there each step is a single statement.
   */
  readonly fingerprint?: (session: SchemaSession, table: string) => Promise<string>;
}
