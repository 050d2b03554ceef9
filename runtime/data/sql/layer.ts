import type { DataLayer } from '../layer.js';
import type { QueryScope } from '../query-scope.js';

/** The data layer of a SQL database. It works on `scope.db`. */
export class SqlLayer implements DataLayer {
  constructor(readonly scope: QueryScope) {}
}
