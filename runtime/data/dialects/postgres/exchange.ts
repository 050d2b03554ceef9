import type { Duplex } from 'node:stream';
import type { Outcome, Row } from '../../executor.js';

/** The messages of PostgreSQL's protocol, as `pg` offers them to a custom query object. */
export interface Wire {
  readonly stream: Duplex;
  query(text: string): void;
  close(what: { type: 'S'; name: string }): void;
  parse(statement: { name: string; text: string }): void;
  bind(portal: { statement: string; values: readonly unknown[]; valueMapper: typeof toText }): void;
  execute(): void;
  sync(): void;
}

export interface Request {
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

export interface Listener {
  answered(outcome: Outcome): void;
  refused(error: Error, request: Request): void;
}

/**
 * One round trip to the server, as a custom query object of `pg`. Unlike `pg`'s own query, it asks
 * for no description of the result and parses no value. A row holds the texts that the server sent,
 * and the dialect's decoders know their types.
 */
export class Exchange {
  readonly #request: Request;
  readonly #listener: Listener;
  readonly #rows: Row[] = [];
  #affected = 0;

  constructor(request: Request, listener: Listener) {
    this.#request = request;
    this.#listener = listener;
  }

  submit(connection: unknown): void {
    const wire = connection as Wire;
    const { text, values, statement, parse, unused, before, after } = this.#request;
    if (values === undefined) return wire.query(text);
    wire.stream.cork();
    for (const name of unused) wire.close({ type: 'S', name });
    if (before !== undefined) pipeline(wire, before);
    if (parse) wire.parse({ name: statement, text });
    wire.bind({ statement, values, valueMapper: toText });
    wire.execute();
    if (after !== undefined) pipeline(wire, after);
    wire.sync();
    wire.stream.uncork();
  }

  handleRowDescription(): void {
    // Only a simple query gets a description, and it is not needed.
  }

  handleDataRow({ fields }: { fields: Row }): void {
    this.#rows.push(fields);
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.#affected = Number(text.slice(text.lastIndexOf(' ') + 1)) || 0;
  }

  handleError(error: Error): void {
    this.#listener.refused(error, this.#request);
  }

  handleReadyForQuery(): void {
    this.#listener.answered({ rows: this.#rows, affected: this.#affected });
  }
}

function pipeline(wire: Wire, command: string): void {
  wire.parse({ name: '', text: command });
  wire.bind({ statement: '', values: [], valueMapper: toText });
  wire.execute();
}

function toText(value: unknown): string | null {
  if (typeof value === 'string' || value === null) return value;
  return Array.isArray(value) ? `{${value.map(toElement).join(',')}}` : `${value as number}`;
}

function toElement(value: unknown): string {
  if (typeof value === 'string') return `"${value.replace(/["\\]/g, '\\$&')}"`;
  return toText(value) ?? 'NULL';
}
