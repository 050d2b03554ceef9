import { layerOf } from '../../data/layer.js';
import { KEYS } from '../../data/query.js';
import { existsFor } from '../../data/resolve/privacy.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { withVariables } from '../../expression/bindings.js';
import type { Resource } from '../../model/resource.js';
import type { RecordLoadOptions } from '../../model/session.js';
import { own, type Values } from '../../values/json.js';
import { findAction } from '../find.js';
import { keyOf, notFound, parseId } from '../key.js';
import type { Scope } from '../scope.js';
import { queryById } from './get.js';
import { resolveResult } from './options.js';
import { prepareRead } from './prepare.js';
import { RecordLoader } from './record-loader.js';

const BATCH_SIZE = 1000;

export interface RecordLoadRequest extends RecordLoadOptions {
  readonly resource: Resource;
  readonly records: readonly Readonly<Values>[];
}

/** Reads more of records that are in hand. Only their keys are trusted, so each must still be one that the caller sees. */
export async function loadMore(scope: Scope, request: RecordLoadRequest): Promise<Values[]> {
  const { resource, records } = request;
  const action = findAction(scope, resource, 'read', request.action);
  const select = resource.primaryKey
    .filter((key) => existsFor(scope, resource, key))
    .map(({ name }) => name);
  const prepared = await prepareRead(scope, resource, action, { ...request, select });
  const selection = resolveResult(scope, resource, action, prepared.options);
  const ids = records.map((record) => idOf(resource, record));
  const keys = ids.map((id) => parseId(resource, id, scope).values);
  if (ids[0] === undefined) return [];

  const { query, bindings } = queryById(scope, action, prepared, ids[0], selection);
  const found = new Map<string, Values>();
  for (let start = 0; start < keys.length; start += BATCH_SIZE) {
    const batch = withVariables(bindings, { [KEYS]: keys.slice(start, start + BATCH_SIZE) });
    const fetched = await layerOf(scope, resource).reader.read(query, batch);
    for (const record of await new RecordLoader(scope, batch).load(fetched))
      found.set(JSON.stringify(keyOf(resource, record)), record);
  }
  return records.map((record, index) => {
    const more = found.get(JSON.stringify(keys[index]));
    if (more === undefined) throw notFound(resource);
    return { ...record, ...more };
  });
}

function idOf({ name: resource, primaryKey }: Resource, record: Readonly<Values>): Values {
  const missing = primaryKey.find(({ name }) => (own(record, name) ?? null) === null);
  if (missing)
    throw new AshlarError({
      code: 'bad_request',
      message: `load needs the ${missing.name} of each ${resource}.`,
    });
  return Object.fromEntries(primaryKey.map(({ name }) => [name, record[name] ?? null]));
}
