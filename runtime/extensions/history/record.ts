import { NIL as NIL_UUID, v7 as uuidV7 } from 'uuid';
import type { Context, Json, RecordChange, Values } from '../api.js';
import {
  accessByLookup,
  CURSOR,
  KEYS,
  keyOrderOf,
  layerOf,
  scopeBehind,
  storeRows,
  valuesReferringTo,
  visibilityOf,
  withVariables,
  type Bindings,
  type LinkChange,
  type Resource,
  type Scope,
} from '../internal-api.js';
import { toStoredChange } from './changes.js';
import { MAX_INDEXED_LENGTH } from './generate.js';
import { historyFor, type HistoryLayout } from './layout.js';

const PAGE_SIZE = 200;

/** The version that each change has led to, so that the links of the same write can join it. */
const versionIds = new WeakMap<RecordChange, string>();

/** Stores a version for each change, unless it is an update of nothing that is kept. */
export async function recordVersions(
  changes: readonly RecordChange[],
  context: Context,
): Promise<void> {
  const [first] = changes;
  if (first === undefined) return;
  const layout = historyFor(context, first.resource);
  const isKept = ({ type, changed }: RecordChange) =>
    type !== 'update' ||
    layout.attributes.some(({ attribute }) => changed.includes(attribute.name));
  if (first.type === 'create' && layout.resource.existing)
    await unlinkPredecessors(scopeBehind(context), layout, changes);
  await insertVersions(context, layout, changes.filter(isKept));
}

/** Unlinks the versions of earlier records with the same keys, which another program has deleted from an existing table. */
async function unlinkPredecessors(
  scope: Scope,
  layout: HistoryLayout,
  created: readonly RecordChange[],
): Promise<void> {
  const { versions, record: link } = layout;
  const origin = { resource: versions, action: { name: 'history', type: 'update' } } as const;
  const rows = [];
  for await (const old of versionsAfter(
    scope,
    layout,
    created.flatMap(({ record }) => (record ? [record] : [])),
    NIL_UUID,
  )) {
    rows.push({
      old,
      values: { ...old, ...valuesReferringTo(link, {}) },
      changed: () => link.attributes,
    });
  }
  await storeRows(scope, origin, rows);
}

/** Adds the links that `manage` has changed to the version of their owner's write, which it creates if need be. */
export async function recordLinks(
  { owner, relationship, added, removed }: LinkChange,
  context: Context,
): Promise<void> {
  const layout = historyFor(context, owner.resource);
  const tracked = layout.links.find((each) => each.relationship === relationship);
  if (tracked === undefined) return;
  if (!versionIds.has(owner)) await insertVersions(context, layout, [owner]);
  const versionId = versionIds.get(owner) ?? null;
  const rows = (records: readonly Values[], isAdded: boolean) =>
    records.map((record) => {
      const id = idOf(relationship.target, record);
      return {
        id: uuidV7(),
        version_id: versionId,
        linked_id: id,
        added: isAdded,
        ...valuesReferringTo(tracked.target, record),
      };
    });
  await insert(scopeBehind(context), tracked.changes.target, [
    ...rows(removed, false),
    ...rows(added, true),
  ]);
}

async function insertVersions(
  context: Context,
  layout: HistoryLayout,
  changes: readonly RecordChange[],
): Promise<void> {
  if (changes.length === 0) return;
  const scope = scopeBehind(context);
  const { resource, versions, attributes } = layout;
  const nextId = await idSource(scope, layout, changes);
  const actorId = context.actor?.id ?? null;
  const actorText =
    actorId === null ? null : Array.from(toText(actorId)).slice(0, MAX_INDEXED_LENGTH).join('');
  const rows = changes.map((change) => {
    const { old, record, changed } = change;

    const id = nextId();
    versionIds.set(change, id);
    const row: Values = {
      id,
      record_id: toText(idOf(resource, record ?? old ?? {})),
      at: new Date(scope.host.clock.isManual ? scope.host.clock.now() : timeOf(id)).toISOString(),
      actor_id: actorText,
      action_type: change.type,
      action: change.action,
      ...valuesReferringTo(layout.record, record ?? {}),
    };
    if (versions.tenancy) row[versions.tenancy.attribute.name] = change.tenant;
    for (const {
      attribute,
      change: { name },
    } of attributes) {
      row[name] = changed.includes(attribute.name)
        ? toStoredChange(attribute, old?.[attribute.name] ?? null, record?.[attribute.name] ?? null)
        : null;
    }
    return row;
  });
  await insert(scope, versions, rows);
}

/**
 * Returns a source of ids that are later than those of the records' stored versions. Versions are
 * ordered by their UUIDs, since a counter would reveal how many hidden ones there are. Those start
 * with the time, but another process's clock may be ahead of this one's.
 */
async function idSource(
  scope: Scope,
  layout: HistoryLayout,
  changes: readonly RecordChange[],
): Promise<() => string> {
  const records = changes.flatMap(({ old, record }) => (old && record ? [record] : []));
  let latest: Values | undefined;
  for await (const version of versionsAfter(scope, layout, records, uuidV7())) latest = version;
  if (latest === undefined) return () => uuidV7();
  const msecs = timeOf(toText(latest.id ?? null)) + 1;
  return () => uuidV7({ msecs });
}

/** Yields the versions of those records that come after an id, oldest first and as they are stored. */
export async function* versionsAfter(
  scope: Scope,
  { versions, record }: HistoryLayout,
  records: readonly Values[],
  id: string,
): AsyncGenerator<Values> {
  const keys = records.map((values) => record.referenced.map(({ name }) => values[name] ?? null));
  const query = {
    visibility: visibilityOf(accessByLookup(versions), 'raw', true),
    keyMatch: { by: record.attributes },
    sort: keyOrderOf(versions),
    seek: 'after',
    limit: PAGE_SIZE,
  } as const;
  for (let cursor: Json | undefined = keys.length > 0 ? id : undefined; cursor !== undefined;) {
    const bindings: Bindings = withVariables(scope.bindings, { [KEYS]: keys, [CURSOR]: [cursor] });
    const { plan, rows } = await layerOf(scope, versions).reader.read(query, bindings);
    const page = rows.map((row) => plan.decode(row, bindings));
    yield* page;
    cursor = page[PAGE_SIZE - 1]?.id;
  }
}

async function insert(scope: Scope, resource: Resource, rows: readonly Values[]): Promise<void> {
  const origin = { resource, action: { name: 'history', type: 'create' } } as const;
  await storeRows(
    scope,
    origin,
    rows.map((values) => ({ old: null, values, changed: () => [] })),
  );
}

/** Returns a record's id as actions take it: the value of its key, or the text of a composite one. */
function idOf({ primaryKey }: Resource, record: Readonly<Values>): Json {
  const parts = primaryKey.map(({ name }) => record[name] ?? null);
  return parts.length > 1
    ? parts.map((part) => encodeURIComponent(toText(part))).join(',')
    : (parts[0] ?? null);
}

export function toText(value: Json): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** Returns the time in a UUID of version 7, in milliseconds. */
function timeOf(id: string): number {
  return parseInt(id.slice(0, 8) + id.slice(9, 13), 16);
}
