import { v7 as uuidV7 } from 'uuid';
import { naming } from '../../data/query/privacy.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { evaluate } from '../../expression/evaluate.js';
import type { Attribute } from '../../model/resource.js';
import { isObject, own, type Json, type Values } from '../../values/json.js';
import {
  castDeclared,
  castValue,
  missingValue,
  namesIn,
  NOT_AN_OBJECT,
  unexcused,
  unknownInputs,
  type Excuse,
} from '../input.js';
import type { Scope } from '../scope.js';
import type { Entry, Job } from './job.js';
import { ENOUGH_ERRORS, InputError, locate } from './refusal.js';

/**
 * An entry whose input has been cast. It is immutable, so a retried transaction can start from it
 * again.
 */
export interface CastEntry extends Entry {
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
export function castEntries(scope: Scope, job: Job, entries: readonly Entry[]): CastEntry[] {
  const errors: ErrorDetail[] = [];
  const cast: CastEntry[] = [];
  for (const entry of entries) {
    try {
      cast.push(castEntry(scope, job, entry));
    } catch (thrown) {
      if (!(thrown instanceof InputError)) throw thrown;
      for (const error of thrown.errors) errors.push(error);
      if (errors.length >= ENOUGH_ERRORS) break;
    }
  }
  if (errors.length > 0) throw new InputError(errors);
  return cast;
}

/** Casts an entry's input to the declared types, and computes the defaults. */
export function castEntry(scope: Scope, job: Job, entry: Entry, excuse?: Excuse): CastEntry {
  const { input, stored, path, links } = entry;
  if (!isObject(input)) throw new InputError(locate(path, [NOT_AN_OBJECT]));
  const errors: ErrorDetail[] = [];
  const given = castAttributes(scope, job, entry, errors);
  const args = castDeclared(scope, job.action, input, errors);
  for (const name of job.action.managedInputs.keys()) {
    const managed = own(input, name);
    if (managed !== undefined && !job.action.arguments.has(name)) args[name] = managed;
  }
  const defaults = job.action.type === 'create' ? defaultsFor(scope, job, entry, errors) : {};
  const version = castVersion(job, entry, errors);
  const faults = unexcused(errors, excuse);
  if (faults.length > 0) throw new InputError(locate(path, withPublicForms(job, faults)));
  return { input, stored, path, links, given, args, defaults, version };
}

/**
 * Makes an error about a private attribute look, to the network, like one about an unknown key, so
 * that the attribute's existence stays secret.
 */
function withPublicForms({ resource, action }: Job, faults: ErrorDetail[]): ErrorDetail[] {
  return faults.map((fault) => {
    const isInput = fault.code === 'no_such_input' || action.arguments.has(fault.field ?? '');
    return isInput && resource.expose ? fault : naming(fault, resource);
  });
}

export function lockOf({ action }: Job): Attribute | undefined {
  return action.type === 'update' ? action.optimisticLock : undefined;
}

function castAttributes(scope: Scope, job: Job, entry: Entry, errors: ErrorDetail[]) {
  const given = new Map<string, Json>();
  const unknown: string[] = [];
  for (const name of namesIn(entry.input)) {
    const attribute = acceptedAttribute(scope, job, entry, name);
    if (attribute === undefined) {
      if (!isOtherInput(scope, job, entry, name)) unknown.push(name);
      continue;
    }
    const value = castValue(name, attribute.type, entry.input[name], errors);
    if (value === null && staysMissing(job, attribute)) errors.push(missingValue(name));
    if (value !== undefined) given.set(name, value);
  }
  if (unknown.length > 0) {
    const owner = `${job.resource.name}.${job.action.name}`;
    errors.unshift(...unknownInputs(owner, unknown, inputNames(scope, job, entry)));
  }
  return given;
}

function acceptedAttribute(scope: Scope, job: Job, entry: Entry, name: string) {
  const attribute = job.action.accept.get(name);
  if (attribute === undefined || (attribute.private && scope.network)) return undefined;
  if (attribute === job.resource.tenancy?.attribute || attribute === lockOf(job)) return undefined;
  return isLinked(entry, attribute) || job.action.arguments.has(name) ? undefined : attribute;
}

function isOtherInput(scope: Scope, job: Job, entry: Entry, name: string): boolean {
  const relationship = job.action.managedInputs.get(name)?.relationship;
  if (relationship === undefined)
    return job.action.arguments.has(name) || name === lockOf(job)?.name;
  if (relationship.private && scope.network) return false;
  return relationship.form !== 'belongs_to' || !isLinked(entry, relationship.attribute);
}

/** Lists the input names that the action accepts for this entry. */
export function inputNames(scope: Scope, job: Job, entry: Entry): string[] {
  const { resource, action } = job;
  const attributes = resource.attributes.map(({ name }) => name);
  const names = [...attributes, ...action.arguments.keys(), ...action.managedInputs.keys()];
  return [...new Set(names)].filter(
    (name) => acceptedAttribute(scope, job, entry, name) ?? isOtherInput(scope, job, entry, name),
  );
}

function isLinked({ links }: Entry, { name }: Attribute): boolean {
  return links !== undefined && Object.hasOwn(links, name);
}

function staysMissing({ profile }: Job, attribute: Attribute): boolean {
  return attribute.type.required && !profile.fillable.has(attribute);
}

function defaultsFor(scope: Scope, job: Job, entry: Entry, errors: ErrorDetail[]): Values {
  const defaults = { ...job.profile.blank };
  for (const attribute of job.resource.attributes) {
    const { name } = attribute;
    const value = defaultOf(job, attribute, errors);
    if (value !== null) defaults[name] = value ?? null;
    if (value !== null || !staysMissing(job, attribute)) continue;
    const isAbsent = own(entry.input, name) === undefined;
    if (isAbsent && acceptedAttribute(scope, job, entry, name)) errors.push(missingValue(name));
  }
  return defaults;
}

function defaultOf(job: Job, attribute: Attribute, errors: ErrorDetail[]): Json | undefined {
  if (attribute === job.resource.tenancy?.attribute) return job.tenant;
  if (attribute.default === undefined) {
    return attribute.generated && attribute !== job.profile.counter ? uuidV7() : null;
  }
  const value = evaluate(attribute.default, job.bindings);
  return castValue(attribute.name, attribute.type, value, errors);
}

function castVersion(job: Job, { input, links }: Entry, errors: ErrorDetail[]): Json {
  const lock = lockOf(job);
  if (lock === undefined) return null;
  const given = own(input, lock.name);
  // A record may start with no version. Null is then the version that its reader saw.
  if (given === null && !lock.type.required && lock.default === undefined) return 0;
  const version = castValue(lock.name, lock.type, given ?? null, errors);
  // Relating a record by its id overwrites nothing that the caller has read, so it needs no
  // version.
  const onlyLinks = links !== undefined && namesIn(input).length === 0;
  if (version === null && !onlyLinks) errors.push(missingValue(lock.name));
  return version ?? null;
}
