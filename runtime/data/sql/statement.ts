import type { Knex } from 'knex';
import type { Bindings } from '../../expression/bindings.js';
import type { SqlParameter, Sql } from '../../expression/sql/fragment.js';
import type { Dialect } from './dialects/dialect.js';
import type { Statement } from './executor.js';

/** A statement that Knex built once, with the way to fill it for each request. */
export interface BoundStatement extends Statement {
  values(bindings: Bindings): unknown[];
}

/** Knex refuses functions as bindings, so each parameter passes through it in one of these. */
class ParameterSlot {
  constructor(readonly parameter: SqlParameter) {}
}

export function toKnex(dialect: Dialect, { text, parameters }: Sql): Knex.Raw {
  const slots = parameters.map((parameter) => new ParameterSlot(parameter));
  return dialect.knex.raw(text, slots as unknown as Knex.RawBinding[]);
}

/** Finishes a query whose values all came through `toKnex`. `suffix` is a clause that Knex lacks. */
export function toStatement(
  dialect: Dialect,
  query: Knex.QueryBuilder | Knex.Raw,
  suffix = '',
): BoundStatement {
  const built = query.toSQL();
  const parameters = built.bindings.map((slot): SqlParameter =>
    slot instanceof ParameterSlot ? slot.parameter : () => slot,
  );
  const client = dialect.knex.client as { positionBindings(text: string): string };
  return {
    text: client.positionBindings(suffix === '' ? built.sql : `${built.sql} ${suffix}`),
    values: (bindings) => parameters.map((parameter) => parameter(bindings)),
  };
}
