import {
  allowsType,
  subschemaAt,
  mapSubschemas,
  mapValues,
  ASHLAR_KEYWORDS,
  referredName,
  referTo,
  type Schema,
} from '../../registry/schema/schema.js';
import type { Json } from '../../values/json.js';
import type { LongFormSchemas } from './long-forms.js';

/** The keywords that do not affect which values are valid. */
const ANNOTATIONS = ['description', 'default', 'examples', 'variant', 'appliesTo', 'expected'];

const FROM_ENV: Schema = { type: 'string', pattern: '^=' };

/**
 * Converts the schemas of long forms into plain JSON Schema that also accepts every short form. It
 * mirrors `registry/schema/short-forms.ts`, which expands them.
 */
export class WrittenFormSchemas {
  /** The definitions that the schemas converted so far refer to. */
  readonly definitions = new Map<string, Schema>();

  constructor(private readonly long: LongFormSchemas) {}

  /**
   * Converts one schema. `key` is the key that it stands under, if that key may name its variant.
   */
  convert(schema: Schema, key?: string): Schema {
    const followed = this.long.resolve(schema);
    const { description, examples } = followed;
    const notes = { description, default: schema.default, examples };
    const { $ref, ...beside } = schema;
    const isPlainReference = Object.keys(beside).every((keyword) => ANNOTATIONS.includes(keyword));
    if ($ref !== undefined && (isPlainReference || followed.properties) && key === undefined) {
      // Draft 7 ignores whatever stands beside a reference.
      return { ...notes, allOf: [this.#refer(referredName($ref))] };
    }
    const forms = [...this.#forms(followed, key), ...shorthandsOf(followed)];
    if (followed.configurable) forms.push(FROM_ENV);
    return { ...notes, ...choiceOf(forms) };
  }

  #refer(name: string): Schema {
    if (!this.definitions.has(name)) {
      // The name is reserved first, because a definition may refer to itself.
      this.definitions.set(name, {});
      // Annotations are dropped, because an editor would show them in place of those on each
      // reference.
      this.definitions.set(name, withoutKeywords(this.convert(this.long.get(name)), ANNOTATIONS));
    }
    return referTo(name);
  }

  #forms(schema: Schema, key?: string): Schema[] {
    const plain = withoutKeywords(schema, [...ASHLAR_KEYWORDS, ...ANNOTATIONS]);
    const long = mapSubschemas(plain, (inner) => this.convert(inner));
    if (schema.type === 'array')
      return listForms(schema, long, this.long.resolve(schema.items ?? {}));
    if (schema.type === 'object') return this.#mapForms(schema, long, key);
    return [withNumbersAsText(schema, long)];
  }

  #mapForms(schema: Schema, long: Schema, key?: string): Schema[] {
    const required = schema.required?.filter(
      (name) =>
        subschemaAt(schema, name)?.default === undefined &&
        (key === undefined || name !== schema.variantKey),
    );
    const rules = variantRules(schema);
    const map = { ...long, ...this.#namedVariants(schema, long), ...rules, required };
    const mayBeEmpty = !required?.length && !rules.minProperties && !schema.minProperties;
    return [mayBeEmpty ? { ...map, type: ['object', 'null'] } : map, ...this.#shortMaps(schema)];
  }

  /** Adds the entries whose name selects their variant, as an action named `read` is a read. */
  #namedVariants(schema: Schema, long: Schema): Schema {
    const entry = schema.additionalProperties;
    if (typeof entry !== 'object' || schema.properties) return {};
    const names = this.#variantNames(entry);
    if (names.length === 0) return {};
    const unnamed = this.convert(entry, '');
    const named = names.map((name): [string, Schema] => [name, this.#named(entry, name, unnamed)]);
    return { ...long, properties: Object.fromEntries(named) };
  }

  #named(entry: Schema, name: string, inline: Schema): Schema {
    if (entry.$ref === undefined) return this.convert(entry, name);
    const definition = `${referredName(entry.$ref)}.named`;
    this.definitions.set(definition, withoutKeywords(inline, ANNOTATIONS));
    return { description: inline.description, allOf: [referTo(definition)] };
  }

  #variantNames(entry: Schema): string[] {
    const followed = this.long.resolve(entry);
    if (followed.variantKey === undefined) return [];
    return (subschemaAt(followed, followed.variantKey)?.enum ?? []).map(String);
  }

  #shortMaps(schema: Schema): Schema[] {
    if (schema.namesAlone) {
      const names = this.#variantNames(subschemaAt(schema, '') ?? {});
      const name = { type: 'string', enum: names.length > 0 ? names : undefined };
      return [name, { type: 'array', items: name }];
    }
    const { args = [], required = [] } = schema;
    const positions = args.map((name) => subschemaAt(schema, name) ?? {});
    const [first] = positions;
    if (first === undefined) return [];
    const items = positions.map((position) => this.convert(position));
    const minItems = args.filter((name) => isNeeded(schema, name)).length;
    const alone = required.some((name) => name !== args[0] && isNeeded(schema, name))
      ? []
      : [notAMap(this.convert(first), this.long.resolve(first))];
    if (args.length === 1 && this.long.resolve(first).type === 'array') return alone;
    const byPosition: Record<string, unknown> = { items, minItems, additionalItems: false };
    return [...alone, { type: 'array', ...byPosition }];
  }
}

function isNeeded(schema: Schema, key: string): boolean {
  return schema.required?.includes(key) === true && subschemaAt(schema, key)?.default === undefined;
}

/**
 * Gives the forms of a list. A single item may be written without the list, and null is the empty
 * list.
 */
function listForms(schema: Schema, long: Schema, item: Schema): Schema[] {
  const list = schema.minItems ? long : { ...long, type: ['array', 'null'] };
  const alone = withoutKeywords(long.items ?? {}, ANNOTATIONS);
  const isOnlyMap = item.type === 'object' && !item.args && !item.namesAlone && !item.shorthands;
  if (isOnlyMap) return [list, { ...alone, type: 'object' }];
  return [list, alone.type === undefined ? { ...alone, not: { type: 'array' } } : alone];
}

/**
 * Excludes maps from a short form that accepts any value, so that it does not accept a long form
 * with a mistake in it.
 */
function notAMap(converted: Schema, followed: Schema): Schema {
  const bare = withoutKeywords(converted, ANNOTATIONS);
  const mayBeOne = followed.type === undefined || allowsType(followed, 'object');
  return mayBeOne ? { ...bare, not: { type: 'object' } } : bare;
}

/** Allows a number where text is expected, because the loader reads it as it was typed. */
function withNumbersAsText(schema: Schema, long: Schema): Schema {
  const takesNumbers = allowsType(schema, 'number') || allowsType(schema, 'integer');
  if (!allowsType(schema, 'string') || takesNumbers) return long;
  const numbers = schema.enum?.filter(looksLikeNumber).map(Number);
  const { pattern } = schema;
  const fits = (sample: string) => typeof pattern !== 'string' || RegExp(pattern, 'u').test(sample);
  const digitsFit = ['1', '12', '123', '1234', '12345', '1.5'].some(fits);
  if (numbers?.length === 0 || !digitsFit) return long;
  const type = [schema.type ?? [], 'number'].flat();
  return { ...long, type, enum: numbers && [...(schema.enum ?? []), ...numbers] };
}

function looksLikeNumber(value: Json): boolean {
  return typeof value === 'string' && /^-?\d+(\.\d+)?$/.test(value);
}

function shorthandsOf({ shorthands }: Schema): Schema[] {
  if (!shorthands) return [];
  const words = mapValues(shorthands, (_, word) => word === 'true' || (word !== 'false' && word));
  return [{ enum: Object.values(words) }];
}

function withoutKeywords(schema: Schema, keywords: readonly string[]): Schema {
  return Object.fromEntries(Object.entries(schema).filter(([key]) => !keywords.includes(key)));
}

/**
 * Builds a schema that accepts any of the forms. When a value fits none, an editor explains only
 * the first, as in "expected a list". So strings and maps always pass the `anyOf`, and are checked
 * separately against their own forms.
 */
export function choiceOf(forms: readonly Schema[]): Schema {
  const isMap = (form: Schema) => allowsType(form, 'object');
  const isWord = (form: Schema) => !isMap(form) && !allowsType(form, 'array');
  const mayBeWord = (form: Schema) => isWord(form) || allowsType(form, 'string');
  const mayBeMap = (form: Schema) => isMap(form) || (form.type === undefined && !form.enum);
  const apart = [
    { type: 'string', own: forms.some(isWord) ? forms.filter(mayBeWord) : [] },
    { type: 'object', own: forms.some(isMap) ? forms.filter(mayBeMap) : [] },
  ].filter(({ own }) => own.length > 0 && own[0] !== forms[0]);
  if (apart.length === 0) return anyOf(forms);
  return {
    anyOf: [...forms, ...apart.map(({ type }) => ({ type }))],
    allOf: apart.map(({ type, own }) => ({ if: { type }, then: anyOf(own) })),
  };
}

function anyOf(forms: readonly Schema[]): Schema {
  return forms.length === 1 ? { ...forms[0] } : { anyOf: forms };
}

/**
 * States which keys of a map go together, as conditions beside its `properties`. An `anyOf` would
 * say the same, but an editor would then mark the whole map for one misspelt key.
 */
export function variantRules(schema: Schema): Schema {
  const properties = Object.entries(schema.properties ?? {});
  const rule = (condition: Schema, variant: readonly string[], own?: string): Schema[] => {
    const foreign = properties.filter(([key, { appliesTo, variant: group }]) =>
      group === undefined
        ? appliesTo?.some((name) => variant.includes(name)) === false
        : key !== own,
    );
    if (foreign.length === 0) return [];
    const refused = Object.fromEntries(foreign.map(([key]) => [key, false]));
    return [{ if: condition, then: { properties: refused } }];
  };
  const { variantKey } = schema;
  if (variantKey !== undefined) {
    const names = (schema.properties?.[variantKey]?.enum ?? []).map(String);
    const isNamed = (name: string) => ({
      required: [variantKey],
      properties: { [variantKey]: { const: name } },
    });
    return allOf(names.flatMap((name) => rule({ type: 'object', ...isNamed(name) }, [name])));
  }
  const variants = properties.flatMap(([key, { variant }]) => (variant ? [{ key, variant }] : []));
  if (variants.length === 0) return {};
  const rules = variants.flatMap(({ key, variant }) =>
    rule({ type: 'object', required: [key] }, [key, variant], key),
  );
  return { minProperties: 1, ...allOf(rules) };
}

function allOf(rules: readonly Schema[]): Schema {
  return rules.length === 0 ? {} : { allOf: rules };
}
