import { planFilter, type FilterSql } from '../../data/query/filter-plan.js';
import { planFor } from '../../data/query/query-scope.js';
import { FALSE, TRUE } from '../../expression/build.js';
import { print } from '../../expression/print.js';
import type { Expr } from '../../expression/tree.js';
import type { Action } from '../../model/action.js';
import type { Policy } from '../../model/policy.js';
import type { Resource } from '../../model/resource.js';
import type { Id, Permission } from '../../model/session.js';
import { byAction, byLookup, specialize, type Arrival } from '../../policy/arrival.js';
import {
  explainEach,
  explainRules,
  type ExplainedPolicy,
  type Explanation,
  type Knowledge,
} from '../../policy/explanation.js';
import { atomsOf } from '../../policy/reduce.js';
import { rulesFor } from '../../policy/rules.js';
import type { Values } from '../../values/json.js';
import { bindingsOfStored } from '../access/compute.js';
import { Facts } from '../access/facts.js';
import type { Scope } from '../scope.js';
import { actionNamed, can, type CanRequest } from './can.js';
import { foresee } from './foresee.js';
import { finderOf, lookUp, refuseUnfitId } from './record.js';

export interface RequestExplanation extends Explanation {
  readonly caller: 'system' | 'actor' | 'anonymous';
  /** The answer of `can`, which also covers finding the record, code and nested writes. */
  readonly answer: Permission;
  /** Present if the request names a record. */
  readonly record?: 'visible' | 'hidden' | 'missing';
  /** For an update or destroy: the read that has to find the record first. */
  readonly lookup?: Explanation;
  /** The attributes of the input that name a record which is missing, or hidden from the caller. */
  readonly dangling: readonly string[];
  readonly fields: readonly ExplainedFields[];
  /** The filter as the data layer would run it, for an action that finds records. */
  readonly sql?: FilterSql;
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
  const action = actionNamed(scope, resource, request.action);
  refuseUnfitId(resource, action, id);
  const { stored, record } = await examine(scope, resource, action, id);
  const { facts, dangling = [] } = await foresee(scope, resource, action, input, stored);
  const arrival = byAction(resource, action);
  const explanation = await explainArrival(arrival, facts);
  const answer = await can(scope, request);

  const finder = finderOf(action);
  const reading = action.type === 'read' ? arrival : byLookup(resource, [], finder);
  const bindings = bindingsOfStored(scope, stored ?? {});
  const asRead =
    action.type === 'read' ? facts : new Facts(scope, resource, bindings, { stored: !stored });
  const shape = `filter ${scope.plans.idOf(action)}`;
  const known = action.type === 'read' ? facts.bindings : scope.bindings;
  return {
    ...explanation,
    caller: scope.system ? 'system' : scope.caller.actor === null ? 'anonymous' : 'actor',
    answer,
    record: action.type === 'read' && stored ? (answer === false ? 'hidden' : 'visible') : record,
    lookup: finder && finder !== action ? await explainArrival(reading, asRead) : undefined,
    dangling: [...dangling],
    fields: action.type === 'generic' ? [] : await explainFields(reading, asRead),
    sql: finder && planFor(scope, shape, known, (planner) => planFilter(planner, reading)),
  };
}

async function examine(
  scope: Scope,
  resource: Resource,
  action: Action,
  id: Id | undefined,
): Promise<{ stored?: Values; record?: RequestExplanation['record'] }> {
  if (id === undefined) return {};
  const visible = await lookUp(scope, resource, id, { view: 'caller', action: finderOf(action) });
  if (visible) return { stored: visible, record: 'visible' };
  const stored = await lookUp(scope, resource, id, { view: 'unrestricted' });
  return { stored, record: stored ? 'hidden' : 'missing' };
}

async function explainArrival(arrival: Arrival, facts: Facts): Promise<Explanation> {
  const rules = rulesFor(arrival);
  await facts.settle(rules.allowed);
  const { answerTo } = await learn(arrival.resource.policies, arrival, facts);
  return explainRules(rules, answerTo);
}

/** Evaluates every condition of the policies, including those that do not affect the outcome. */
async function learn(
  policies: readonly Policy[],
  arrival: Arrival,
  facts: Facts,
): Promise<Knowledge> {
  for (const part of policies.flatMap(({ when, checks }) => [...when, ...checks])) {
    if (!('expr' in part)) continue;
    for (const atom of atomsOf(specialize(part.expr, arrival))) await facts.settle(atom);
  }
  return { specialize: (expr) => specialize(expr, arrival), answerTo: facts.answerTo };
}

async function explainFields(arrival: Arrival, facts: Facts): Promise<ExplainedFields[]> {
  const { fields, fieldPolicies } = arrival.resource;
  const knowledge = await learn(fieldPolicies, arrival, facts);
  const groups = new Map<string, { names: string[]; entries: Policy[]; shown: Expr }>();
  for (const field of fields.values()) {
    const named = fieldPolicies.map((entry) => entry.fields.has(field.name));
    const isExempt =
      field.private &&
      field.kind !== 'relationship' &&
      arrival.resource.privateFields !== 'include';
    if (isExempt || !named.includes(true)) continue;
    const group = groups.get(named.join()) ?? {
      names: [],
      entries: fieldPolicies.filter((_, index) => named[index]),
      shown: await facts.settle(rulesFor(arrival).field(field)),
    };
    group.names.push(field.name);
    groups.set(named.join(), group);
  }
  return [...groups.values()].map(({ names, entries, shown }) => ({
    names,
    outcome: shown === TRUE ? 'visible' : shown === FALSE ? 'hidden' : 'depends',
    remaining: shown.kind === 'literal' ? undefined : print(shown),
    policies: explainEach(entries, knowledge),
  }));
}
