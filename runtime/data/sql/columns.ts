import type { Knex } from 'knex';
import { defined } from '../../errors/invariant.js';
import { raw, sql, type Sql } from '../../expression/sql/fragment.js';
import type { Attribute, Resource } from '../../model/resource.js';
import type { Json } from '../../values/json.js';
import type { Dialect } from './dialects/dialect.js';
import { existingColumnOf, existingTableOf } from './existing/existing-tables.js';
import { rawName, type ParameterMarker } from './statement.js';

/** Gives the name of a resource's table in the database. */
export function tableName(dialect: Dialect, resource: Resource): string {
  const declared = defined(resource.table, `the table of ${resource.name}`);
  return existingTableOf(resource)?.name ?? dialect.storedName(declared);
}

/** Gives the name of an attribute's column in the database. */
export function columnName(dialect: Dialect, attribute: Attribute): string {
  return existingColumnOf(attribute)?.found.name ?? dialect.storedName(attribute.column);
}

/** Gives an attribute's value in a statement, in the form that Ashlar's own columns have. */
export function columnSql(dialect: Dialect, attribute: Attribute, alias?: string): Sql {
  const name = rawName(dialect.quote(columnName(dialect, attribute)));
  const column = alias === undefined ? name : sql`${raw(alias)}.${name}`;
  return existingColumnOf(attribute)?.valueSql(column, alias) ?? column;
}

/** Gives the function that makes the parameter of an INSERT or UPDATE for an attribute. */
export function parameterMaker<Args>(
  dialect: Dialect,
  attribute: Attribute,
  param: ParameterMarker<Args>,
): (read: (args: Args) => Json | undefined) => Knex.Value {
  const adapter = existingColumnOf(attribute)?.adapter;
  const encode = adapter?.encode ?? dialect.encoder(attribute.type);
  const wrapper = adapter?.written?.(raw('?')).text;
  return (read) => {
    const parameter = param((args) => {
      const value = read(args) ?? null;
      return value === null ? null : encode(value);
    });
    return wrapper === undefined ? parameter : dialect.knex.raw(wrapper, [parameter]);
  };
}
