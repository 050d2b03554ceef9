// A built-in name that the first release did not have gives way to an app's extension that takes the
// same name, so that a new release never stops an app from loading.
import { readFileSync } from 'node:fs';
import { listNode, mapNode, type Node } from '../manifest/node.js';
import type { Extension } from './extension.js';
import { manifestDefinition, type Registry } from './registry.js';
import type { ManifestSchemas } from './schema/definitions.js';
import { type Schema, subschemaAt } from './schema/schema.js';

type NameGroup = 'extension' | 'kind' | 'definition' | 'type' | 'function' | `key ${string}`;
type DefinitionKey = readonly [definition: string, key: string];

let reservedNames: Partial<Record<NameGroup, string>> | undefined;

/** Tells whether the first release had that name, so that no extension may take it. */
export function isReserved(group: NameGroup, name: string): boolean {
  const file = new URL('../../schemas/reserved-names.json', import.meta.url);
  reservedNames ??= JSON.parse(readFileSync(file, 'utf8')) as Record<NameGroup, string>;
  return reservedNames[group]?.split(' ').includes(name) ?? false;
}

/**
 * Frees the names that the app's extensions are about to take, in a registry that holds only the
 * built-in ones. A feature that loses a kind, a type or a key is removed whole, because it would otherwise
 * act on what the app wrote for its own extension.
 */
export function giveWay(registry: Registry, own: readonly Extension[]): void {
  const kinds = own.flatMap((extension) => Object.keys(extension.kinds ?? {}));
  const keys = own.flatMap(plainKeysOf);
  const { definitions } = registry;
  const isTaken = ([definition, key]: DefinitionKey) =>
    keys.some(
      ([other, name]) => name === key && definitions.sharingKeys(other).includes(definition),
    );

  for (const feature of registry.extensions.filter(({ name }) => !isReserved('extension', name))) {
    const losesKind = kinds.some((kind) => Object.hasOwn(feature.kinds ?? {}, kind));
    const losesType = own.some(({ types = {} }) =>
      Object.keys(types).some((type) => Object.hasOwn(feature.types ?? {}, type)),
    );
    if (!losesKind && !losesType && !plainKeysOf(feature).some(isTaken)) continue;
    registry.extensions.splice(registry.extensions.indexOf(feature), 1);
    freeNamesOf(feature, registry);
  }
  for (const [definition, key] of keys) {
    // A step is compiled from its source text, which an extension's own kinds of step also read.
    if (!freeKey(definitions, [definition, key]) || definition === 'step') continue;
    definitions.change(definition, (it) => ({ ...it, ownKeys: [...(it.ownKeys ?? []), key] }));
    registry.hasReplacedKeys = true;
  }
  for (const extension of own) {
    freeNamesOf(extension, registry);
    const manifests = Object.keys(extension.kinds ?? {}).map(manifestDefinition);
    for (const name of [...Object.keys(extension.definitions ?? {}), ...manifests]) {
      if (!isReserved('definition', name)) definitions.rename(name, `ashlar.${name}`);
    }
  }
}

/**
 * Returns a manifest without the keys that an extension took over from the core, so that the core
 * does not read them with its own meaning.
 */
export function withoutOwnKeys(node: Node, reference: Schema, definitions: ManifestSchemas): Node {
  const schema = definitions.follow(reference);
  const strip = (inner: Node, key: string) =>
    withoutOwnKeys(inner, subschemaAt(schema, key) ?? {}, definitions);
  if (node.items)
    return listNode(
      node.items.map((item) => strip(item, '')),
      node.origin,
    );
  if (!node.entries) return node;
  const kept = [...node.entries].filter(([key]) => !schema.ownKeys?.includes(key));
  return mapNode(new Map(kept.map(([key, inner]) => [key, strip(inner, key)])), node.origin);
}

/** Lists the keys that an extension adds with `sections` and `keys`. */
function plainKeysOf({ sections = {}, keys = {} }: Extension): DefinitionKey[] {
  const ofSections = Object.entries(sections).flatMap(([key, { on = ['resource'] }]) =>
    [on]
      .flat()
      .flatMap((kind) => (kind === 'resource' ? [kind, 'fragment'] : kind))
      .map((kind) => [manifestDefinition(kind), key] as const),
  );
  return [...ofSections, ...Object.entries(keys).flatMap(([name, added]) => keysIn(name, added))];
}

function keysIn(definition: string, keys: object = {}): DefinitionKey[] {
  return Object.keys(keys).map((key) => [definition, key]);
}

/** Removes from the registry every name of the extension that is not reserved. */
function freeNamesOf(extension: Extension, registry: Registry): void {
  const { kinds, types = {}, functions, changes, validations, steps = {} } = extension;
  const free = (group: NameGroup, names: object = {}, ...maps: Map<string, unknown>[]) => {
    const unreserved = Object.keys(names).filter((name) => !isReserved(group, name));
    for (const map of maps) for (const name of unreserved) map.delete(name);
    return unreserved;
  };
  free('kind', kinds, registry.kinds);
  free('function', functions, registry.functions);
  free('key step', steps, registry.steps);
  free('key change', { ...changes, ...validations }, registry.changes, registry.validations);
  const freed: unknown[] = free('type', types, registry.types);
  registry.definitions.change('type_name', (schema) => ({
    ...schema,
    enum: schema.enum?.filter((name) => !freed.includes(name)),
  }));
  const keys = [
    ...plainKeysOf(extension),
    ...keysIn('change', { ...changes, ...validations }),
    ...keysIn('step', steps),
    ...Object.values(steps).flatMap((step) =>
      keysIn('step', 'options' in step ? step.options : {}),
    ),
    ...Object.values(types).flatMap(({ options }) => keysIn('type', options)),
  ];
  for (const key of keys) freeKey(registry.definitions, key);
}

/** Removes a key that is not reserved, and tells whether it was there. */
function freeKey(definitions: ManifestSchemas, [definition, key]: DefinitionKey): boolean {
  const family = definitions.sharingKeys(definition);
  if (family.some((name) => isReserved(`key ${name}`, key))) return false;
  const holders = family.filter((name) =>
    Object.hasOwn(definitions.get(name).properties ?? {}, key),
  );
  for (const name of holders) {
    definitions.change(name, (schema) => {
      const others = Object.entries(schema.properties ?? {}).filter(([each]) => each !== key);
      return { ...schema, properties: Object.fromEntries(others) };
    });
  }
  return holders.length > 0;
}
