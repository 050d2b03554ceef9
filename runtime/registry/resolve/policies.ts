import { hintAmong } from '../../errors/suggest.js';
import type { Environment } from '../../expression/environment.js';
import { someNode } from '../../expression/walk.js';
import { type AnyNode, nodeAt, items, keyOf, type Node, validated } from '../../manifest/node.js';
import { positionOf } from '../../manifest/position.js';
import { ManifestError } from '../../manifest/problems.js';
import type { PolicyCheck, PolicyCondition, CheckEffect, Policy } from '../../model/policy.js';
import type { CheckSpec, PolicySpec, TestSpec } from '../generated/specs.js';
import { conditionAt } from './expressions.js';
import type { ModelResolver } from './resolver.js';

const EFFECTS = ['authorize_if', 'authorize_unless', 'forbid_if', 'forbid_unless'] as const;

type PolicyNode = Node<PolicySpec>;

/** The settings that a group of policies passes to its members. */
type GroupSettings = Pick<Policy, 'when' | 'accessType' | 'description'> & {
  readonly inGroup: boolean;
};

interface PolicyScope {
  readonly environment: Environment;
  readonly resolver: ModelResolver;
}

/**
 * Resolves policies in order, with each group replaced by its members. Errors are recorded, not
 * thrown.
 */
export function resolvePolicies(
  written: readonly PolicyNode[],
  environment: Environment,
  resolver: ModelResolver,
): Policy[] {
  return resolveEach(
    written,
    { when: [], accessType: 'filter', inGroup: false },
    { environment, resolver },
  );
}

function resolveEach(
  written: readonly PolicyNode[],
  group: GroupSettings,
  scope: PolicyScope,
): Policy[] {
  return scope.resolver.problems
    .attemptEach(written, (node) => resolvePolicy(node, group, scope))
    .flat();
}

function resolvePolicy(node: PolicyNode, group: GroupSettings, scope: PolicyScope): Policy[] {
  const spec = node.value;
  const { problems } = scope.resolver;
  const conditions = (['group', 'bypass', 'when'] as const).flatMap((key) => items(node, key));
  const shared = {
    when: [
      ...group.when,
      ...problems.attemptEach(conditions, (each) => resolveCondition(each, scope)),
    ],
    accessType: spec.access_type ?? group.accessType,
    description: spec.description ?? group.description,
  };
  checkForm(node, group.inGroup);
  if (spec.group) return resolveEach(items(node, 'policies'), { ...shared, inGroup: true }, scope);
  const checks = problems.attemptEach(testsOf(node), ({ effect, test, description }) => ({
    ...resolveCheck(effect, test, shared.accessType, scope),
    description,
  }));
  const origin = { position: positionOf(node), writtenBy: node.origin.transformer };
  return [{ bypass: spec.bypass !== undefined, ...shared, checks, ...origin }];
}

function checkForm(node: PolicyNode, inGroup: boolean): void {
  const spec = node.value;
  const refuse = (key: string, message: string, hint?: string) =>
    new ManifestError(keyOf(nodeAt(node, key)), 'conflict', message, hint);
  const bodies = [...(node.entries?.keys() ?? [])].filter((key) =>
    ['checks', 'policies', ...EFFECTS].includes(key),
  );
  const [body, second] = bodies;
  if (spec.bypass && (inGroup || spec.group)) throw refuse('bypass', 'a group holds no bypass');
  if (spec.group && !spec.policies) throw refuse('group', 'a group needs "policies"');
  if (spec.policies && !spec.group) throw refuse('policies', '"policies" go with "group"');
  if (second !== undefined) {
    const hint = spec.group
      ? 'move it to a policy of the group'
      : 'list them in order under "checks"';
    throw refuse(second, `"${second}" cannot stand beside "${body}"`, hint);
  }
  if (body === undefined && !spec.bypass) {
    const hint = `give it "checks", or one of: ${EFFECTS.join(', ')}`;
    throw new ManifestError(node, 'missing_key', 'this policy has no check', hint);
  }
}

interface WrittenCheck {
  readonly effect: CheckEffect;
  readonly test: Node<TestSpec>;
  readonly description?: string;
}

/**
 * Returns a policy's checks. A check that is written directly in the policy has no description,
 * since the description there is the policy's.
 */
function testsOf(node: PolicyNode): WrittenCheck[] {
  const holders: readonly Node<CheckSpec>[] = node.value.checks ? items(node, 'checks') : [node];
  return holders.flatMap((holder) =>
    EFFECTS.filter((effect) => holder.entries?.has(effect)).map((effect) => ({
      effect,
      test: validated<TestSpec>(nodeAt(holder, effect)),
      description: holder === node ? undefined : holder.value.description,
    })),
  );
}

function resolveCheck(
  effect: CheckEffect,
  node: Node<TestSpec>,
  accessType: Policy['accessType'],
  scope: PolicyScope,
): PolicyCheck {
  const { value } = node;
  if (typeof value !== 'object')
    return { kind: 'expression', effect, ...resolveCondition(node, scope) };
  const run = validated<string>(nodeAt(node, 'run'));
  if (accessType !== 'runtime') {
    const message = 'only a policy of records with "access_type: runtime" may check in code';
    throw new ManifestError(run, 'conflict', message);
  }
  const code = scope.resolver.code<never>(run, value.options);
  return { kind: 'code', effect, code, source: value.run, position: positionOf(run) };
}

function resolveCondition(node: AnyNode, { environment, resolver }: PolicyScope): PolicyCondition {
  const expr = conditionAt(node, environment);
  someNode(expr, (part) => {
    if (part.kind === 'request' && part.test === 'has_role') checkRoles(part.names, node, resolver);
    return false;
  });
  const source = String(node.value).replace(/^=/, '').trim();
  return { expr, source, position: positionOf(node) };
}

/**
 * Refuses a role that nobody can have. A check of it would open nothing or, worse, forbid nothing.
 */
function checkRoles(names: readonly string[], node: AnyNode, { app }: ModelResolver): void {
  const type = app.rolesField === undefined ? undefined : app.actor.get(app.rolesField)?.type;
  if (!type) {
    const hint =
      'declare "roles" under "actor" in the app manifest, or name a field with "roles_field"';
    throw new ManifestError(
      node,
      'unknown_name',
      'the actor has no field for has_role() to read',
      hint,
    );
  }
  const { values } = type.items ?? type;
  const unknown = names.find((name) => values && !values.includes(name));
  if (unknown === undefined) return;
  throw new ManifestError(
    node,
    'unknown_name',
    `there is no role "${unknown}"`,
    hintAmong(unknown, values ?? []),
  );
}
