import type { Model } from '../../model/model.js';
import { mapValues, referTo, type Schema } from '../../registry/schema/schema.js';
import { own } from '../../values/json.js';
import { LongFormSchemas } from './long-forms.js';

type NameKind = 'resource' | 'domain' | 'reactor' | 'action';

/** The keys whose value names something in the app, grouped by the definition that has them. */
const NAMING_KEYS: Readonly<Record<string, Readonly<Record<string, NameKind>>>> = {
  relationship: {
    belongs_to: 'resource',
    has_one: 'resource',
    has_many: 'resource',
    many_to_many: 'resource',
    through: 'resource',
  },
  resource_manifest: { domain: 'domain' },
  fragment_manifest: { domain: 'domain' },
  policy_manifest: { applies_to: 'resource' },
  interface_function: { action: 'action' },
  action: { reactor: 'reactor' },
  change: { start: 'reactor' },
  resource_change: { start: 'reactor' },
  step: {
    action: 'action',
    bulk: 'action',
    stream: 'action',
    update_many: 'action',
    destroy_many: 'action',
    aggregate: 'action',
    compose: 'reactor',
  },
};

/** Restricts each such key to the names that the app has, unless it has none of that kind. */
export function withAppNames(long: LongFormSchemas, model: Model): LongFormSchemas {
  const names = namesIn(model);
  const narrow = (property: Schema, kind: NameKind | undefined): Schema => {
    if (kind === undefined || names[kind].length === 0) return property;
    const followed = long.resolve(property);
    const name = referTo(`app.${kind}`);
    return followed.type === 'array' ? { ...followed, items: name } : { ...property, ...name };
  };
  const narrowed = mapValues(long.definitions, (schema, definition) => {
    const keys = own(NAMING_KEYS, definition);
    if (!keys || !schema.properties) return schema;
    const properties = mapValues(schema.properties, (each, key) => narrow(each, own(keys, key)));
    return { ...schema, properties };
  });
  for (const [kind, values] of Object.entries(names)) {
    narrowed[`app.${kind}`] = { type: 'string', enum: values };
  }
  return new LongFormSchemas(long.kinds, narrowed);
}

function namesIn({ resources, domains, reactors }: Model): Record<NameKind, string[]> {
  return {
    resource: [...resources.keys()],
    domain: [...domains.keys()],
    reactor: [...reactors.keys()],
    action: [...resources.values()].flatMap(({ name, actions }) =>
      [...actions.keys()].map((action) => `${name}.${action}`),
    ),
  };
}
