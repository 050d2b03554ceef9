// The two ways in which a route's steps differ from a reactor's.
import { tenantFieldsOf } from '../actions/caller.js';
import type { Caller } from '../actions/scope.js';
import type { Expr } from '../expression/tree.js';
import { isObject, own, type Json, type JsonObject } from '../values/json.js';
import type { StepTask } from './execute/step-task.js';

/** The variable that holds a route's inputs as they were given. No expression can spell its name. */
export const GIVEN_INPUT = 'given input';

/** Returns the route's variables, if this step is a route's own and not that of a composed reactor. */
function routeVariablesOf({ step, frame: { run } }: StepTask): JsonObject | undefined {
  const variables = run.inline?.variables;
  const isOwn = step.reactor === run.program.workflow.name;
  return isOwn && variables?.[GIVEN_INPUT] !== undefined ? variables : undefined;
}

/**
 * Leaves out of an action's input each bare reference to something that the request did not give,
 * so that an update changes only what was sent. A null that was sent stays.
 */
export function withoutAbsentInputs(task: StepTask, expr: Expr, input: JsonObject): JsonObject {
  const variables = routeVariablesOf(task);
  if (variables === undefined || expr.kind !== 'object') return input;
  const given = { input: variables[GIVEN_INPUT] ?? null, request: variables.request ?? null };
  const isAbsent = (reference: Expr) => {
    const path = pathOf(reference);
    if (path?.[0] === undefined || !Object.hasOwn(given, path[0])) return false;
    const step = (value: Json | undefined, key: string) =>
      isObject(value) ? own(value, key) : undefined;
    return path.reduce(step, given) === undefined;
  };
  const kept = expr.entries.flatMap(([name, part]): [string, Json][] => {
    const value = own(input, name) ?? null;
    if (isObject(value)) return [[name, withoutAbsentInputs(task, part, value)]];
    return value === null && isAbsent(part) ? [] : [[name, value]];
  });
  return Object.fromEntries(kept);
}

function pathOf(expr: Expr): string[] | undefined {
  if (expr.kind === 'variable') return [expr.root, ...expr.path];
  if (expr.kind !== 'member' || expr.key.kind !== 'literal') return undefined;
  const [path, key] = [pathOf(expr.object), expr.key.value];
  return path && typeof key === 'string' ? [...path, key] : undefined;
}

/**
 * Returns the caller of a route's step that says `tenant: null`, who is in no tenant. An expression
 * that merely gives null does not count, because a missing input must not open every tenant.
 */
export function callerAcrossTenants(task: StepTask): Caller | undefined {
  if (task.step.written.tenant !== null || !routeVariablesOf(task)) return undefined;
  const { caller, run } = task.frame;
  const noTenants = tenantFieldsOf(run.runtime.model).map((field) => [field, null] as const);
  const actor = caller.actor && { ...caller.actor, ...Object.fromEntries(noTenants) };
  return { ...caller, actor, system: true, tenant: undefined };
}
