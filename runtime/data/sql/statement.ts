import type { Knex } from 'knex';
import type { Bindings } from '../../expression/bindings.js';
import type { Sql } from '../../expression/sql/fragment.js';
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
    text: sql,
    values: (args) => readers.map((read) => read(args)),
  };
}
