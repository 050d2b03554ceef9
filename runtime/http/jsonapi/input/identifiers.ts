import type { Relationship, Resource } from '../../../model/resource.js';
import { isList, type Json, type JsonObject } from '../../../values/json.js';
import { badRequest } from '../../http-error.js';
import { objectAt, textAt, type ObjectShape } from './document.js';

const IDENTIFIER: ObjectShape = {
  name: 'a resource identifier',
  members: ['type', 'id', 'lid', 'meta'],
};

/** Maps each `lid` that the client gave to the id of the record that the batch created for it. */
export class LocalIds {
  readonly #ids = new Map<string, string>();

  get(resource: Resource, lid: string): string | undefined {
    return this.#ids.get(`${resource.name} ${lid}`);
  }

  set(resource: Resource, lid: string, id: string): void {
    this.#ids.set(`${resource.name} ${lid}`, id);
  }
}

export function checkType(resource: Resource, object: JsonObject, at: string): void {
  const pointer = `${at}/type`;
  const type = textAt(object.type, pointer);
  if (type === resource.plural) return;
  throw badRequest(`The type must be "${resource.plural}", not "${type}".`, {
    status: 409,
    pointer,
  });
}

/** Returns the object's `id`, or the id that its `lid` stands for. */
export function idTextOf(
  resource: Resource,
  object: JsonObject,
  at: string,
  lids?: LocalIds,
): string {
  if (object.id !== undefined || object.lid === undefined) return textAt(object.id, `${at}/id`);
  const pointer = `${at}/lid`;
  const lid = textAt(object.lid, pointer);
  const id = lids?.get(resource, lid);
  if (id !== undefined) return id;
  throw badRequest(`No earlier operation added a ${resource.name} with the lid "${lid}".`, {
    pointer,
  });
}

/** Returns the ids in a relationship's `data`. A to-one relationship has at most one. */
export function linkedIds(
  { many, target, name }: Relationship,
  data: Json | undefined,
  pointer: string,
  lids?: LocalIds,
): string[] {
  const idAt = (value: Json | undefined, at: string) => {
    const identifier = objectAt(value, at, IDENTIFIER);
    checkType(target, identifier, at);
    return idTextOf(target, identifier, at, lids);
  };
  if (!many) return data === null ? [] : [idAt(data, pointer)];
  if (isList(data)) return data.map((item, index) => idAt(item, `${pointer}/${index}`));
  throw badRequest(`${name} is a to-many relationship, so ${pointer} must be a list.`, { pointer });
}
