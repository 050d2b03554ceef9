import { defined } from '../../../errors/invariant.js';
import { raw, type Sql } from '../../../expression/sql/fragment.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { Dialect } from '../dialects/dialect.js';

export function tableOf(dialect: Dialect, resource: Resource): Sql {
  return raw(dialect.quote(dialect.storedName(defined(resource.table, 'a table'))));
}

export function columnOf(dialect: Dialect, attribute: Attribute): Sql {
  return raw(dialect.quote(dialect.storedName(attribute.column)));
}
