import type { Model } from '../../model/model.js';
import { mapValues, referTo, type Schema } from '../../registry/schema/schema.js';
import { own } from '../../values/json.js';
import { LongForms } from './long-forms.js';

type Sort = 'resource' | 'domain' | 'reactor' | 'action';

/** The keys whose value names something in the app, grouped by the definition that has them. */
const NAMING_KEYS: Readonly<Record<string, Readonly<Record<string, Sort>>>> = {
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
  step: { action: 'action', bulk: 'action', stream: 'action', compose: 'reactor' },
};

/** Restricts each such key to the names that the app has, unless it has none of that kind. */
export function withAppNames(long: LongForms, model: Model): LongForms {
  const names = namesIn(model);
  const narrow = (property: Schema, sort: Sort | undefined): Schema => {
    if (sort === undefined || names[sort].length === 0) return property;
    const followed = long.follow(property);
    const name = referTo(`app.${sort}`);
    return followed.type === 'array' ? { ...followed, items: name } : { ...property, ...name };
  };
  const narrowed = mapValues(long.definitions, (schema, definition) => {
    const keys = own(NAMING_KEYS, definition);
    if (!keys || !schema.properties) return schema;
    const properties = mapValues(schema.properties, (each, key) => narrow(each, own(keys, key)));
    return { ...schema, properties };
  });
  for (const [sort, values] of Object.entries(names)) {
    narrowed[`app.${sort}`] = { type: 'string', enum: values };
  }
  return new LongForms(long.kinds, narrowed);
}

function namesIn({ resources, domains, reactors }: Model): Record<Sort, string[]> {
  return {
    resource: [...resources.keys()],
    domain: [...domains.keys()],
    reactor: [...reactors.keys()],
    action: [...resources.values()].flatMap(({ name, actions }) =>
      [...actions.keys()].map((action) => `${name}.${action}`),
    ),
  };
}
