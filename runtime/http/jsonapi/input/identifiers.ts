import type { Relationship, Resource } from '../../../model/resource.js';
import { isList, type Json, type JsonObject } from '../../../values/json.js';
import { badRequest } from '../../http-error.js';
import { objectAt, textAt, type Form } from './document.js';

const IDENTIFIER: Form = { name: 'a resource identifier', members: ['type', 'id', 'lid', 'meta'] };

/** The ids of the records that a batch has made so far, by the `lid` that the client gave each. */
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

/** The id that an object gives, itself or by its `lid`. */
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

/** The ids in a relationship's `data`: none or one for a to-one. */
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
