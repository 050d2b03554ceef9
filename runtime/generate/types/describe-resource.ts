import { existsFor } from '../../data/resolve/privacy.js';
import { TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import type { Action } from '../../model/action.js';
import { actionInputs } from '../../model/action-inputs.js';
import { isRequiredLink } from '../../model/foreign-key.js';
import type { Relationship, Resource, ValueField } from '../../model/resource.js';
import { accessByLookup } from '../../policy/access-path.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import { inputsOf, keyProperty } from '../json-schema/action-input.js';
import { declaredOutput, fieldSchema, mayBeHidden } from '../json-schema/output.js';
import {
  anyOf,
  described,
  objectOf,
  required,
  STRING,
  type GeneratedSchema,
} from '../json-schema/schema.js';
import type { SchemaTarget } from '../json-schema/target.js';
import { exposure, members, oneOfNames } from './type-helpers.js';

const CALLER = { system: false, network: false };
const NETWORK = { system: false, network: true };

/** Describes a resource in the shape of `ResourceTypes` in `model/typed/app-types.ts`. */
export function describeResource(target: SchemaTarget, resource: Resource): GeneratedSchema {
  const { fields, primaryKey, relationships, actions, primary } = resource;
  const names = (list: readonly { readonly name: string }[]) =>
    oneOfNames(list.map(({ name }) => name));
  const values = valuesOf(resource);
  const computed = values.filter(
    (field) => field.kind !== 'attribute' && !resource.defaultFields?.includes(field),
  );
  const privateFields = [...fields.values()].filter(
    (field) => !existsFor(NETWORK, resource, field),
  );
  const primaryOf = (action?: Action) => names(action ? [action] : []);
  return members({
    attributes: recordOf(target, resource),
    computed: fieldsOf(target, resource, computed),
    relationships: objectOf(relationships.map(relationshipMember)),
    id: target.schemas.refer(resource, `${resource.name} id`, () => idOf(resource)),
    key: names(primaryKey),
    sortable: names(values.filter((field) => field.sortable)),
    systemOnly: names([...fields.values()].filter((field) => !existsFor(CALLER, resource, field))),
    ...(privateFields.length > 0 && { privateFields: names(privateFields) }),
    ...exposure(resource),
    actions: objectOf(
      [...actions.values()].map((action) =>
        required(action.name, describeAction(target, resource, action)),
      ),
    ),
    primary: members({
      read: primaryOf(primary.read),
      create: primaryOf(primary.create),
      update: primaryOf(primary.update),
      destroy: primaryOf(primary.destroy),
    }),
  });
}

function valuesOf({ fields }: Resource): ValueField[] {
  return [...fields.values()].filter((field) => field.kind !== 'relationship');
}

export function recordOf(target: SchemaTarget, resource: Resource): GeneratedSchema {
  return target.schemas.refer(resource, resource.name, () =>
    described(
      fieldsOf(target, resource, resource.defaultFields ?? resource.attributes),
      resource.description,
    ),
  );
}

function fieldsOf(
  target: SchemaTarget,
  resource: Resource,
  fields: readonly ValueField[],
): GeneratedSchema {
  return objectOf(
    fields.map((field) => ({
      name: field.name,
      schema: fieldSchema(target, field),
      required: existsFor(CALLER, resource, field) && !mayBeHidden(resource, field),
    })),
  );
}

function relationshipMember(relationship: Relationship) {
  const { name, source, target, many, description } = relationship;
  const facts = members({
    resource: oneOfNames([target.name]),
    many: { enum: [many] },
    nullFor: oneOfNames(many ? [] : viewsWithNull(relationship)),
  });
  const schema = described(facts, description);
  return { name, schema, required: !mayBeHidden(source, relationship) };
}

/**
 * Lists the kinds of session for which the related record may be null. Even a required parent is
 * null for a caller who may not read it.
 */
function viewsWithNull(relationship: Relationship): string[] {
  const { target } = relationship;
  const { allowed, actionFilter, scopes } = accessRulesFor(accessByLookup(target));
  const isRequired = relationship.form === 'belongs_to' && isRequiredLink(relationship);
  const isFiltered = relationship.filter || target.tenancy || scopes !== TRUE;
  if (!isRequired || isFiltered || actionFilter !== TRUE) return ['caller', 'system'];
  // A policy may depend on how the record was reached, so only one that is always true rules out
  // null.
  return allowed === TRUE && !asksForPath(target) ? [] : ['caller'];
}

function asksForPath({ policies }: Resource): boolean {
  const conditions = policies.flatMap(({ when, checks }) => [...when, ...checks]);
  const asks = (node: Expr) => node.kind === 'request' && node.test === 'accessing_from';
  return conditions.some((condition) => 'expr' in condition && someNode(condition.expr, asks));
}

/**
 * Describes a record's id: the value of a single key, the text of a composite key, or an object
 * with the attributes of the key or of an identity.
 */
function idOf({ primaryKey, identities }: Resource): GeneratedSchema {
  const [sole, another] = primaryKey;
  if (sole === undefined) return oneOfNames([]);
  const byName = [primaryKey, ...identities.map(({ keys }) => keys)];
  return anyOf([
    another ? STRING : keyProperty(sole).schema,
    ...byName.map((keys) => objectOf(keys.map(keyProperty))),
  ]);
}

export function inputName(target: SchemaTarget, resource: Resource, action: Action): string {
  return target.schemas.name(action, `${resource.name} ${action.name} input`, () =>
    described(objectOf(inputsOf(target, resource, action)), action.description),
  );
}

function describeAction(target: SchemaTarget, resource: Resource, action: Action): GeneratedSchema {
  const returns = action.type === 'generic' ? action.returns : undefined;
  const result = returns ? declaredOutput(target, returns) : target.json;
  const inputsFor = (network: boolean) =>
    actionInputs(resource, action, { network }).map(({ name }) => name);
  const open = inputsFor(true);
  const privateInputs = inputsFor(false).filter((name) => !open.includes(name));
  return members({
    type: oneOfNames([action.type]),
    input: target.schemas.to(inputName(target, resource, action)),
    always: oneOfNames([...action.include, ...action.load]),
    ...(action.type === 'generic' && { result }),
    ...(privateInputs.length > 0 && { privateInputs: oneOfNames(privateInputs) }),
    ...exposure(action),
  });
}
