import { hintAmong } from '../../errors/suggest.js';
import { checkValue } from '../../expression/check.js';
import type { Expr } from '../../expression/tree.js';
import { UNKNOWN } from '../../expression/types.js';
import { someNode } from '../../expression/walk.js';
import { nodeAt, child, entries, keyOf, type Node } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { Attribute, MigrationValue } from '../../model/resource.js';
import type { AttributeSpec } from '../generated/specs.js';
import { readAsType, hasExpression } from './expressions.js';
import type { Mutable, PendingResource } from './pending-resource.js';
import { typedValueAt } from './types.js';

/** Resolves the keys that tell a migration what to do with an attribute's stored values. */
export function addMigrationKeys(
  attribute: Mutable<Attribute>,
  node: Node<AttributeSpec>,
  owner: PendingResource,
): void {
  const { resolver } = owner;
  attribute.renamedValues = resolver.attempt(() => renamedValuesAt(node, attribute));
  for (const key of ['backfill', 'convert'] as const) {
    const value = child(node, key);
    if (!value) continue;
    resolver.defer(() => {
      const { expr, written } = migrationValueAt(value, key, attribute, owner);
      attribute[key] = expr;
      attribute.written = { ...attribute.written, [key]: written };
    });
  }
}

/**
 * Checks all of a `backfill` or `convert` but its uses of `old`. The manifest has to load after the
 * old attribute has gone, so those wait until a database needs the value.
 */
function migrationValueAt(
  node: Node,
  key: 'backfill' | 'convert',
  { name, type }: Attribute,
  owner: PendingResource,
): { expr: Expr; written: MigrationValue } {
  // In a backfill, a field that is itself called `old` keeps that name.
  const hasOld = key === 'convert' || !owner.fields.has('old');
  const loading = owner.environment('memory', { variables: hasOld ? { old: UNKNOWN } : {} });
  const expr = typedValueAt(
    node,
    type,
    key === 'convert' ? 'the conversion' : 'the backfill',
    loading,
  );
  if (key === 'convert' && readsOwnField(expr, name)) {
    const hint = `its stored value is old.${name}, or old. and its earlier name`;
    throw new ManifestError(node, 'expression', `the conversion of ${name} reads itself`, hint);
  }
  const source = readAsType(node, type);
  const migrating = owner.environment('memory');
  const check: MigrationValue['check'] = (stored) =>
    hasOld && hasExpression(source) ? checkValue(source, { ...migrating, stored }, type) : expr;
  return { expr, written: { source, check } };
}

function readsOwnField(expr: Expr, name: string): boolean {
  const isNamed = (node: Expr): boolean =>
    node.kind === 'field' && node.path.length === 0 && node.name === name;
  // Inside a quantifier, the same name means a field of the related record.
  return !someNode(expr, ({ kind }) => kind === 'quantifier') && someNode(expr, isNamed);
}

function renamedValuesAt(
  node: Node<AttributeSpec>,
  { type }: Attribute,
): Map<string, string> | undefined {
  if (node.value.renamed_values === undefined) return undefined;
  const { values } = type.items ?? type;
  if (values === undefined) {
    const message = 'only an enum, or an array of one, has values to rename';
    throw new ManifestError(
      keyOf(nodeAt(node, 'renamed_values')),
      'conflict',
      message,
      'use "convert"',
    );
  }
  const renamed = new Map<string, string>();
  for (const [value, earlier] of entries(node, 'renamed_values')) {
    if (!values.includes(value)) {
      const hint = values.includes(earlier.value)
        ? `the new value comes first, as in ${earlier.value}: ${value}`
        : hintAmong(value, values);
      throw new ManifestError(
        keyOf(earlier),
        'unknown_name',
        `"${value}" is not one of the values`,
        hint,
      );
    }
    const rival = [...renamed].find(([, other]) => other === earlier.value)?.[0];
    if (rival !== undefined) {
      throw new ManifestError(
        earlier,
        'duplicate',
        `"${earlier.value}" is already renamed to "${rival}"`,
      );
    }
    renamed.set(value, earlier.value);
  }
  return renamed;
}
