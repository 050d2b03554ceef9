import { isOffNetwork } from '../../data/resolve/privacy.js';
import { assertTenantOptional } from '../../data/tenant.js';
import { type ErrorDetail, AshlarError } from '../../errors/ashlar-error.js';
import { withCodeOnlyPublicForm } from '../../errors/public-form.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Bindings } from '../../expression/bindings.js';
import type {
  CheckValidation,
  PresenceValidation,
  Rule,
  ValidationRule,
  GenericAction,
  ReadAction,
} from '../../model/action.js';
import type { Change } from '../../model/code.js';
import type { Resource, Attribute } from '../../model/resource.js';
import { own, type Json, type Values } from '../../values/json.js';
import { missingValue } from '../input.js';
import { computeLocked, holdsLocked } from '../locks/lock-reads.js';
import { type Scope, extendBindings } from '../scope.js';
import { callCode, withinCodeTimeout } from '../user-code.js';
import type { ChangeHooks, Changeset } from './changeset.js';

export function isValidation(rule: Rule): rule is ValidationRule {
  return ['check', 'present', 'absent', 'validation'].includes(rule.kind);
}

/** Whether the rule's `when` holds. */
export async function ruleApplies(
  scope: Scope,
  subject: ValidationTarget,
  { when }: Rule,
): Promise<boolean> {
  if (when === undefined) return true;
  return (await computeLocked(scope, subject.resource, when, subject.bindings)) === true;
}

export async function validate(
  scope: Scope,
  subject: ValidationTarget,
  rule: ValidationRule,
): Promise<void> {
  let failures = await failuresOf(scope, subject, rule);
  if (failures.length > 0 && rule.computedMessage) {
    const value = await computeLocked(
      scope,
      subject.resource,
      rule.computedMessage,
      subject.bindings,
    );
    failures = failures.map((failure) => ({
      ...failure,
      message: toMessage(value, 'is not valid'),
    }));
  }
  // A message that the app wrote is meant for the caller, whatever it names.
  if (failures.length > 0 && rule.kind !== 'validation' && rule.message === undefined) {
    withholdPrivateNames(subject, rule, failures);
  }
  subject.addErrors(failures);
}

/**
 * Hides from the network the messages that name a private attribute, unless an argument has the
 * same name.
 */
function withholdPrivateNames(
  { resource, context }: ValidationTarget,
  rule: CheckValidation | PresenceValidation,
  failures: readonly ErrorDetail[],
): void {
  const isArgument = (name = '') => resource.actions.get(context.action.name)?.arguments.has(name);
  const names = [rule.field, ...(rule.kind === 'check' ? [] : rule.names)];
  for (const failure of failures) {
    const named = rule.field === undefined && failure.field ? [failure.field] : names;
    if (isOffNetwork(resource, ...named.filter((name) => !isArgument(name))))
      withCodeOnlyPublicForm(failure);
  }
}

async function failuresOf(
  scope: Scope,
  subject: ValidationTarget,
  rule: ValidationRule,
): Promise<ErrorDetail[]> {
  const fails = (reason: string) => [invalid(rule.message ?? reason, rule.field)];
  switch (rule.kind) {
    case 'check': {
      const { resource, bindings } = subject;
      if (await holdsLocked(scope, resource, rule.condition, bindings)) return [];
      const failures = fails(`${rule.field ?? resource.name} fails a check`);
      // The check's source may name private fields and secrets, so the network gets no hint. A run
      // stores no hints, so its readers get none either.
      if (scope.caller.network || scope.network || rule.message !== undefined) return failures;
      return failures.map((failure) => ({ ...failure, hint: `the check is ${rule.source}` }));
    }
    case 'validation': {
      const { code } = rule;
      const reason = await callCode(
        scope,
        code,
        toReadOnlyChange(scope, subject, code.reference),
        subject.resource,
      );
      return typeof reason === 'string' ? fails(reason) : [];
    }
    case 'present':
    case 'absent':
      return presenceFailures(subject, rule);
  }
}

function presenceFailures(
  { values, entry }: ValidationTarget,
  rule: PresenceValidation,
): ErrorDetail[] {
  const { kind, names, atLeast, atMost, field, message } = rule;
  const isPresent = (name: string) => (own(values, name) ?? own(entry.args, name) ?? null) !== null;
  const misfits = names.filter((name) => isPresent(name) !== (kind === 'present'));
  const count = names.length - misfits.length;
  if (count >= atLeast && count <= atMost) return [];
  if (atLeast === names.length && field === undefined) {
    return misfits.map((name) => invalid(message ?? `${name} must be ${kind}`, name));
  }
  const bound = count < atLeast ? `at least ${atLeast}` : `at most ${atMost}`;
  const amount = atLeast === atMost ? `exactly ${atLeast}` : bound;
  const which = `${atLeast === names.length ? 'all' : amount} of ${names.join(', ')}`;
  return [invalid(message ?? `${which} must be ${kind}`, field)];
}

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
  const subject: ValidationTarget = {
    resource,
    context: { action },
    entry: { args },
    old: null,
    values: Object.create(null) as Values,
    bindings: extendBindings(scope, { request, variables: { arg: args } }),
    changing: () => false,
    addErrors: (more) => void errors.push(...more),
    addHooks() {
      throw new Error(`${resource.name}.${action.name} writes no record, so it has no hooks.`);
    },
  };
  for (const rule of action.rules.filter(isValidation)) {
    if (await ruleApplies(scope, subject, rule)) await validate(scope, subject, rule);
  }
  if (errors.length > 0) throw new AshlarError(errors);
}

/** What a validation examines: a changeset, or the arguments of a read or a generic action. */
export interface ValidationTarget {
  readonly resource: Resource;
  readonly context: { readonly action: { readonly name: string } };
  readonly entry: { readonly args: Readonly<Values> };
  readonly old: Values | null;
  readonly values: Values;
  readonly bindings: Bindings;
  changing(attribute: string): boolean;
  addErrors(errors: readonly ErrorDetail[]): void;
  addHooks(): ChangeHooks;
}

/**
 * Builds the `change` that a validation in code receives. It hands out copies, so that the code
 * cannot set values by mutation.
 */
export function toReadOnlyChange(
  scope: Scope,
  subject: ValidationTarget,
  reference: string,
): Change {
  const { resource } = subject;
  const limited = (hook: string, result: unknown) =>
    withinCodeTimeout(scope, `The ${hook} hook of ${reference}`, result);
  return {
    action: subject.context.action.name,
    arguments: structuredClone(subject.entry.args),
    old: structuredClone(subject.old),
    get: (name) => structuredClone(subject.values[findAttribute(resource, name).name] ?? null),
    changing: (name) => subject.changing(findAttribute(resource, name).name),
    set(name) {
      throw new Error(`A validation cannot set ${name}: only a change can.`);
    },
    addError: (message, field) => subject.addErrors([invalid(String(message), field)]),
    beforeWrite: (hook) =>
      void subject.addHooks().beforeWrite.push(() => limited('beforeWrite', hook())),
    afterWrite: (hook) =>
      void subject.addHooks().afterWrite.push((record) => limited('afterWrite', hook(record))),
    afterCommit: (hook) => void subject.addHooks().afterCommit.push(hook),
  };
}

/** Builds the `change` that a change in code receives. */
export function toChange(scope: Scope, changeset: Changeset, reference: string): Change {
  return {
    ...toReadOnlyChange(scope, changeset, reference),
    set: (name, value) => changeset.set(findAttribute(changeset.resource, name), value ?? null),
  };
}

/** Turns the value of a computed message into text. The fallback stands in for null. */
export function toMessage(value: Json, fallback: string): string {
  return typeof value === 'string' ? value : value === null ? fallback : JSON.stringify(value);
}

export function invalid(message: string, field: string | undefined): ErrorDetail {
  return { code: 'invalid', message, ...(field !== undefined && { field }) };
}

/**
 * Finds an attribute by name. A `belongs_to` stands for its attribute, as it does in `changing()`.
 */
function findAttribute(resource: Resource, name: string): Attribute {
  const field = resource.fields.get(name);
  if (field?.kind === 'attribute') return field;
  if (
    field?.kind === 'relationship' &&
    field.form === 'belongs_to' &&
    field.attributes.length === 1
  )
    return field.attribute;
  const names = resource.attributes.map((attribute) => attribute.name);
  const hint = hintAmong(String(name), names) ?? 'it has none';
  throw new Error(`${resource.name} has no attribute "${name}": ${hint}`);
}

/**
 * Checks the rules that no change may break: required values are present, and the key and the
 * tenant stay as they are.
 */
export function checkIntegrity(changeset: Changeset): void {
  const { context, resource, old, values } = changeset;
  if (context.action.type === 'destroy' && !context.action.soft) return;
  const tenant = resource.tenancy?.attribute;
  // Even the system, working across tenants, must give a new record a tenant.
  if (tenant && old === null && values[tenant.name] === null) assertTenantOptional(resource, false);
  for (const attribute of resource.attributes) {
    const { name } = attribute;
    if (isImmutable(changeset, attribute) && changeset.changing(name)) {
      changeset.addBuiltInErrors([invalid(`${name} cannot be changed`, name)]);
    } else if (isMissing(changeset, attribute)) {
      changeset.addBuiltInErrors([missingValue(name)]);
    }
  }
}

function isImmutable({ context, resource, old }: Changeset, attribute: Attribute): boolean {
  const isTenant = attribute === resource.tenancy?.attribute;
  if (old !== null) return attribute.primaryKey || isTenant;
  return attribute === context.analysis.autoIncrement || (isTenant && context.tenant !== null);
}

function isMissing(changeset: Changeset, attribute: Attribute): boolean {
  const { name, type } = attribute;
  if (!type.required || changeset.values[name] !== null) return false;
  if (attribute === changeset.context.analysis.autoIncrement) return false;
  if (changeset.old !== null && !changeset.changing(name)) return false;
  // A value that did not cast, or a parent that was not found, already has its own error.
  return !changeset.failedAttributes.has(attribute);
}
