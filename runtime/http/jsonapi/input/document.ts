import { hintAmong } from '../../../errors/suggest.js';
import { isObject, type JsonObject } from '../../../values/json.js';
import { badRequest, toPointer } from '../../http-error.js';

/** What a member of a request's document must look like. */
export interface Form {
  /** As it reads in a sentence: "a resource object". */
  readonly name: string;
  readonly members?: readonly string[];
}

export const ANY_OBJECT: Form = { name: 'an object' };

/** A member that the form does not have is refused, so that nothing sent is ignored. */
export function objectAt(value: unknown, pointer: string, form: Form): JsonObject {
  const place = pointer === '' ? 'The body' : pointer;
  if (!isObject(value)) throw badRequest(`${place} must be ${form.name}.`, { pointer });
  const { members } = form;
  // JSON:API leaves members that start with @ to other specifications.
  const isUnknown = (name: string) => !members?.includes(name) && !name.startsWith('@');
  const unknown = members && Object.keys(value).find(isUnknown);
  if (unknown === undefined) return value;
  throw badRequest(`${place} is ${form.name}, which has no member "${unknown}".`, {
    pointer: pointer + toPointer([unknown]),
    hint: hintAmong(unknown, members ?? []),
  });
}

export function textAt(value: unknown, pointer: string): string {
  if (typeof value === 'string') return value;
  throw badRequest(`${pointer} must be a string.`, { pointer });
}

export function documentWith(member: string, body: unknown): JsonObject {
  const members = [member, 'meta', 'jsonapi', 'links'];
  return objectAt(body, '', { name: `a JSON:API document with "${member}"`, members });
}
