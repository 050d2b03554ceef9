import { AshlarError, type ErrorCode, type ErrorDetail } from '../../errors/ashlar-error.js';
import type { GenericAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { Run } from '../../model/run.js';
import type { Json, Values } from '../../values/json.js';
import { authorizeActor, authorizeRecord } from '../access/authorize.js';
import { findAction } from '../find.js';
import { castArguments, castValue, missingValue } from '../input.js';
import type { WriteRequest } from '../requests.js';
import { extendBindings, type Scope } from '../scope.js';
import { tenantOf } from '../tenant.js';
import { callCode } from '../user-code.js';
import { validateArguments } from './validations.js';

/**
 * Runs a generic action. It begins no transaction, because its code may call other services, and
 * can begin one where it needs one.
 */
export async function callGeneric(scope: Scope, request: WriteRequest): Promise<Json> {
  const { resource, input } = request;
  const action = findAction(scope, resource, 'generic', request.action);
  const facts = { action: action.name, actionType: action.type };
  authorizeActor(scope, resource, action, extendBindings(scope, { request: facts }));
  tenantOf(scope, resource);
  const args = castArguments(scope, action, input);
  const bindings = extendBindings(scope, { request: facts, variables: { arg: args } });
  await authorizeRecord(scope, resource, action, bindings);
  await validateArguments(scope, resource, action, args);
  return castResult(
    `${resource.name}.${action.name}`,
    action,
    await runBody(scope, resource, action, args),
  );
}

async function runBody(
  scope: Scope,
  resource: Resource,
  action: GenericAction,
  args: Values,
): Promise<unknown> {
  const { body } = action;
  if (body.kind === 'code') return callCode(scope, body.code, args, resource);
  const sensitiveInputs = [...action.arguments.values()]
    .filter(({ type }) => type.sensitive)
    .map(({ name }) => name);
  return resultOf(await scope.host.runs.runFor(scope, body.reactor, args, { sensitiveInputs }));
}

function resultOf({ id, reactor, status, result, errors }: Run): Json {
  if (status === 'succeeded') return result;
  if (errors.length > 0) {
    throw new AshlarError(
      errors.map(({ code, message }) => ({ code: code as ErrorCode, message })),
    );
  }
  const message = `The run ${id} of ${reactor} has no result, as it is ${status}.`;
  throw new AshlarError({ code: 'run_state', message });
}

/**
 * Casts the result to the action's `returns`. A result that does not fit is an internal error,
 * because the app is at fault and not its caller.
 */
function castResult(name: string, { returns }: GenericAction, result: unknown): Json {
  if (returns === undefined) {
    return JSON.parse(JSON.stringify(result) ?? 'null') as Json;
  }
  const errors: ErrorDetail[] = [];
  const value = castValue('result', returns, result ?? null, errors);
  if (value === null && returns.required) errors.push(missingValue('result'));
  if (value !== undefined && errors.length === 0) return value;
  const problems = errors.map(({ message }) => message).join('; ');
  throw new Error(`${name} gave a result that does not fit its "returns": ${problems}`);
}
