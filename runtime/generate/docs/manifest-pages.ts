import type { Node } from '../../manifest/node.js';
import { manifestDefinition } from '../../registry/registry.js';
import { subschemaAt, type Schema } from '../../registry/schema/schema.js';
import { isObject, type Json } from '../../values/json.js';
import type { ManifestOutline } from '../describe/outline.js';
import type { LongFormSchemas } from '../schema/long-forms.js';
import { code, fileName, page, table, text } from './markdown.js';

const FLAGS = ['primary_key', 'generated', 'required', 'unique', 'private', 'sensitive'];

export function manifestFile({ manifest }: ManifestOutline): string {
  return fileName(`${manifest.name}-${manifest.kind}`);
}

export function descriptionOf({ entries }: Node): string {
  const description = entries?.get('description')?.value;
  return typeof description === 'string' ? text(description) : '';
}

/**
 * Builds the page of one of the app's own manifests. It lists every named part, with its
 * description.
 */
export function manifestPage(
  { manifest, root, explanations }: ManifestOutline,
  long: LongFormSchemas,
): string {
  const schema = long.get(manifestDefinition(manifest.kind));
  return page(
    `The ${text(manifest.kind)} ${code(manifest.name)}`,
    descriptionOf(root),
    ...namedIn(root, schema, [], long),
    ...explanations.flatMap(({ extension, text: lines }) => [
      `## What ${code(extension)} makes of it`,
      lines
        .split('\n')
        .map((line) => `- ${text(line)}`)
        .join('\n'),
    ]),
    `[The keys of this kind](${fileName(manifest.kind)})`,
  );
}

function namedIn(node: Node, written: Schema, path: string[], long: LongFormSchemas): string[] {
  const schema = long.resolve(written);
  const heading = `## ${code(path.join('.'))}`;
  if (node.items) {
    const described = node.items.map(descriptionOf).filter(Boolean);
    return described.length === 0 ? [] : [heading, `- ${described.join('\n- ')}`];
  }
  const entries = [...(node.entries ?? [])];
  const inside = entries.flatMap(([key, child]) =>
    namedIn(child, subschemaAt(schema, key) ?? {}, [...path, key], long),
  );
  const entry = schema.additionalProperties;
  if (typeof entry !== 'object' || !long.resolve(entry).properties || entries.length === 0) {
    return inside;
  }
  const rows = entries.map(([name, child]) => [
    code(name),
    summaryOf(child.value, long.resolve(entry)),
    descriptionOf(child),
  ]);
  return [heading, table(['name', 'is', 'description'], rows), ...inside];
}

/** Sums up an entity, as in "`string`, required" or "`belongs_to: artist`". */
function summaryOf(entity: Json, schema: Schema): string {
  if (!isObject(entity)) return code(entity);
  const variant = Object.keys(entity).find((key) => subschemaAt(schema, key)?.variant);
  const target = variant === undefined ? undefined : entity[variant];
  const what = typeof target === 'string' ? `${variant}: ${target}` : (variant ?? entity.type);
  const flags = FLAGS.filter((flag) => entity[flag] === true).map((flag) => flag.replace('_', ' '));
  return [...(typeof what === 'string' ? [code(what)] : []), ...flags].join(', ');
}
