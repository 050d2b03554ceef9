import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, FALSE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { childrenOf } from '../../expression/walk.js';
import type { Rule, UpdateAction } from '../../model/action.js';
import type { Condition } from '../../model/policy.js';
import type { Resource } from '../../model/resource.js';
import { policiesToCondition } from '../condition.js';
import type { Solver } from '../solver.js';
import { conditionsOf, nodesIn, warning, type Governed, type Way } from './governed.js';

/** Updates by which a caller could rewrite what the policies go by, such as a record's owner. */
export function unguardedUpdates({ resource, ways }: Governed, solver: Solver): Diagnostic[] {
  if (resource === undefined) return [];
  const readers = new Map<string, Condition>();
  for (const condition of conditionsOf([...resource.policies, ...resource.fieldPolicies])) {
    for (const name of attributesRead(resource, condition.expr, 'stored')) {
      if (!readers.has(name)) readers.set(name, condition);
    }
  }
  const found = new Map<string, Diagnostic>();
  for (const way of ways) {
    const { action } = way;
    if (action?.type !== 'update' || readers.size === 0) continue;
    for (const name of unguardedOf(resource, action, way, solver)) {
      const reader = readers.get(name);
      if (reader) found.set(`${action.name} ${name}`, describe(resource, action, name, reader));
    }
  }
  return [...found.values()];
}

/** Whoever passes a bypass is trusted with everything, so an update that only they can run is safe. */
function unguardedOf(resource: Resource, action: UpdateAction, way: Way, solver: Solver): string[] {
  const { specialize } = way;
  const ordinary = resource.policies.filter(({ bypass }) => !bypass);
  const allowed = and([way.allowed, policiesToCondition(ordinary, { specialize })]);
  if (allowed === FALSE || solver.canHold(allowed) === false) return [];
  const guarded = new Set([
    ...attributesRead(resource, way.allowed, 'new'),
    ...action.rules.flatMap((rule) => guardedBy(resource, rule)),
    resource.tenancy?.attribute.name,
    action.optimisticLock?.name,
  ]);
  return [...action.accept.keys()].filter((name) => !guarded.has(name));
}

function guardedBy(resource: Resource, rule: Rule): string[] {
  if (rule.kind === 'set' && !rule.when)
    return rule.assignments.map(({ attribute }) => attribute.name);
  if (rule.kind !== 'check') return [];
  const tests = [rule.condition, ...(rule.when ? [rule.when] : [])];
  // In a validation a bare field is the new value, so `old.x` is what compares the two.
  const olds = tests
    .flatMap((test) => nodesIn(test))
    .filter((node) => node.kind === 'field' && node.subject === 'old');
  return [
    ...tests.flatMap((test) => attributesRead(resource, test, 'new')),
    ...olds.flatMap((node) => attributesRead(resource, node, 'stored')),
  ];
}

/** The record's own attributes behind an expression. `depth` counts the enclosing `exists`. */
function attributesRead(
  resource: Resource,
  expr: Expr,
  version: 'stored' | 'new',
  depth = 0,
): string[] {
  if (expr.kind === 'write') return version === 'new' ? [...expr.attributes] : [];
  const isAccess = expr.kind === 'field' || expr.kind === 'quantifier';
  const inner = childrenOf(expr).flatMap((child) =>
    attributesRead(resource, child, version, depth + (isAccess ? 1 : 0)),
  );
  if (!isAccess || (typeof expr.subject === 'number' && expr.subject < depth)) return inner;
  if ((expr.subject === 'new') !== (version === 'new')) return inner;
  const field = resource.fields.get(expr.path[0] ?? (expr.kind === 'field' ? expr.name : ''));
  if (field?.kind === 'attribute') return [field.name, ...inner];
  if (field?.kind === 'calculation' && field.expr)
    return attributesRead(resource, field.expr, 'stored');
  const isLink = field?.kind === 'relationship' && field.form === 'belongs_to';
  return isLink ? [field.attribute.name, ...inner] : inner;
}

function describe(
  resource: Resource,
  action: UpdateAction,
  name: string,
  reader: Condition,
): Diagnostic {
  const { file, line } = reader.position;
  const message =
    `${resource.name}.${action.name} accepts ${name}, which the policy at ${file}:${line} reads, ` +
    'so whoever may update a record can change who has access to it';
  const hint = `leave ${name} out of "accept", or say who may change it in a policy with "when: changing(${name})"`;
  return warning(action.position, 'unguarded_update', message, hint);
}
