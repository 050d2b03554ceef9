import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import type { GenericAction, ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { bindingsOf, type Scope } from '../scope.js';
import type { Subject } from './user-change.js';
import { applies, isValidation, validate } from './validations.js';

/** Runs the validations of an action that has arguments but no record. */
export async function validateArguments(
  scope: Scope,
  resource: Resource,
  action: ReadAction | GenericAction,
  args: Values,
): Promise<void> {
  if (action.rules.length === 0) return;
  const errors: ErrorDetail[] = [];
  const request = { action: action.name, actionType: action.type };
  const subject: Subject = {
    resource,
    job: { action },
    entry: { args },
    old: null,
    values: Object.create(null) as Values,
    bindings: bindingsOf(scope, { request, variables: { arg: args } }),
    changing: () => false,
    reject: (more) => void errors.push(...more),
    later() {
      throw new Error(`${resource.name}.${action.name} writes no record, so it has no hooks.`);
    },
  };
  for (const rule of action.rules.filter(isValidation)) {
    if (await applies(scope, subject, rule)) await validate(scope, subject, rule);
  }
  if (errors.length > 0) throw new AshlarError(errors);
}
