import { defined } from '../../../errors/invariant.js';
import { raw, type Sql } from '../../../expression/sql/fragment.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { Dialect } from '../dialects/dialect.js';

/** Gives the name of a resource's table, as Knex's builder takes it. */
export function tableName(dialect: Dialect, resource: Resource): string {
  return dialect.storedName(defined(resource.table, `the table of ${resource.name}`));
}

/** Gives the name of an attribute's column, as Knex's builder takes it. */
export function columnName(dialect: Dialect, attribute: Attribute): string {
  return dialect.storedName(attribute.column);
}

export function columnOf(dialect: Dialect, attribute: Attribute): Sql {
  return raw(dialect.quote(columnName(dialect, attribute)));
}
