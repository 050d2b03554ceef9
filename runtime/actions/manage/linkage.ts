import { admitCall } from '../admit-call.js';
import { findField } from '../../data/resolve/privacy.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { linkValue, valuesReferringTo, valuesReferringToNone } from '../../model/foreign-key.js';
import type { Action } from '../../model/action.js';
import type { Attribute, BelongsTo, Resource } from '../../model/resource.js';
import type { Id, Input } from '../../model/session.js';
import { castTo } from '../../values/cast.js';
import { isObject, type Values } from '../../values/json.js';
import { hiddenFields } from '../access/hidden-fields.js';
import { findStored } from '../read/stored.js';
import type { Scope } from '../scope.js';
import { castEntry } from '../write/cast.js';
import { beginWrite } from '../write/context.js';
import { valuesOf } from '../write/keys.js';
import { write } from '../write/pipeline.js';
import { noSuchRecord } from '../write/references.js';
import { lockRecord } from '../write/single.js';
import { atomically } from '../write/transaction.js';
import { inputNameOf, withNestedLimitChecked } from './items.js';
import {
  inputParts,
  linkageInputsFor,
  type LinkageMode,
  type LinkageInputs,
} from './linkage-inputs.js';
import { findRelated } from './related.js';

export interface LinkageRequest {
  readonly resource: Resource;
  readonly id: Id;
  readonly relationship: string;
  readonly mode: LinkageMode;
  /** The ids of the related records. A to-one is replaced with one id, or with none. */
  readonly ids: readonly Id[];
}

/**
 * Appends to, removes from or replaces a relationship. It builds the input that has this effect,
 * and runs the primary update with it.
 */
export async function changeLinkage(scope: Scope, request: LinkageRequest): Promise<void> {
  const { resource, id, mode } = request;
  const relationship = findField(scope, resource, request.relationship, 'relationship');
  const action = resource.primary.update;
  const isOffered = action !== undefined && (action.expose || !scope.network);
  const route =
    isOffered &&
    relationship.kind === 'relationship' &&
    linkageInputsFor(action, relationship, mode);
  if (!route) {
    const message = `No update of ${resource.name} can ${mode} its ${relationship.name}.`;
    throw new AshlarError({ code: 'forbidden', message });
  }
  await admitCall(scope, action);
  const context = beginWrite(scope, resource, action);
  await atomically(
    withNestedLimitChecked(scope, relationship.name, request.ids.length),
    resource,
    async (inner) => {
      const stored = await lockRecord(inner, context, id);
      const input = await inputFor(inner, action, route, stored, request);
      await write(inner, context, [castEntry(inner, context, { input, stored })]);
    },
  );
}

async function inputFor(
  scope: Scope,
  action: Action,
  route: LinkageInputs,
  stored: Values,
  { mode, ids }: LinkageRequest,
): Promise<Input> {
  const { relationship } = route;
  const given = ids.map((id) => toKey(relationship.target, id));
  if (route.kind === 'attribute')
    return foreignKeyInput(scope, route.relationship, action, given, stored);
  const isHidden = (await hiddenFields(scope, relationship.source, stored)).has(relationship.name);
  const members = isHidden ? [] : await findRelated(scope, relationship, stored, false);
  const current = members.map(({ record }) => keyIn(relationship.target, record));
  const wanted = {
    append: [...current, ...given],
    remove: without(current, given),
    replace: given,
  };
  const input: Record<string, unknown> = {};
  if (route.whole) input[inputNameOf(route.whole)] = wanted[mode];
  if (route.add) input[inputNameOf(route.add)] = without(wanted[mode], current);
  if (route.remove) input[inputNameOf(route.remove)] = without(current, wanted[mode]);
  return input;
}

/**
 * Converts an id to an object of the key's attributes, so that a rule with an `identity` does not
 * mistake the id for a value of that identity.
 */
export function toKey({ primaryKey }: Resource, id: Id): Input {
  const parts = primaryKey.map(({ name, type }): [string, unknown] => {
    const part = isObject(id) ? id[name] : id;
    const cast = type.cast(part ?? null);
    return [name, cast.ok ? cast.value : part];
  });
  return Object.fromEntries(parts);
}

function keyIn({ primaryKey }: Resource, record: Values): Input {
  return Object.fromEntries(primaryKey.map(({ name }) => [name, record[name]]));
}

function without(keys: readonly Input[], others: readonly Input[]): Input[] {
  const dropped = new Set(others.map((key) => JSON.stringify(key)));
  return keys.filter((key) => !dropped.has(JSON.stringify(key)));
}

/**
 * Returns the input that points the foreign key at the record with that primary key, or at none.
 * `fixed` has the values of the parts that input cannot give, which the parent has to share.
 */
export async function foreignKeyInput(
  scope: Scope,
  link: BelongsTo,
  action: Action,
  [key]: readonly Input[],
  fixed: Readonly<Values>,
): Promise<Values> {
  if (key === undefined) return valuesReferringToNone(link);
  const { target, referenced, attribute, attributes } = link;
  const isInKey = referenced.every(({ name }) => Object.hasOwn(key, name));
  const parent = isInKey ? (key as Values) : await findByKey(scope, link, key);
  const values = valuesReferringTo(link, parent ?? {});
  const inputs = inputParts(link, action);
  const differs = (part: Attribute) =>
    !inputs.includes(part) && castTo(part.type, fixed[part.name]) !== values[part.name];
  if ((!isInKey && linkValue(attributes, values) === null) || attributes.some(differs)) {
    throw new AshlarError(noSuchRecord(target, attribute.name));
  }
  return Object.fromEntries(inputs.map(({ name }) => [name, values[name] ?? null]));
}

async function findByKey(
  scope: Scope,
  { target, authorize }: BelongsTo,
  key: Input,
): Promise<Values | undefined> {
  const by = target.primaryKey;
  const fits = by.every(({ name, type }) => type.cast(key[name] ?? null).ok);
  const keys = fits ? [valuesOf(by, key as Values)] : [];
  const view = authorize ? 'caller' : 'unrestricted';
  return (await findStored(scope, { resource: target, by, keys, view }))[0];
}
