import type { Knex } from 'knex';
import type { Bindings } from '../../expression/bindings.js';
import { raw, type Sql } from '../../expression/sql/fragment.js';
import type { Dialect } from './dialects/dialect.js';
import type { Statement } from './executor.js';

/** A statement that Knex has built once, with the function that gives its parameters for each run. */
export interface BoundStatement<Args = Bindings> extends Statement {
  values(args: Args): unknown[];
}

/** Marks a parameter in a Knex query. `read` gives its value each time that the statement runs. */
export type ParameterMarker<Args> = (read: (args: Args) => unknown) => Knex.Value;

/** Carries a parameter's function through Knex, which would take a bare function for a subquery. */
class ParameterSlot<Args> {
  constructor(readonly read: (args: Args) => unknown) {}
}

function param<Args>(read: (args: Args) => unknown): Knex.Value {
  return new ParameterSlot(read) as unknown as Knex.Value;
}

/**
 * Has Knex build a statement. The caller keeps the result, and runs it as a prepared statement.
 *
 * ```ts
 * const rename = compileStatement<Note>(dialect, (knex, param) =>
 *   knex('note').update('title', param((note) => note.title)).where('id', param((note) => note.id)),
 * );
 * await db.execute(rename, rename.values(note));
 * ```
 */
export function compileStatement<Args>(
  dialect: Dialect,
  build: (knex: Knex, param: ParameterMarker<Args>) => Knex.QueryBuilder | Knex.Raw,
  suffix = '',
): BoundStatement<Args> {
  return toStatement(dialect, build(dialect.knex, param), suffix);
}

/** The escapes that `knexName` and `rawName` write. No database allows NUL in a name. */
const ESCAPE = /\0([\da-f]*);/g;

function escaped(text: string, characters: RegExp): string {
  return text.replace(characters, (each) => `\0${each.charCodeAt(0).toString(16)};`);
}

/**
 * Gives the name of a table or column in a form that Knex's builder passes on whole. Knex would split
 * `a.b` and `a as b`, take `?` for a parameter, and drop a column that is called `constructor`.
 * `toStatement` restores the name.
 */
export function knexName(name: string): string {
  return `\0;${escaped(name, /\W/g)}`;
}

/** Makes SQL of a quoted name, in which Knex must not take a `?` for a parameter. */
export function rawName(quoted: string): Sql {
  return raw(escaped(quoted, /\?/g));
}

/** Turns a fragment of SQL into a part of a Knex query. */
export function toKnex(dialect: Dialect, { text, parameters }: Sql): Knex.Raw {
  return dialect.knex.raw(text, parameters.map(param));
}

/** Finishes a Knex query. `suffix` is a clause with no parameters that Knex cannot write. */
export function toStatement<Args = Bindings>(
  dialect: Dialect,
  query: Knex.QueryBuilder | Knex.Raw,
  suffix = '',
): BoundStatement<Args> {
  const built = query.toSQL();
  const whole =
    suffix === '' ? built : dialect.knex.raw(`${built.sql} ${suffix}`, built.bindings).toSQL();
  const { sql, bindings } = whole.toNative();
  const readers = bindings.map((value) =>
    value instanceof ParameterSlot ? (value as ParameterSlot<Args>).read : () => value,
  );
  return {
    text: sql.replace(ESCAPE, (_, code: string) => code && String.fromCharCode(parseInt(code, 16))),
    values: (args) => readers.map((read) => read(args)),
  };
}
