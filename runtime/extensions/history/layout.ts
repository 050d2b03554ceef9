import { hintAmong, type Context, type Model, type Report } from '../api.js';
import {
  defined,
  KEEPS_FOREIGN_KEYS,
  parseDuration,
  scopeBehind,
  type Attribute,
  type BelongsTo,
  type Field,
  type ManyToMany,
  type Relationship,
  type Resource,
  type ResourceManifestSpec,
} from '../internal-api.js';
import { linksFieldOf, type GeneratedNames } from './generate.js';

/** Where the history of one resource is stored. */
export interface HistoryLayout {
  readonly resource: Resource;
  readonly versions: Resource;
  /** The relationship from a record to its versions. */
  readonly relationship: Relationship;
  /** A version's link to its record. Its foreign key is null once the record is deleted. */
  readonly record: BelongsTo;
  readonly attributes: readonly TrackedAttribute[];
  readonly links: readonly TrackedLinks[];
  /** How long a version is kept, in milliseconds. */
  readonly keep: number | undefined;
}

/**
 * An attribute of the record, and the attribute of a version that holds its change. With a column
 * for each, a rename, a rollback or a prune of the attribute migrates its history like any data.
 */
export interface TrackedAttribute {
  readonly attribute: Attribute;
  readonly change: Attribute;
}

/** A many-to-many relationship of the record, and a version's relationship to the links that it changed. */
export interface TrackedLinks {
  readonly relationship: ManyToMany;
  readonly changes: Relationship;
  /** The link from each of those to the record that was added or removed. */
  readonly target: BelongsTo;
}

const layouts = new WeakMap<Resource, HistoryLayout>();

export function historiesIn({ resources }: Model): HistoryLayout[] {
  return [...resources.values()].flatMap((resource) => layouts.get(resource) ?? []);
}

/** Returns the history of the resource with that name, in the model that the context works on. */
export function historyFor(context: Context, name: string): HistoryLayout {
  const resource = scopeBehind(context).model.resources.get(name);
  return defined(resource && layouts.get(resource), `the history of ${name}`);
}

/** Completes the generated resources, now that the record's attributes and types are known. */
export function layOutHistory(
  resource: Resource,
  { except = [], keep }: NonNullable<ResourceManifestSpec['history']>,
  names: GeneratedNames,
  resources: ReadonlyMap<string, Resource>,
  report: Report,
): HistoryLayout {
  const versions = defined(resources.get(names.versions), 'the versions');
  const changes = fieldOf(versions, 'changes', 'code');
  const excepted = resolveExcept(resource, except, report);
  const attributes = resource.attributes
    .filter((attribute) => !excepted.has(attribute))
    .map((attribute) => ({ attribute, change: changeAttribute(attribute, changes) }));
  const links = resource.relationships
    .filter((each) => each.form === 'many_to_many')
    .filter(({ name }) => names.links.has(name))
    .map((relationship) => {
      const field = fieldOf(versions, linksFieldOf(relationship.name), 'relationship');
      return { relationship, changes: field, target: belongsToOf(field.target, 'target') };
    });

  const added = attributes.map(({ change }) => change);
  const record = belongsToOf(versions, 'record');
  const needs = [...added, ...links.map((each) => each.changes)].map(({ name }) => name);
  Object.assign(changes, { needs });
  // No foreign key leads to an existing table, so Ashlar itself unlinks from its records.
  for (const link of [record, ...links.map(({ target }) => target)])
    Object.assign(link, { onDelete: 'nullify' });
  if (versions.tenancy)
    Object.assign(versions.tenancy.attribute, { type: resource.tenancy?.attribute.type });
  amend(versions, {
    attributes: [...versions.attributes, ...added],
    fields: new Map([...versions.fields, ...added.map((each) => [each.name, each] as const)]),
    defaultFields: [
      ...versions.attributes.filter((each) => !record.attributes.includes(each)),
      changes,
    ],
  });
  // The list of all versions shows every record's values, so it has a route only if the list of records has.
  if (!resource.primary.read?.expose)
    Object.assign(defined(versions.primary.read, 'the read of versions'), { expose: false });
  amend(resource, { features: [...(resource.features ?? []), 'history'] });
  for (const generated of [versions, ...links.map((each) => each.changes.target)]) {
    amend(generated, { features: [KEEPS_FOREIGN_KEYS] });
  }

  const relationship = fieldOf(resource, names.relationship, 'relationship');
  const period = keep === undefined ? undefined : parseDuration(keep);
  if (period === 0)
    report.error(
      'a version would be pruned at once',
      ['history', 'keep'],
      'keep versions for longer, or turn history off',
    );
  const layout = { resource, versions, relationship, record, attributes, links, keep: period };
  layouts.set(resource, layout);
  return layout;
}

/** Changes a resource of a model that is not frozen yet. */
export function amend(resource: Resource, changes: Partial<Resource>): void {
  Object.assign(resource, changes);
}

export function fieldOf<Kind extends Field['kind']>(
  resource: Resource,
  name: string,
  kind: Kind,
): Extract<Field, { kind: Kind }> {
  const isOfKind = (field: Field | undefined): field is Extract<Field, { kind: Kind }> =>
    field?.kind === kind;
  const field = resource.fields.get(name);
  return defined(isOfKind(field) ? field : undefined, `${resource.name}.${name}`);
}

function belongsToOf(resource: Resource, name: string): BelongsTo {
  const link = fieldOf(resource, name, 'relationship');
  return defined(link.form === 'belongs_to' ? link : undefined, `the link ${name}`);
}

/** Finds the fields that `except` names. A `belongs_to` stands for its attributes. */
function resolveExcept(resource: Resource, names: readonly string[], report: Report): Set<Field> {
  const known = new Map<string, readonly Field[]>(
    resource.attributes.map((each) => [each.name, [each]]),
  );
  for (const each of resource.relationships) {
    if (each.form === 'belongs_to') known.set(each.name, each.attributes);
    if (each.form === 'many_to_many') known.set(each.name, [each]);
  }
  for (const [index, name] of names.entries()) {
    if (known.has(name)) continue;
    const message = `${resource.name} has no attribute or many_to_many "${name}"`;
    report.error(message, ['history', 'except', index], hintAmong(name, known.keys()));
  }
  return new Set(names.flatMap((name) => known.get(name) ?? []));
}

function changeAttribute(
  { name, renamedFrom }: Attribute,
  { type, position }: Extract<Field, { kind: 'code' }>,
): Attribute {
  return {
    kind: 'attribute',
    name: `change_${name}`,
    column: `change_${name}`,
    renamedFrom: renamedFrom && `change_${renamedFrom}`,
    position,
    type,
    private: true,
    primaryKey: false,
    generated: false,
    writable: false,
    filterable: false,
    sortable: false,
  };
}
