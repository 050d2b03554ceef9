import { layerOf } from '../../data/layer.js';
import type { FilterText } from '../../data/reader.js';
import { visibilityOf } from '../../data/visibility.js';
import { FALSE, TRUE } from '../../expression/build.js';
import { print } from '../../expression/print.js';
import type { Expr } from '../../expression/tree.js';
import type { Action } from '../../model/action.js';
import type { Policy } from '../../model/policy.js';
import type { Resource } from '../../model/resource.js';
import type { Id, Permission } from '../../model/session.js';
import {
  accessByAction,
  accessByLookup,
  specialize,
  type AccessPath,
} from '../../policy/access-path.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import {
  explainEach,
  explainRules,
  type ExplainedPolicy,
  type KnownFacts,
  type PolicyExplanation,
} from '../../policy/explanation.js';
import { atomsOf } from '../../policy/reduce.js';
import type { Values } from '../../values/json.js';
import { bindingsForRecord } from '../access/evaluate.js';
import { PartialEvaluator } from '../access/partial-evaluator.js';
import type { Scope } from '../scope.js';
import { can, findAnyAction, type CanRequest } from './can.js';
import { findRecordIfAny, lookupActionOf, refuseUnexpectedId } from './record.js';
import { simulateRequest } from './simulate.js';

export interface RequestExplanation extends PolicyExplanation {
  readonly caller: 'system' | 'actor' | 'anonymous';
  /** The answer of `can`, which also covers finding the record, code and nested writes. */
  readonly answer: Permission;
  /** Present if the request names a record. */
  readonly record?: 'visible' | 'hidden' | 'missing';
  /** For an update or destroy: the read that has to find the record first. */
  readonly lookup?: PolicyExplanation;
  /** The attributes of the input that name a record which is missing, or hidden from the caller. */
  readonly dangling: readonly string[];
  readonly fields: readonly ExplainedFields[];
  /** The filter as the data layer would run it, for an action that finds records. */
  readonly sql?: FilterText;
}

/** A group of fields that have the same field policies. */
export interface ExplainedFields {
  readonly names: readonly string[];
  readonly outcome: 'visible' | 'hidden' | 'depends';
  readonly remaining?: string;
  readonly policies: readonly ExplainedPolicy[];
}

/**
 * Explains why the caller may or may not run the action. It changes nothing, but it looks at
 * records that are hidden from that caller, so it is for the app's developers alone.
 */
export async function explain(scope: Scope, request: CanRequest): Promise<RequestExplanation> {
  const { resource, id, input } = request;
  const action = findAnyAction(scope, resource, request.action);
  refuseUnexpectedId(resource, action, id);
  const { stored, record } = await findRecordToExplain(scope, resource, action, id);
  const { evaluator, dangling = [] } = await simulateRequest(
    scope,
    resource,
    action,
    input,
    stored,
  );
  const accessPath = accessByAction(resource, action);
  const explanation = await explainAccess(accessPath, evaluator);
  const answer = await can(scope, request);

  const finder = lookupActionOf(action);
  const readPath = action.type === 'read' ? accessPath : accessByLookup(resource, [], finder);
  const bindings = bindingsForRecord(scope, stored ?? {});
  const readEvaluator =
    action.type === 'read'
      ? evaluator
      : new PartialEvaluator(scope, resource, bindings, { stored: !stored });
  const visibility = visibilityOf(readPath, 'caller', scope.system);
  const known = action.type === 'read' ? evaluator.bindings : scope.bindings;
  return {
    ...explanation,
    caller: scope.system ? 'system' : scope.caller.actor === null ? 'anonymous' : 'actor',
    answer,
    record: action.type === 'read' && stored ? (answer === false ? 'hidden' : 'visible') : record,
    lookup: finder && finder !== action ? await explainAccess(readPath, readEvaluator) : undefined,
    dangling: [...dangling],
    fields: action.type === 'generic' ? [] : await explainFields(readPath, readEvaluator),
    sql: finder && layerOf(scope, resource).reader.describeFilter?.(visibility, known),
  };
}

async function findRecordToExplain(
  scope: Scope,
  resource: Resource,
  action: Action,
  id: Id | undefined,
): Promise<{ stored?: Values; record?: RequestExplanation['record'] }> {
  if (id === undefined) return {};
  const visible = await findRecordIfAny(scope, resource, id, {
    view: 'caller',
    action: lookupActionOf(action),
  });
  if (visible) return { stored: visible, record: 'visible' };
  const stored = await findRecordIfAny(scope, resource, id, { view: 'unrestricted' });
  return { stored, record: stored ? 'hidden' : 'missing' };
}

async function explainAccess(
  accessPath: AccessPath,
  evaluator: PartialEvaluator,
): Promise<PolicyExplanation> {
  const rules = accessRulesFor(accessPath);
  await evaluator.simplify(rules.allowed);
  const { answerTo } = await evaluateAllConditions(
    accessPath.resource.policies,
    accessPath,
    evaluator,
  );
  return explainRules(rules, answerTo);
}

/** Evaluates every condition of the policies, including those that do not affect the outcome. */
async function evaluateAllConditions(
  policies: readonly Policy[],
  accessPath: AccessPath,
  evaluator: PartialEvaluator,
): Promise<KnownFacts> {
  for (const part of policies.flatMap(({ when, checks }) => [...when, ...checks])) {
    if (!('expr' in part)) continue;
    for (const atom of atomsOf(specialize(part.expr, accessPath))) await evaluator.simplify(atom);
  }
  return { specialize: (expr) => specialize(expr, accessPath), answerTo: evaluator.answerTo };
}

async function explainFields(
  accessPath: AccessPath,
  evaluator: PartialEvaluator,
): Promise<ExplainedFields[]> {
  const { fields, fieldPolicies } = accessPath.resource;
  const known = await evaluateAllConditions(fieldPolicies, accessPath, evaluator);
  const groups = new Map<string, { names: string[]; entries: Policy[]; shown: Expr }>();
  for (const field of fields.values()) {
    const named = fieldPolicies.map((entry) => entry.fields.has(field.name));
    const isExempt =
      field.private &&
      field.kind !== 'relationship' &&
      accessPath.resource.privateFields !== 'include';
    if (isExempt || !named.includes(true)) continue;
    const group = groups.get(named.join()) ?? {
      names: [],
      entries: fieldPolicies.filter((_, index) => named[index]),
      shown: await evaluator.simplify(accessRulesFor(accessPath).fieldVisibleIf(field)),
    };
    group.names.push(field.name);
    groups.set(named.join(), group);
  }
  return [...groups.values()].map(({ names, entries, shown }) => ({
    names,
    outcome: shown === TRUE ? 'visible' : shown === FALSE ? 'hidden' : 'depends',
    remaining: shown.kind === 'literal' ? undefined : print(shown),
    policies: explainEach(entries, known),
  }));
}
