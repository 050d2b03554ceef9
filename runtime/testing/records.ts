import type { AppRuntime } from '../app/app-runtime.js';
import { layerOf } from '../data/layer.js';
import { ALL_TENANTS } from '../data/tenant.js';
import { visibilityOf } from '../data/visibility.js';
import { withVariables } from '../expression/bindings.js';
import type { Resource } from '../model/resource.js';
import { accessByLookup } from '../policy/access-path.js';
import type { Json, Values } from '../values/json.js';
import { canonicalJson } from '../values/types/json.js';
import type { LeftRecord } from './types.js';

/** The records of an app at one time, by their resource and id. */
export type RecordSnapshot = ReadonlyMap<
  string,
  { readonly resource: string; readonly id: Json; readonly content: string }
>;

/**
 * Reads the records of all tenants from the app's databases. An archived record counts as destroyed.
 * What only tells that a write has happened, such as a version or `updated_at`, is left out.
 */
export function snapshotRecords(runtime: AppRuntime): Promise<RecordSnapshot> {
  return runtime.withScope({ actor: null, system: true }, async (scope) => {
    const { model } = scope;
    const ignored = new Set([
      ...model.registry.hooks('bookkeeping').flatMap(({ hook }) => hook(model)),
      // An extension that has only the public API persists its names instead.
      ...model.manifests.flatMap((manifest) => manifest.getPersisted('bookkeeping') ?? []),
    ]);
    const bindings = withVariables(scope.bindings, { [ALL_TENANTS]: true });
    const snapshot = new Map<string, { resource: string; id: Json; content: string }>();
    for (const resource of model.resources.values()) {
      const { name, table, inDatabase, attributes, actions } = resource;
      if (table === undefined || !inDatabase || ignored.has(name)) continue;
      const locks = [...actions.values()].map(
        (action) => action.type === 'update' && action.optimisticLock,
      );
      const compared = attributes.filter(
        (each) => !ignored.has(`${name}.${each.name}`) && !locks.includes(each),
      );
      const query = { visibility: visibilityOf(accessByLookup(resource), 'unrestricted', true) };
      const { plan, rows } = await layerOf(scope, resource).reader.read(query, bindings);
      for (const row of rows) {
        const record = plan.decode(row, bindings);
        const id = idOf(resource, record);
        const content = canonicalJson(compared.map((each) => record[each.name] ?? null));
        snapshot.set(canonicalJson([name, id]), { resource: name, id, content });
      }
    }
    return snapshot;
  });
}

function idOf({ primaryKey }: Resource, record: Values): Json {
  const parts = primaryKey.map(({ name }) => [name, record[name] ?? null] as const);
  return parts.length === 1 ? (parts[0]?.[1] ?? null) : Object.fromEntries(parts);
}

export function differences(before: RecordSnapshot, after: RecordSnapshot): LeftRecord[] {
  return [...new Map([...before, ...after])].flatMap(([key, { resource, id }]): LeftRecord[] => {
    const [old, current] = [before.get(key), after.get(key)];
    if (old?.content === current?.content) return [];
    return [{ resource, id, type: !old ? 'create' : current ? 'update' : 'destroy' }];
  });
}
