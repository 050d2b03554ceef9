import { read } from '../../actions/read/read.js';
import { findStoredWhere } from '../../actions/read/stored.js';
import { streamPages } from '../../actions/read/stream.js';
import type { Scope } from '../../actions/scope.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';

export interface ExportQuery {
  /** The read action that picks the records. */
  readonly action?: string;
  readonly filter?: string;
}

const PAGE_ROWS = 1000;

/**
 * Yields the pages of an export. The system gets every stored row, as an import would write it. An
 * actor gets what it may read.
 */
export function pagesOf(
  scope: Scope,
  resource: Resource,
  query: ExportQuery,
): AsyncGenerator<Values[]> {
  return scope.system && query.action === undefined
    ? storedPages(scope, resource, query)
    : readPages(scope, resource, query);
}

async function* readPages(
  scope: Scope,
  resource: Resource,
  { action, filter }: ExportQuery,
): AsyncGenerator<Values[]> {
  const pages = streamPages((options) => read(scope, { ...options, resource }), { action, filter });
  for await (const page of pages) yield page.records;
}

async function* storedPages(
  scope: Scope,
  resource: Resource,
  { filter = 'true' }: ExportQuery,
): AsyncGenerator<Values[]> {
  const search = { resource, action: unrestrictedRead(resource), filter, limit: PAGE_ROWS };
  let last: Values | undefined;
  do {
    const after = last && resource.primaryKey.map(({ name }) => last?.[name] ?? null);
    const records = await findStoredWhere(scope, { ...search, after });
    yield records;
    last = records[PAGE_ROWS - 1];
  } while (last !== undefined);
}

/**
 * Builds a read action that leaves nothing out, not even archived records. The resource need not
 * have a read of its own.
 */
function unrestrictedRead({ position, scopes }: Resource): ReadAction {
  return {
    name: 'export',
    type: 'read',
    position,
    expose: false,
    ignoredWarnings: [],
    arguments: new Map(),
    rules: [],
    include: [],
    load: [],
    sort: [],
    get: false,
    page: {},
    unscoped: [...scopes.keys()],
  };
}
