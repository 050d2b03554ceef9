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
  const isUnknown = (name: string) => !members?.includes(name) && !isAnnotation(name);
  const unknown = members && Object.keys(value).find(isUnknown);
  if (unknown === undefined) return value;
  throw badRequest(`${place} is ${form.name}, which has no member "${unknown}".`, {
    pointer: pointer + toPointer([unknown]),
    hint: hintAmong(unknown, members ?? []),
  });
}

/** The `attributes` or `relationships` of a resource object, less its annotations. */
export function fieldsAt(value: unknown, pointer: string): JsonObject {
  const fields = Object.entries(objectAt(value ?? {}, pointer, ANY_OBJECT));
  return Object.fromEntries(fields.filter(([name]) => !isAnnotation(name)));
}

/** JSON:API leaves members that start with @ to other specifications, and servers ignore them. */
function isAnnotation(name: string): boolean {
  return name.startsWith('@');
}

export function textAt(value: unknown, pointer: string): string {
  if (typeof value === 'string') return value;
  throw badRequest(`${pointer} must be a string.`, { pointer });
}

/** The top-level members that hold records or their outcome. To ignore one would lose what was sent. */
const CONTENT_MEMBERS = ['data', 'included', 'errors', 'atomic:operations', 'atomic:results'];

/** A request's document, whose content is under that member. Unknown members are ignored, as JSON:API says. */
export function documentWith(member: string, body: unknown): JsonObject {
  const name = `a JSON:API document with "${member}"`;
  const document = objectAt(body, '', { name });
  const other = CONTENT_MEMBERS.find((each) => each !== member && Object.hasOwn(document, each));
  if (other === undefined) return document;
  throw badRequest(`The body is ${name}, which has no member "${other}".`, {
    pointer: toPointer([other]),
  });
}
