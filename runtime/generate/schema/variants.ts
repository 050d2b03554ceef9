import type { Schema } from '../../registry/schema/schema.js';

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
