import { hintAmong } from '../../../errors/suggest.js';
import { isObject, type JsonObject } from '../../../values/json.js';
import { badRequest, toPointer } from '../../http-error.js';

/** The expected shape of an object in a request document. */
export interface ObjectShape {
  /** The name used in error messages, such as "a resource object". */
  readonly name: string;
  readonly members?: readonly string[];
}

export const ANY_OBJECT: ObjectShape = { name: 'an object' };

/**
 * Checks that a value is an object of the given shape. Unknown members are refused, so that nothing
 * sent is silently ignored.
 */
export function objectAt(value: unknown, pointer: string, form: ObjectShape): JsonObject {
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

/** Returns the `attributes` or `relationships` of a resource object, without annotations. */
export function fieldsAt(value: unknown, pointer: string): JsonObject {
  const fields = Object.entries(objectAt(value ?? {}, pointer, ANY_OBJECT));
  return Object.fromEntries(fields.filter(([name]) => !isAnnotation(name)));
}

/**
 * JSON:API reserves members that start with @ for other specifications, and requires servers to
 * ignore them.
 */
function isAnnotation(name: string): boolean {
  return name.startsWith('@');
}

export function textAt(value: unknown, pointer: string): string {
  if (typeof value === 'string') return value;
  throw badRequest(`${pointer} must be a string.`, { pointer });
}

/** These top-level members carry records or results, so ignoring one would lose data. */
const CONTENT_MEMBERS = ['data', 'included', 'errors', 'atomic:operations', 'atomic:results'];

/**
 * Checks that the body is a document whose content is under `member`. Unknown top-level members are
 * ignored, as JSON:API requires.
 */
export function documentWith(member: string, body: unknown): JsonObject {
  const name = `a JSON:API document with "${member}"`;
  const document = objectAt(body, '', { name });
  const other = CONTENT_MEMBERS.find((each) => each !== member && Object.hasOwn(document, each));
  if (other === undefined) return document;
  throw badRequest(`The body is ${name}, which has no member "${other}".`, {
    pointer: toPointer([other]),
  });
}
