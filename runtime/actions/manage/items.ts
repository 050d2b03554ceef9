import { limitExceeded } from '../../data/resolve/privacy.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { ManageChange } from '../../model/action.js';
import type { Attribute, Relationship } from '../../model/resource.js';
import type { Input } from '../../model/session.js';
import { isList, isObject, own, type Json } from '../../values/json.js';
import { inputKeys, unknownInputs } from '../input.js';
import type { Scope } from '../scope.js';
import { MAX_INPUT_ERRORS, InputError, joinPath, prefixPaths } from '../write/errors.js';
import { keyText } from '../write/keys.js';

/** One way to identify a record of the target: by its primary key, or by an identity. */
export interface RecordMatcher {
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
export interface ManagedItem {
  readonly path: string;
  /** The item as an object. An id becomes an object with that one attribute. */
  readonly input: Input;
  readonly identifier?: { readonly matcher: RecordMatcher; readonly key: readonly Json[] };
}

/** Returns the input name under which the rule's errors are reported. */
export function inputNameOf({ source, relationship }: ManageChange): string {
  return source.kind === 'input' ? source.name : relationship.name;
}

export function foreignKeyToOwner(relationship: Relationship): readonly Attribute[] {
  return 'inverse' in relationship ? relationship.inverse.attributes : [];
}

/**
 * Parses a managed input into items, whose paths are relative to the owner's input. Items that
 * identify the same record are merged.
 */
export function parseItems(rule: ManageChange, given: Json): ManagedItem[] {
  const field = inputNameOf(rule);
  const { many } = rule.relationship;
  if (many ? given === null : isList(given) && given.length > 1) {
    const wanted = many ? 'a list, which may be empty' : 'one id or object, or null';
    throw new InputError({ code: 'invalid', message: `${field} must be ${wanted}`, field });
  }
  if (given === null) return [];
  const matchers = matchersOf(rule);
  const items = new Map<string, ManagedItem>();
  const errors: ErrorDetail[] = [];
  for (const [index, value] of (isList(given) ? given : [given]).entries()) {
    if (errors.length >= MAX_INPUT_ERRORS) break;
    const path = isList(given) ? joinPath(field, index) : field;
    const item = isObject(value)
      ? fromObject(matchersFor(rule, matchers, value), value, path)
      : fromId(matchers, value, path);
    if (item === undefined) {
      errors.push({ code: 'invalid', message: `${path} must be an id or an object`, field, path });
      continue;
    }
    errors.push(...prefixPaths(path, unusedKeyErrors(rule, item)));
    const name = identifierText(item) ?? path;
    const first = items.get(name);
    items.set(name, first ? { ...first, input: { ...item.input, ...first.input } } : item);
  }
  if (errors.length > 0) throw new InputError(errors);
  return [...items.values()];
}

function identifierText({ identifier: name }: ManagedItem): string | undefined {
  if (name === undefined) return undefined;
  return `${name.matcher.by[0]?.name} ${keyText(name.key, name.matcher.ignoreCase)}`;
}

/**
 * Lists the ways to identify a record: the rule's identity first, if it has one, and then the
 * primary key.
 */
export function matchersOf({ relationship, identity }: ManageChange): RecordMatcher[] {
  const link = foreignKeyToOwner(relationship);
  const tenant = relationship.target.tenancy?.attribute;
  const toMatcher = (keys: readonly Attribute[], ignoreCase: boolean): RecordMatcher => ({
    by: keys.filter((key) => !link.includes(key) && key !== tenant),
    ignoreCase,
    isGlobal: !keys.some((key) => link.includes(key) && key !== tenant),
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
function matchersFor(rule: ManageChange, matchers: readonly RecordMatcher[], input: Input) {
  return hasAssignedKey(rule, input) ? matchers.slice(-1) : matchers;
}

function fromObject(matchers: readonly RecordMatcher[], input: Input, path: string): ManagedItem {
  for (const matcher of matchers) {
    const key = matcher.by.map(({ name, type }) => {
      const cast = type.cast(own(input, name) ?? null);
      return cast.ok ? cast.value : null;
    });
    if (!key.includes(null)) return { path, input, identifier: { matcher, key } };
  }
  return { path, input };
}

function fromId(matchers: readonly RecordMatcher[], id: Json | undefined, path: string) {
  if (id === undefined || typeof id === 'object') return undefined;
  const readings = matchers.flatMap((matcher) => {
    const [sole, another] = matcher.by;
    return sole && !another ? [fromObject([matcher], { [sole.name]: id }, path)] : [];
  });
  return readings.find((item) => item.identifier !== undefined) ?? readings[0];
}

/**
 * Reports the keys that no effect of the rule could use. The nested action checks all the others.
 */
function unusedKeyErrors(
  rule: ManageChange,
  { input, identifier: name }: ManagedItem,
): ErrorDetail[] {
  const link = foreignKeyToOwner(rule.relationship).map(({ name }) => name);
  const naming = matchersOf(rule).flatMap(({ by }) => by.map((attribute) => attribute.name));
  const takesInput = rule.onNoMatch === 'create' || rule.onMatch === 'update';
  if (takesInput && name === undefined) return [];
  const stray = inputKeys(input).filter((key) =>
    takesInput ? link.includes(key) : !naming.includes(key),
  );
  return unknownInputs(inputNameOf(rule), stray, naming);
}

/**
 * Enforces `limits.nested_records` for the network. A write holds all its related records in
 * memory, and a few bytes of input can name one.
 */
export function checkNestedLimit(scope: Scope, rule: ManageChange, given: Json): void {
  if (!scope.network || 'measured' in scope) return;
  checkCount(scope, inputNameOf(rule), countNestedRecords(rule, given));
}

/**
 * Checks the limit against the records that the caller named, and marks the scope as checked. It
 * serves an input to which Ashlar adds stored records, which do not count.
 */
export function withNestedLimitChecked(
  scope: Scope,
  name: string,
  named: number,
): Scope & { measured: true } {
  if (scope.network) checkCount(scope, name, named);
  return { measured: true, ...scope };
}

function checkCount({ model }: Scope, name: string, count: number): void {
  const limit = model.app.limits.nested_records;
  if (count > limit)
    throw limitExceeded('nested_records', limit, `The number of records in ${name}`);
}

function countNestedRecords({ relationship }: ManageChange, given: Json): number {
  const items = isList(given) ? given : [given];
  const { create, update } = relationship.target.primary;
  const inputs = new Map([...(create?.managedInputs ?? []), ...(update?.managedInputs ?? [])]);
  let count = items.length;
  for (const [name, inner] of inputs) {
    for (const item of items) {
      const nested = isObject(item) ? own(item, name) : undefined;
      if (nested !== undefined) count += countNestedRecords(inner, nested);
    }
  }
  return count;
}
