import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { ManageChange } from '../../model/action.js';
import type { Attribute, Relationship } from '../../model/resource.js';
import type { Input } from '../../model/session.js';
import { isList, isObject, own, type Json } from '../../values/json.js';
import { namesIn, unknownInputs } from '../input.js';
import { keyText } from '../write/keys.js';
import { ENOUGH_ERRORS, InputError, joinPath, locate } from '../write/refusal.js';

/** One way to identify a record of the target: by its primary key, or by an identity. */
export interface Matcher {
  /** The attributes of the key or the identity, without the foreign key to the owner. */
  readonly by: readonly Attribute[];
  readonly ignoreCase: boolean;
  /**
   * False if the foreign key to the owner is part of it, so that it identifies a record only among
   * the related ones.
   */
  readonly isGlobal: boolean;
}

/** One id or object of a managed input. */
export interface Item {
  readonly path: string;
  /** The item as an object. An id becomes an object with that one attribute. */
  readonly input: Input;
  readonly name?: { readonly matcher: Matcher; readonly key: readonly Json[] };
}

/** Returns the input name under which the rule's errors are reported. */
export function inputNameOf({ source, relationship }: ManageChange): string {
  return source.kind === 'input' ? source.name : relationship.name;
}

export function linkOf(relationship: Relationship): Attribute | undefined {
  return 'inverse' in relationship ? relationship.inverse.attribute : undefined;
}

/**
 * Parses a managed input into items, whose paths are relative to the owner's input. Items that
 * identify the same record are merged.
 */
export function parseItems(rule: ManageChange, given: Json): Item[] {
  const field = inputNameOf(rule);
  const { many } = rule.relationship;
  if (many ? given === null : isList(given) && given.length > 1) {
    const wanted = many ? 'a list, which may be empty' : 'one id or object, or null';
    throw new InputError({ code: 'invalid', message: `${field} must be ${wanted}`, field });
  }
  if (given === null) return [];
  const matchers = matchersOf(rule);
  const items = new Map<string, Item>();
  const errors: ErrorDetail[] = [];
  for (const [index, value] of (isList(given) ? given : [given]).entries()) {
    if (errors.length >= ENOUGH_ERRORS) break;
    const path = isList(given) ? joinPath(field, index) : field;
    const item = isObject(value)
      ? fromObject(waysToName(rule, matchers, value), value, path)
      : fromId(matchers, value, path);
    if (item === undefined) {
      errors.push({ code: 'invalid', message: `${path} must be an id or an object`, field, path });
      continue;
    }
    errors.push(...locate(path, strayKeys(rule, item)));
    const name = nameOf(item) ?? path;
    const first = items.get(name);
    items.set(name, first ? { ...first, input: { ...item.input, ...first.input } } : item);
  }
  if (errors.length > 0) throw new InputError(errors);
  return [...items.values()];
}

function nameOf({ name }: Item): string | undefined {
  if (name === undefined) return undefined;
  return `${name.matcher.by[0]?.name} ${keyText(name.key, name.matcher.ignoreCase)}`;
}

/**
 * Lists the ways to identify a record: the rule's identity first, if it has one, and then the
 * primary key.
 */
export function matchersOf({ relationship, identity }: ManageChange): Matcher[] {
  const link = linkOf(relationship);
  const tenant = relationship.target.tenancy?.attribute;
  const toMatcher = (keys: readonly Attribute[], ignoreCase: boolean): Matcher => ({
    by: keys.filter((key) => key !== link && key !== tenant),
    ignoreCase,
    isGlobal: !keys.some((key) => key === link),
  });
  const byKey = toMatcher(relationship.target.primaryKey, false);
  return identity ? [toMatcher(identity.keys, identity.ignoreCase), byKey] : [byKey];
}

/**
 * Whether the input has a generated key that no create accepts. Such an item can only mean an
 * existing record.
 */
export function hasAssignedKey({ relationship }: ManageChange, input: Input): boolean {
  const { primaryKey, primary } = relationship.target;
  return primaryKey.some(
    ({ name, generated }) =>
      generated && (own(input, name) ?? null) !== null && !primary.create?.accept.has(name),
  );
}

/**
 * Selects the matchers for an item. With a generated key, the identity's attributes are ordinary
 * input, so they can be changed.
 */
function waysToName(rule: ManageChange, matchers: readonly Matcher[], input: Input) {
  return hasAssignedKey(rule, input) ? matchers.slice(-1) : matchers;
}

function fromObject(matchers: readonly Matcher[], input: Input, path: string): Item {
  for (const matcher of matchers) {
    const key = matcher.by.map(({ name, type }) => {
      const cast = type.cast(own(input, name) ?? null);
      return cast.ok ? cast.value : null;
    });
    if (!key.includes(null)) return { path, input, name: { matcher, key } };
  }
  return { path, input };
}

function fromId(matchers: readonly Matcher[], id: Json | undefined, path: string) {
  if (id === undefined || typeof id === 'object') return undefined;
  const readings = matchers.flatMap((matcher) => {
    const [sole, another] = matcher.by;
    return sole && !another ? [fromObject([matcher], { [sole.name]: id }, path)] : [];
  });
  return readings.find((item) => item.name !== undefined) ?? readings[0];
}

/**
 * Reports the keys that no effect of the rule could use. The nested action checks all the others.
 */
function strayKeys(rule: ManageChange, { input, name }: Item): ErrorDetail[] {
  const link = linkOf(rule.relationship)?.name;
  const naming = matchersOf(rule).flatMap(({ by }) => by.map((attribute) => attribute.name));
  const takesInput = rule.onNoMatch === 'create' || rule.onMatch === 'update';
  if (takesInput && name === undefined) return [];
  const stray = namesIn(input).filter((key) => (takesInput ? key === link : !naming.includes(key)));
  return unknownInputs(inputNameOf(rule), stray, naming);
}
