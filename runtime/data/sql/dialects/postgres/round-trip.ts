import type { Duplex } from 'node:stream';
import pg from 'pg';
import type { StatementResult, SqlRow } from '../../executor.js';

/**
 * The messages of PostgreSQL's protocol, as `pg` offers them to a custom query object. `pg` does not
 * document them, so package.json pins its minor version, and drivers.test.js tests them.
 */
export interface PostgresProtocol {
  readonly stream: Duplex;
  query(text: string): void;
  close(what: { type: 'S'; name: string }): void;
  parse(statement: { name: string; text: string }): void;
  bind(portal: { statement: string; values: readonly unknown[]; valueMapper: typeof toText }): void;
  execute(): void;
  sync(): void;
}

export interface RoundTripRequest {
  readonly text: string;
  /** The parameters. They are absent for a simple query. */
  readonly values?: readonly unknown[];
  readonly statement: string;
  readonly parse: boolean;
  /** The statements to close first. */
  readonly unused: readonly string[];
  /** Commands that share the round trip of a prepared statement. A failure skips what follows it. */
  readonly before?: string;
  readonly after?: string;
}

export interface RoundTripListener {
  onResult(outcome: StatementResult): void;
  onError(error: Error, request: RoundTripRequest): void;
}

/**
 * One round trip to the server, as a custom query object of `pg`. Unlike `pg`'s own query, it asks
 * for no description of the result and parses no value. A row holds the texts that the server sent,
 * and the dialect's decoders know their types.
 */
export class RoundTrip {
  readonly #request: RoundTripRequest;
  readonly #listener: RoundTripListener;
  readonly #rows: SqlRow[] = [];
  #affected = 0;

  constructor(request: RoundTripRequest, listener: RoundTripListener) {
    this.#request = request;
    this.#listener = listener;
  }

  submit(connection: unknown): void {
    const protocol = connection as PostgresProtocol;
    const { text, values, statement, parse, unused, before, after } = this.#request;
    if (values === undefined) return protocol.query(text);
    protocol.stream.cork();
    for (const name of unused) protocol.close({ type: 'S', name });
    if (before !== undefined) pipeline(protocol, before);
    if (parse) protocol.parse({ name: statement, text });
    protocol.bind({ statement, values, valueMapper: toText });
    protocol.execute();
    if (after !== undefined) pipeline(protocol, after);
    protocol.sync();
    protocol.stream.uncork();
  }

  handleRowDescription(): void {
    // Only a simple query gets a description, and it is not needed.
  }

  handleDataRow({ fields }: { fields: SqlRow }): void {
    this.#rows.push(fields);
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.#affected = Number(text.slice(text.lastIndexOf(' ') + 1)) || 0;
  }

  handleError(error: Error): void {
    this.#listener.onError(error, this.#request);
  }

  handleReadyForQuery(): void {
    this.#listener.onResult({ rows: this.#rows, affected: this.#affected });
  }
}

/** A query of `pg`'s own kind, with a command that goes before it in the same round trip. */
export class NativeQuery extends pg.Query {
  readonly #before: string | undefined;

  constructor(
    { text, values, before }: Pick<RoundTripRequest, 'text' | 'values' | 'before'>,
    callback: (error: Error | undefined, result: pg.QueryResult | pg.QueryResult[]) => void,
  ) {
    const queryMode = before === undefined ? undefined : 'extended';
    super({ text, values, queryMode, callback } as pg.QueryConfig);
    this.#before = before;
  }

  override submit = (connection: pg.Connection): void => {
    if (this.#before !== undefined)
      pipeline(connection as unknown as PostgresProtocol, this.#before);
    pg.Query.prototype.submit.call(this, connection);
  };
}

function pipeline(protocol: PostgresProtocol, command: string): void {
  protocol.parse({ name: '', text: command });
  protocol.bind({ statement: '', values: [], valueMapper: toText });
  protocol.execute();
}

function toText(value: unknown): string | null {
  if (typeof value === 'string' || value === null) return value;
  return Array.isArray(value) ? `{${value.map(toElement).join(',')}}` : `${value as number}`;
}

function toElement(value: unknown): string {
  if (typeof value === 'string') return `"${value.replace(/["\\]/g, '\\$&')}"`;
  return toText(value) ?? 'NULL';
}
