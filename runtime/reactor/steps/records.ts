import { withoutAbsentInputs } from '../route-steps.js';
import { neededInputs } from '../../actions/needed-inputs.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import { TRUSTED } from '../../data/resolve/privacy.js';
import { resolveSort } from '../../data/resolve/sort.js';
import { arrayOf } from '../../expression/types.js';
import type { Action } from '../../model/action.js';
import type { Formula } from '../../model/reactor.js';
import type { Path } from '../../model/manifest.js';
import type { Field, Resource } from '../../model/resource.js';
import type { Input } from '../../model/session.js';
import type { StepExecution, StepSource } from '../../model/step.js';
import { isObject } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { PermanentError } from '../directives.js';
import { StepAttempt } from '../execute/step-attempt.js';
import { recordsWithNames, type StepRecords } from '../renames.js';

// This file holds what the steps that use a resource's actions share.

export interface ActionTarget {
  readonly resource: Resource;
  readonly action: Action;
}

export function checkTarget(source: StepSource, key: string, only?: Action['type']): ActionTarget {
  const [resourceName = '', actionName = ''] = (source.get(key) as string).split('.');
  const resource = source.resources.get(resourceName);
  if (resource === undefined) {
    const hint = hintAmong(resourceName, source.resources.keys());
    return source.error([key], `there is no resource "${resourceName}"`, hint);
  }
  const action = resource.actions.get(actionName);
  if (action === undefined) {
    const hint = hintAmong(actionName, resource.actions.keys());
    return source.error([key], `${resourceName} has no action "${actionName}"`, hint);
  }
  if (only !== undefined && action.type !== only) {
    source.error([key], `${key} takes a ${only} action, and this one is of type ${action.type}`);
  }
  return { resource, action };
}

/** Returns the resource's actions. They follow what has been renamed since the step was checked. */
export function recordsOf(
  step: StepExecution,
  resource: Resource,
  session = step.session,
): StepRecords {
  return step instanceof StepAttempt
    ? recordsWithNames(resource, step.frame.run.runtime.model, session)
    : session.resource(resource.name);
}

/**
 * Checks a step's `input`. Where its keys are written out, a wrong or missing one is a mistake at
 * load.
 */
export function checkStepInput(
  source: StepSource,
  owner: string,
  names: readonly string[],
  needed: readonly string[],
): Formula {
  const written = source.get('input') ?? {};
  for (const key of isObject(written) ? Object.keys(written) : []) {
    if (names.includes(key)) continue;
    source.error(['input', key], `${owner} has no input "${key}"`, hintAmong(key, names));
  }
  const missing = needed.find((name) => isObject(written) && !Object.hasOwn(written, name));
  if (missing !== undefined) source.error(['input'], `${owner} needs the input "${missing}"`);
  return source.value(['input']);
}

export function checkActionInput(source: StepSource, { resource, action }: ActionTarget): Formula {
  const names = [...action.arguments.keys()];
  if ('accept' in action) names.push(...action.accept.keys(), ...action.managedInputs.keys());
  if (action.type === 'update' && action.optimisticLock) names.push(action.optimisticLock.name);
  return checkStepInput(
    source,
    `${resource.name}.${action.name}`,
    names,
    neededInputs(resource, action),
  );
}

export async function evaluateObject(step: StepExecution, formula: Formula): Promise<Input> {
  const value = (await step.evaluate(formula)) ?? {};
  if (isObject(value))
    return step instanceof StepAttempt
      ? withoutAbsentInputs(step.task, formula.expr, value)
      : value;
  throw new PermanentError(`The ${formula.id.split('/').at(-1)} of the step must be an object.`);
}

export interface ResultShape {
  readonly type: Type;
  readonly options: { readonly include?: readonly string[]; readonly load?: readonly string[] };
}

/**
 * Returns the type of the record that an action gives, with what the step and the action include
 * and load.
 */
export function checkShape(source: StepSource, { resource, action }: ActionTarget): ResultShape {
  const [include, load] = (['include', 'load'] as const).map((key) => {
    const paths = source.get(key) as readonly string[] | undefined;
    paths?.forEach((path, index) => checkPath(source, resource, key, path, index));
    return paths;
  });
  const paths = [...action.include, ...action.load, ...(include ?? []), ...(load ?? [])];
  const type = recordType(
    resource,
    paths.map((path) => path.split('.')),
  );
  return { type, options: { include, load } };
}

function checkPath(
  source: StepSource,
  root: Resource,
  key: string,
  path: string,
  index: number,
): void {
  let resource = root;
  const names = path.split('.');
  for (const [depth, name] of names.entries()) {
    const field = resource.fields.get(name);
    const isValue = key === 'load' && depth === names.length - 1;
    if (field === undefined || (field.kind === 'relationship') === isValue) {
      const what = isValue ? 'aggregate or calculation' : 'relationship';
      const hint = field ? undefined : hintAmong(name, resource.fields.keys());
      source.error([key, index], `${resource.name} has no ${what} "${name}"`, hint);
    }
    if (field.kind === 'relationship') resource = field.target;
  }
}

function recordType(resource: Resource, paths: readonly (readonly string[])[]): Type {
  const fields = new Map<string, Type>(resource.attributes.map(({ name, type }) => [name, type]));
  for (const [name = ''] of paths) {
    const field = resource.fields.get(name);
    if (field?.kind === 'relationship') {
      const further = paths.filter(([first]) => first === name).map((path) => path.slice(1));
      const record = recordType(field.target, further);
      fields.set(name, field.many ? arrayOf(record) : record);
    } else if (field !== undefined) fields.set(name, field.type);
  }
  return { base: 'object', fields };
}

/**
 * Checks the arguments, filter and sort of a read, and returns the function that evaluates them.
 */
export function checkQuery(
  source: StepSource,
  target: ActionTarget,
): (step: StepExecution) => Promise<Input> {
  const args = checkActionInput(source, target);
  const written = source.get('filter');
  const filter = written === undefined ? undefined : source.filter(['filter'], target.resource);
  const sort = source.get('sort') as readonly string[] | undefined;
  if (sort !== undefined)
    checkAt(source, ['sort'], () => resolveSort(TRUSTED, target.resource, sort));
  return async (step) => ({
    action: target.action.name,
    args: await evaluateObject(step, args),
    ...(sort && { sort }),
    ...(filter && (await evaluateObject(step, filter))),
  });
}

/** Runs a check that a call would make, and reports its refusal as a mistake at that path. */
export function checkAt<T>(source: StepSource, path: Path, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof AshlarError)) throw error;
    return source.error(path, error.message, error.errors[0]?.hint);
  }
}

/** Checks that each path of `select` leads to a field. */
export function checkSelect(source: StepSource, root: Resource): readonly string[] | undefined {
  const paths = source.get('select') as readonly string[] | undefined;
  paths?.forEach((path, index) => {
    let resource: Resource | undefined = root;
    for (const name of path.split('.')) {
      const field: Field | undefined = resource?.fields.get(name);
      if (field === undefined) {
        const hint = resource && hintAmong(name, resource.fields.keys());
        source.error(['select', index], `there is no field "${path}"`, hint);
      }
      resource = field.kind === 'relationship' ? field.target : undefined;
    }
  });
  return paths;
}
