import { child, entries, keyOf, nodeAt, type AnyNode } from '../../manifest/node.js';
import type { PendingResource } from './pending-resource.js';

const NAME = /^[A-Za-z][A-Za-z0-9_]*$/;
const ALTERING_KEYS = ['index', 'renamed_from', 'backfill', 'convert', 'renamed_values'] as const;

/** Checks the keys whose meaning depends on whether Ashlar makes the resource's table. */
export function checkTableKeys(owner: PendingResource): void {
  if (owner.resource.existing) refuseAlterations(owner);
  else {
    checkStoredNames(owner);
    checkLinksToExisting(owner);
  }
}

/** A table that Ashlar makes has plain names, which mean the same on every database. */
function checkStoredNames({ node, resolver }: PendingResource): void {
  const columns = entries(node, 'attributes').map(([, attribute]) => child(attribute, 'column'));
  for (const name of [child(node, 'table'), ...columns]) {
    if (name === undefined || NAME.test(name.value)) continue;
    const message = `"${name.value}" must be a name of letters, digits and _ that starts with a letter`;
    resolver.problems.error(
      name,
      'invalid_value',
      message,
      'only a resource with "existing: true" takes any name',
    );
  }
}

/** Ashlar makes no foreign key to an existing table, so no database would carry out `on_delete`. */
function checkLinksToExisting({ node, resolver }: PendingResource): void {
  for (const [, link] of entries(node, 'relationships')) {
    const { belongs_to: target = '', on_delete: onDelete = 'restrict' } = link.value;
    if (onDelete === 'restrict' || !resolver.resources.get(target)?.existing) continue;
    const message = `"${onDelete}" needs a foreign key, and Ashlar makes none to the existing table of ${target}`;
    resolver.problems.error(nodeAt(link, 'on_delete'), 'conflict', message, 'remove "on_delete"');
  }
}

function refuseAlterations({ name, node, resolver, resource }: PendingResource): void {
  const refuse = (place: AnyNode | undefined, key: string): void => {
    if (place === undefined || place.value === false) return;
    const message = `"${key}" would alter the table of ${name}, which exists already`;
    resolver.problems.error(
      keyOf(place),
      'conflict',
      message,
      'change the table in the database instead',
    );
  };
  for (const key of ['indexes', 'renamed_from'] as const) refuse(child(node, key), key);
  for (const [, attribute] of entries(node, 'attributes')) {
    for (const key of ALTERING_KEYS) refuse(child(attribute, key), key);
  }
  if (resource.table === undefined) {
    resolver.problems.error(
      nodeAt(node, 'existing'),
      'conflict',
      `${name} has no attributes, and so no table`,
    );
  }
}
