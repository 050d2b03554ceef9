import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Bindings } from '../../expression/bindings.js';
import type { Change } from '../../model/code.js';
import type { Attribute, Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import type { Scope } from '../scope.js';
import { withinCodeTimeout } from '../user-code.js';
import type { Agenda, Changeset } from './changeset.js';

/** What a validation examines: a changeset, or the arguments of a read or a generic action. */
export interface Subject {
  readonly resource: Resource;
  readonly job: { readonly action: { readonly name: string } };
  readonly entry: { readonly args: Readonly<Values> };
  readonly old: Values | null;
  readonly values: Values;
  readonly bindings: Bindings;
  changing(attribute: string): boolean;
  reject(errors: readonly ErrorDetail[]): void;
  later(): Agenda;
}

/**
 * Builds the `change` that a validation in code receives. It hands out copies, so that the code
 * cannot set values by mutation.
 */
export function toValidatedChange(scope: Scope, subject: Subject, reference: string): Change {
  const { resource } = subject;
  const limited = (hook: string, result: unknown) =>
    withinCodeTimeout(scope, `The ${hook} hook of ${reference}`, result);
  return {
    action: subject.job.action.name,
    arguments: structuredClone(subject.entry.args),
    old: structuredClone(subject.old),
    get: (name) => structuredClone(subject.values[findAttribute(resource, name).name] ?? null),
    changing: (name) => subject.changing(findAttribute(resource, name).name),
    set(name) {
      throw new Error(`A validation cannot set ${name}: only a change can.`);
    },
    addError: (message, field) => subject.reject([invalid(String(message), field)]),
    beforeWrite: (hook) =>
      void subject.later().beforeWrite.push(() => limited('beforeWrite', hook())),
    afterWrite: (hook) =>
      void subject.later().afterWrite.push((record) => limited('afterWrite', hook(record))),
    afterCommit: (hook) => void subject.later().afterCommit.push(hook),
  };
}

/** Builds the `change` that a change in code receives. */
export function toChange(scope: Scope, changeset: Changeset, reference: string): Change {
  return {
    ...toValidatedChange(scope, changeset, reference),
    set: (name, value) => changeset.set(findAttribute(changeset.resource, name), value ?? null),
  };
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
  if (field?.kind === 'relationship' && field.form === 'belongs_to') return field.attribute;
  const names = resource.attributes.map((attribute) => attribute.name);
  const hint = hintAmong(String(name), names) ?? 'it has none';
  throw new Error(`${resource.name} has no attribute "${name}": ${hint}`);
}
