import { hintAmong } from '../../errors/suggest.js';
import { child, childNode, entries, keyOf, nodeAt, type AnyNode } from '../../manifest/node.js';
import { locationOf, positionOf } from '../../manifest/position.js';
import { ManifestError, type Problems } from '../../manifest/problems.js';
import type { Named } from '../../model/resource.js';
import { isInMain } from '../../model/source.js';
import type { PendingResource } from './pending-resource.js';

/**
 * Returns an entity's name, description and position. A map's entry is located at its key, and a
 * manifest at its name.
 */
export function namedEntity(name: string, node: AnyNode): Named {
  const description = childNode(node, 'description')?.value;
  return {
    name,
    description: typeof description === 'string' ? description : undefined,
    position: positionOf(node.origin.key ? keyOf(node) : (childNode(node, 'name') ?? node)),
  };
}

/**
 * Reports names that are used twice. Names that differ only in case count as one, as they do in MySQL, unless it `mindsCase`.
 */
export function checkDistinct(
  written: Iterable<readonly [string, AnyNode]>,
  what: string,
  problems: Problems,
  mindsCase = false,
): void {
  const seen = new Map<string, readonly [string, AnyNode]>();
  for (const [name, node] of written) {
    const key = mindsCase ? name : name.toLowerCase();
    const first = seen.get(key);
    if (!first) {
      seen.set(key, [name, node]);
      continue;
    }
    const hint = `it is at ${locationOf(keyOf(first[1]))}`;
    problems.error(keyOf(node), 'duplicate', `there is already ${what} "${first[0]}"`, hint);
  }
}

/**
 * Returns the entry of that name, or throws with a suggestion. `missing` is the start of the
 * message, such as `invoice has no action`.
 */
export function lookUp<T>(
  known: ReadonlyMap<string, T>,
  name: string,
  node: AnyNode,
  missing: string,
): T {
  const found = known.get(name);
  if (found !== undefined) return found;
  throw new ManifestError(
    node,
    'unknown_name',
    `${missing} "${name}"`,
    hintAmong(name, known.keys()),
  );
}

/** Reports resources whose plurals, tables or former names clash. */
export function checkResourceNames(
  all: ReadonlyMap<string, PendingResource>,
  problems: Problems,
): void {
  const plurals: [string, AnyNode][] = [];
  const tables: [string, AnyNode][] = [];
  const formerNames: [string, AnyNode][] = [];
  for (const { node, resource } of all.values()) {
    const place = (key: 'plural' | 'table') => child(node, key) ?? nodeAt(node, 'name');
    if (resource.expose) plurals.push([resource.plural, place('plural')]);
    if (resource.table !== undefined)
      tables.push([
        isInMain(resource) ? resource.table : `${resource.source}.${resource.table}`,
        place('table'),
      ]);
    const former = child(node, 'renamed_from');
    if (former) formerNames.push([former.value, former]);
  }
  checkDistinct(plurals, 'a resource with the plural', problems);
  checkDistinct(tables, 'a resource with the table', problems);
  checkFormerNames(formerNames, all, 'a resource', problems);
}

/**
 * Reports fields whose names or columns clash or are reserved. `written` lists every field,
 * including duplicates.
 */
export function checkFieldNames(
  written: readonly (readonly [string, AnyNode])[],
  owner: PendingResource,
): void {
  const { problems } = owner.resolver;
  const errorsBefore = problems.errorCount;
  checkDistinct(written, 'a field', problems);
  const declared = new Map(entries(owner.node, 'attributes'));
  const attributes = new Map([...owner.fields].filter(([, { kind }]) => kind === 'attribute'));
  const columns = [...attributes].map(
    ([name, { node }]) => [declared.get(name)?.value.column ?? name, node] as const,
  );
  if (problems.errorCount === errorsBefore)
    checkDistinct(columns, 'a column', problems, owner.resource.existing);
  const formerNames = [...declared.values()].flatMap((node) => child(node, 'renamed_from') ?? []);
  const former = formerNames.map((node) => [node.value, node] as const);
  checkFormerNames(former, attributes, 'an attribute', problems);
  if (owner.resource.expose) checkReserved(owner);
}

/**
 * Reports a former name that is claimed twice or is still in use, because a migration could not
 * tell whose data it holds.
 */
function checkFormerNames(
  former: readonly (readonly [string, AnyNode])[],
  current: ReadonlyMap<string, unknown>,
  what: string,
  problems: Problems,
): void {
  checkDistinct(former, `${what} that was renamed from`, problems);
  for (const [name, node] of former) {
    if (!current.has(name)) continue;
    const hint = 'rename first and migrate; then take "renamed_from" out, and reuse the name';
    problems.error(node, 'conflict', `${what} "${name}" still exists`, hint);
  }
}

function checkReserved({ name: owner, fields, key, resolver }: PendingResource): void {
  const isSoleKey = key.length === 1 && key[0] === 'id';
  for (const name of isSoleKey ? ['type'] : ['type', 'id']) {
    const field = fields.get(name);
    if (!field) continue;
    const message = `JSON:API reserves "${name}"${name === 'id' ? ' for the whole key' : ''}`;
    const column = field.kind === 'attribute' ? `, and keep its column with "column: ${name}"` : '';
    resolver.problems.error(
      keyOf(field.node),
      'reserved',
      message,
      `call it "${owner}_${name}"${column}`,
    );
  }
}
