import { isDeepStrictEqual } from 'node:util';
import { Document, isScalar, Pair, Scalar, YAMLMap, YAMLSeq } from 'yaml';
import type { Node } from '../../manifest/node.js';
import type { Model } from '../../model/model.js';
import { manifestDefinition } from '../../registry/registry.js';
import { subschemaAt, type Schema } from '../../registry/schema/schema.js';
import { LongFormSchemas } from '../schema/long-forms.js';
import type { ManifestOutline } from './outline.js';

type Yaml = Scalar | YAMLMap | YAMLSeq;

/** A list or map of up to this many characters is written on one line. */
const MAX_INLINE_LENGTH = 72;

/**
 * Prints manifests as YAML. Keys that have their default value are left out, and comments say which
 * transformer added what.
 */
export function toYaml(outlines: readonly ManifestOutline[], model: Model): string {
  const long = LongFormSchemas.of(model.registry);
  const documents = outlines.map((outline) => {
    const schema = long.get(manifestDefinition(outline.manifest.kind));
    const contents = convert(outline.root, schema, long);
    if (!isScalar(contents)) contents.flow = false;
    contents.commentBefore = heading(outline, model).join('\n').replace(/^/gm, ' ');
    return new Document(contents).toString({ lineWidth: 0 });
  });
  return documents.join('---\n').trimEnd();
}

function heading({ manifest, explanations }: ManifestOutline, model: Model): string[] {
  const { file, line } = manifest.locate([]);
  const lines = [`${file}:${line}`];
  if (manifest.kind === 'resource') {
    const shared = sharedPolicies(manifest.name, model);
    if (shared.length > 0) lines.push(`It also has the policies of ${shared.join(' and ')}.`);
  }
  const explained = explanations.map(
    ({ extension, text }) => `${extension}: ${text.replaceAll('\n', '\n  ')}`,
  );
  return [...lines, ...explained];
}

function sharedPolicies(resource: string, model: Model): string[] {
  const domain = model.resources.get(resource)?.domain;
  return model.manifests
    .filter((each) =>
      each.kind === 'domain'
        ? each.name === domain && each.getEntities(['policies']).length > 0
        : each.kind === 'policy' &&
          each.getEntities(['applies_to']).some(({ value }) => value === resource),
    )
    .map(({ kind, name }) => `the ${kind} ${name}`);
}

function convert(node: Node, reference: Schema, long: LongFormSchemas): Yaml {
  const { items, entries } = node;
  if (!items && !entries) return scalarOf(node);
  const schema = long.resolve(reference);
  const collection = items ? new YAMLSeq() : new YAMLMap();
  const children: Yaml[] = [];
  for (const [key, child] of items?.entries() ?? entries ?? []) {
    const inner = subschemaAt(schema, key) ?? {};
    if (entries && isDeepStrictEqual(child.value, inner.default)) continue;
    const value = convert(child, inner, long);
    const { transformer } = child.origin;
    if (transformer !== undefined && transformer !== node.origin.transformer) {
      value[isScalar(value) || value.flow ? 'comment' : 'commentBefore'] =
        ` added by ${transformer}`;
    }
    children.push(value);
    if (collection instanceof YAMLSeq) collection.items.push(value);
    else collection.items.push(new Pair(new Scalar(key), value));
  }
  collection.flow =
    children.every(fitsInALine) && JSON.stringify(collection).length <= MAX_INLINE_LENGTH;
  return collection;
}

/**
 * Tells whether a value may go inside a one-line collection. An expression may not, because it
 * would need quotes there.
 */
function fitsInALine(child: Yaml): boolean {
  if (child.comment) return false;
  if (isScalar(child)) return typeof child.value !== 'string' || !/[\s,(]/.test(child.value);
  return child.flow === true && child instanceof YAMLSeq;
}

function scalarOf({ value, numberText }: Node): Scalar {
  if (numberText === undefined || typeof value === 'object') return new Scalar(value);
  return new Scalar(String(value) === numberText ? value : numberText);
}
