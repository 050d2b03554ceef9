import { v7 as uuidV7 } from 'uuid';
import { withholdIfPrivate } from '../../data/resolve/privacy.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { evaluate } from '../../expression/evaluate.js';
import type { Attribute } from '../../model/resource.js';
import { isObject, own, type Json, type Values } from '../../values/json.js';
import {
  castDeclaredArguments,
  castValue,
  missingValue,
  inputKeys,
  NOT_AN_OBJECT,
  withoutIgnored,
  unknownInputs,
  type ErrorFilter,
} from '../input.js';
import type { Scope } from '../scope.js';
import type { WriteEntry, WriteContext } from './context.js';
import { MAX_INPUT_ERRORS, InputError, prefixPaths } from './errors.js';

/**
 * An entry whose input has been cast. It is immutable, so a retried transaction can start from it
 * again.
 */
export interface CastEntry extends WriteEntry {
  /** The attributes that the input gives. */
  readonly given: ReadonlyMap<string, Json>;
  /** The action's arguments, and the inputs of its managed relationships. */
  readonly args: Readonly<Values>;
  /** For a create, the value of every attribute before the input is applied. */
  readonly defaults: Readonly<Values>;
  /** The value of the optimistic lock that the caller saw. */
  readonly version: Json;
}

/** Casts several entries, and reports the errors of all of them together. */
export function castEntries(
  scope: Scope,
  context: WriteContext,
  entries: readonly WriteEntry[],
): CastEntry[] {
  const errors: ErrorDetail[] = [];
  const cast: CastEntry[] = [];
  for (const entry of entries) {
    try {
      cast.push(castEntry(scope, context, entry));
    } catch (thrown) {
      if (!(thrown instanceof InputError)) throw thrown;
      for (const error of thrown.errors) errors.push(error);
      if (errors.length >= MAX_INPUT_ERRORS) break;
    }
  }
  if (errors.length > 0) throw new InputError(errors);
  return cast;
}

/** Casts an entry's input to the declared types, and computes the defaults. */
export function castEntry(
  scope: Scope,
  context: WriteContext,
  entry: WriteEntry,
  excuse?: ErrorFilter,
): CastEntry {
  const { input, stored, path, links } = entry;
  if (!isObject(input)) throw new InputError(prefixPaths(path, [NOT_AN_OBJECT]));
  const errors: ErrorDetail[] = [];
  const given = castAttributes(scope, context, entry, errors);
  const args = castDeclaredArguments(scope, context.action, input, errors);
  for (const name of context.action.managedInputs.keys()) {
    const managed = own(input, name);
    if (managed !== undefined && !context.action.arguments.has(name)) args[name] = managed;
  }
  const defaults =
    context.action.type === 'create' ? defaultsFor(scope, context, entry, errors) : {};
  const version = castVersion(context, entry, errors);
  const faults = withoutIgnored(errors, excuse);
  if (faults.length > 0) throw new InputError(prefixPaths(path, withPublicForms(context, faults)));
  return { input, stored, path, links, given, args, defaults, version };
}

/**
 * Makes an error about a private attribute look, to the network, like one about an unknown key, so
 * that the attribute's existence stays secret.
 */
function withPublicForms({ resource, action }: WriteContext, faults: ErrorDetail[]): ErrorDetail[] {
  return faults.map((fault) => {
    const isInput = fault.code === 'no_such_input' || action.arguments.has(fault.field ?? '');
    return isInput && resource.expose ? fault : withholdIfPrivate(fault, resource);
  });
}

export function optimisticLockOf({ action }: WriteContext): Attribute | undefined {
  return action.type === 'update' ? action.optimisticLock : undefined;
}

function castAttributes(
  scope: Scope,
  context: WriteContext,
  entry: WriteEntry,
  errors: ErrorDetail[],
) {
  const given = new Map<string, Json>();
  const unknown: string[] = [];
  for (const name of inputKeys(entry.input)) {
    const attribute = acceptedAttribute(scope, context, entry, name);
    if (attribute === undefined) {
      if (!isOtherInput(scope, context, entry, name)) unknown.push(name);
      continue;
    }
    const input = entry.input[name];
    if (isMerged(context, attribute) && isObject(input)) {
      // It is cast by the changeset, once the stored fields can be added to it.
      given.set(name, input);
      continue;
    }
    const value = castValue(name, attribute.type, input, errors);
    if (value === null && mustBeGiven(context, attribute)) errors.push(missingValue(name));
    if (value !== undefined) given.set(name, value);
  }
  if (unknown.length > 0) {
    const owner = `${context.resource.name}.${context.action.name}`;
    errors.unshift(...unknownInputs(owner, unknown, inputNames(scope, context, entry)));
  }
  return given;
}

/** Whether input for the attribute is merged into its stored value. */
export function isMerged({ action }: WriteContext, { type }: Attribute): boolean {
  return type.merge === true && action.type !== 'create';
}

function acceptedAttribute(scope: Scope, context: WriteContext, entry: WriteEntry, name: string) {
  const attribute = context.action.accept.get(name);
  if (attribute === undefined || (attribute.private && scope.network)) return undefined;
  if (attribute === context.resource.tenancy?.attribute || attribute === optimisticLockOf(context))
    return undefined;
  return isLinked(entry, attribute) || context.action.arguments.has(name) ? undefined : attribute;
}

function isOtherInput(
  scope: Scope,
  context: WriteContext,
  entry: WriteEntry,
  name: string,
): boolean {
  const relationship = context.action.managedInputs.get(name)?.relationship;
  if (relationship === undefined)
    return context.action.arguments.has(name) || name === optimisticLockOf(context)?.name;
  if (relationship.private && scope.network) return false;
  return relationship.form !== 'belongs_to' || !isLinked(entry, relationship.attribute);
}

/** Lists the input names that the action accepts for this entry. */
export function inputNames(scope: Scope, context: WriteContext, entry: WriteEntry): string[] {
  const { resource, action } = context;
  const attributes = resource.attributes.map(({ name }) => name);
  const names = [...attributes, ...action.arguments.keys(), ...action.managedInputs.keys()];
  return [...new Set(names)].filter(
    (name) =>
      acceptedAttribute(scope, context, entry, name) ?? isOtherInput(scope, context, entry, name),
  );
}

function isLinked({ links }: WriteEntry, { name }: Attribute): boolean {
  return links !== undefined && Object.hasOwn(links, name);
}

function mustBeGiven({ analysis }: WriteContext, attribute: Attribute): boolean {
  return attribute.type.required && !analysis.filledByChanges.has(attribute);
}

function defaultsFor(
  scope: Scope,
  context: WriteContext,
  entry: WriteEntry,
  errors: ErrorDetail[],
): Values {
  const defaults = { ...context.analysis.blankRecord };
  for (const attribute of context.resource.attributes) {
    const { name } = attribute;
    const value = defaultOf(context, attribute, errors);
    if (value !== null) defaults[name] = value ?? null;
    if (value !== null || !mustBeGiven(context, attribute)) continue;
    const isAbsent = own(entry.input, name) === undefined;
    if (isAbsent && acceptedAttribute(scope, context, entry, name)) errors.push(missingValue(name));
  }
  return defaults;
}

function defaultOf(
  context: WriteContext,
  attribute: Attribute,
  errors: ErrorDetail[],
): Json | undefined {
  if (attribute === context.resource.tenancy?.attribute) return context.tenant;
  if (attribute.default === undefined) {
    return attribute.generated && attribute !== context.analysis.autoIncrement ? uuidV7() : null;
  }
  const value = evaluate(attribute.default, context.bindings);
  return castValue(attribute.name, attribute.type, value, errors);
}

function castVersion(
  context: WriteContext,
  { input, links }: WriteEntry,
  errors: ErrorDetail[],
): Json {
  const lock = optimisticLockOf(context);
  if (lock === undefined) return null;
  const given = own(input, lock.name);
  // A record may start with no version. Null is then the version that its reader saw.
  if (given === null && !lock.type.required && lock.default === undefined) return 0;
  const version = castValue(lock.name, lock.type, given ?? null, errors);
  // Relating a record by its id overwrites nothing that the caller has read, so it needs no
  // version.
  const onlyLinks = links !== undefined && inputKeys(input).length === 0;
  if (version === null && !onlyLinks) errors.push(missingValue(lock.name));
  return version ?? null;
}
