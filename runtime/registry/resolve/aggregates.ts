import { defined } from '../../errors/invariant.js';
import { arrayOf, BOOLEAN, FLOAT, INTEGER } from '../../expression/types.js';
import { child, items, nodeAt, type Node } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { Aggregate, Relationship, SortTerm } from '../../model/resource.js';
import { castTo } from '../../values/cast.js';
import type { Json } from '../../values/json.js';
import { describeType, isNumeric, isSortable } from '../../values/traits.js';
import type { Type } from '../../values/type.js';
import type { AggregateSpec } from '../generated/specs.js';
import { conditionAt, hasExpression, readAsType } from './expressions.js';
import { namedEntity } from './names.js';
import { asSqlValue, pathAt, relationshipsAt, requireSortable, sortAt } from './paths.js';
import type { PendingResource } from './pending-resource.js';
import { requireFollowable } from './sources.js';

const OPERATORS = [
  'count',
  'exists',
  'sum',
  'avg',
  'min',
  'max',
  'first',
  'list',
  'median',
  'count_distinct',
] as const;

type Operator = Aggregate['operator'];
type AggregateSource = Pick<Aggregate, 'path' | 'field' | 'type'>;

export function resolveAggregate(
  name: string,
  node: Node<AggregateSpec>,
  owner: PendingResource,
): Aggregate {
  const spec = node.value;
  const operator = defined(
    OPERATORS.find((key) => spec[key] !== undefined),
    'an operator',
  );
  const source = resolveSource(operator, defined(child(node, operator), 'its path'), owner);
  requireFollowable(source.path, nodeAt(node, operator));
  const last = defined(source.path.at(-1), 'a relationship');
  const target = owner.pendingOf(last.target);
  const filter = child(node, 'filter');
  const written = child(node, 'default');
  if ((operator === 'first' || operator === 'list') && !spec.sort)
    resolveInheritedSort(source.path, owner);
  return {
    kind: 'aggregate',
    ...namedEntity(name, node),
    ...source,
    operator,
    filter: filter && conditionAt(filter, target.filterEnvironment(owner)),
    sort: sortAt(items(node, 'sort'), target),
    default: written && defaultAt(written, source.type),
    private: spec.private,
    filterable: spec.filterable,
    sortable: spec.sortable && isSortable(source.type),
    authorize: spec.authorize,
  };
}

function resolveSource(
  operator: Operator,
  node: Node<string>,
  owner: PendingResource,
): AggregateSource {
  if (operator === 'count' || operator === 'exists') {
    return { path: relationshipsAt(node, owner), type: operator === 'count' ? INTEGER : BOOLEAN };
  }
  const last = pathAt(node, owner);
  const field = asSqlValue(last);
  if (last.path.length === 0) {
    const message = `${operator} takes a path through a relationship, such as lines.${field.name}`;
    throw new ManifestError(node, 'wrong_field', message);
  }
  if (['sum', 'avg', 'median'].includes(operator) && !isNumeric(field.type)) {
    const message = `${operator} needs a number, but ${field.name} is ${describeType(field.type)}`;
    throw new ManifestError(last.node, 'wrong_field', message);
  }
  const isGathered =
    field.kind === 'calculation'
      ? field.type.base === 'array'
      : field.kind === 'aggregate' && field.operator === 'list';
  if (isGathered) {
    const message = `${field.name} is a computed list, so no aggregate can take it`;
    throw new ManifestError(last.node, 'wrong_field', message, 'follow the path on to its items');
  }
  if (['min', 'max', 'count_distinct'].includes(operator))
    requireSortable(field, last.node, 'compared');
  return { path: last.path, field, type: resultType(operator, field) };
}

function resultType(operator: Operator, { type }: SortTerm['field']): Type {
  if (operator === 'avg' || operator === 'median') return FLOAT;
  if (operator === 'count_distinct') return INTEGER;
  if (operator === 'list') return arrayOf(type);
  // A sum drops the constraints of the field that it adds up.
  return operator === 'sum' ? { base: type.base, scale: type.scale } : type;
}

/**
 * Resolves the sorts of the relationships on the path. An aggregate with no sort of its own uses
 * them, so a sort that depends on the aggregate must be found as a cycle.
 */
function resolveInheritedSort(path: readonly Relationship[], owner: PendingResource): void {
  for (const { source, target, name } of path) {
    const sort = nodeAt(owner.pendingOf(source).node, 'relationships', name).entries?.get('sort');
    sortAt((sort?.items ?? []) as readonly Node<string>[], owner.pendingOf(target));
  }
}

function defaultAt(node: Node, type: Type): Json | undefined {
  if (node.value === null) return undefined;
  const value = hasExpression(node.value) ? undefined : castTo(type, readAsType(node, type));
  const places = typeof value === 'string' ? (value.split('.')[1]?.length ?? 0) : 0;
  if (value !== undefined && places <= (type.scale ?? places)) return value;
  const message = `the default must be a plain value of the type ${describeType(type)}`;
  throw new ManifestError(node, 'invalid_value', message);
}
