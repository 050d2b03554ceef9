import type { Scope } from '../../../actions/scope.js';
import type { Action } from '../../../model/action.js';
import type { Resource } from '../../../model/resource.js';
import { own, type JsonObject } from '../../../values/json.js';
import { badRequest, HttpError, toPointer } from '../../http-error.js';
import { idAsInput, keyText } from '../ids.js';
import { fieldsAt, objectAt, textAt, type ObjectShape } from './document.js';
import { checkType, idTextOf, type LocalIds } from './identifiers.js';
import { relationshipInput, type LocatedInput } from './relationship-input.js';
import type { RequestInput } from './request-input.js';

export const RESOURCE_OBJECT: ObjectShape = {
  name: 'a resource object',
  members: ['type', 'id', 'lid', 'attributes', 'relationships', 'meta', 'links'],
};

/** The action and record that a resource object was sent to. */
export interface ResourceObjectTarget {
  readonly resource: Resource;
  readonly action: Action;
  /** The id of the record to update or destroy. */
  readonly id?: string;
  readonly lids?: LocalIds;
}

/** Converts the resource object at the pointer `at` to the action's input. */
export async function inputFromResourceObject(
  scope: Scope,
  writeTarget: ResourceObjectTarget,
  data: unknown,
  at: string,
): Promise<RequestInput> {
  const object = objectAt(data, at, RESOURCE_OBJECT);
  checkType(writeTarget.resource, object, at);
  const attributes = fieldsAt(object.attributes, `${at}/attributes`);
  const relationships = fieldsAt(object.relationships, `${at}/relationships`);

  const placed = idInputs(writeTarget, object, at);
  for (const [name, member] of Object.entries(relationships)) {
    const pointer = `${at}/relationships${toPointer([name])}`;
    placed.push(...(await relationshipInput(scope, writeTarget, name, member, pointer)));
  }
  const input: Record<string, unknown> = { ...attributes };
  for (const each of placed) {
    checkAgreement(each, input);
    input[each.name] = each.value;
  }
  return {
    input,
    locate(name, steps) {
      const found = placed.find((each) => each.name === name);
      if (found === undefined) return `${at}/attributes${toPointer([name, ...steps])}`;
      const [index = ''] = steps;
      return /^\d+$/.test(index) ? `${found.pointer}/data/${index}` : found.pointer;
    },
  };
}

/**
 * Converts the object's `id` to inputs. On a create it is the key that the client chose; otherwise
 * it must match the id in the URL.
 */
function idInputs(
  writeTarget: ResourceObjectTarget,
  object: JsonObject,
  at: string,
): LocatedInput[] {
  const { resource, action, id, lids } = writeTarget;
  const pointer = `${at}/id`;
  if (id !== undefined) {
    const named =
      (object.id ?? object.lid) === undefined ? id : idTextOf(resource, object, at, lids);
    if (named === id) return [];
    throw badRequest('The id differs from that of the record.', { status: 409, pointer });
  }
  if (object.id === undefined || object.id === null) return [];
  const takes = (name: string) =>
    action.arguments.has(name) || ('accept' in action && action.accept.has(name));
  if (resource.primaryKey.length === 0 || !resource.primaryKey.every((key) => takes(key.name))) {
    const message = `${resource.name}.${action.name} takes no id from the client.`;
    throw new HttpError({ code: 'forbidden', message, pointer });
  }
  const key = idAsInput(resource, textAt(object.id, pointer));
  return resource.primaryKey.map(({ name }) => {
    return { name, value: typeof key === 'object' ? key[name] : key, pointer };
  });
}

/**
 * Checks that a foreign key sent both as an attribute and as a relationship has one value. A client
 * that sends back a fetched record gives both. Composite keys may also share an attribute.
 */
function checkAgreement(
  { name, value, pointer }: LocatedInput,
  input: Readonly<Record<string, unknown>>,
): void {
  const other = own(input, name);
  if (other === undefined || keyText(other) === keyText(value)) return;
  throw badRequest(`${pointer} disagrees with the attribute "${name}".`, { pointer });
}
