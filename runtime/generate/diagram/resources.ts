import type { DiagramOptions } from '../../app/api/app.js';
import { isRequiredLink } from '../../model/foreign-key.js';
import type { Model } from '../../model/model.js';
import type { BelongsTo, Relationship, Resource, ValueField } from '../../model/resource.js';
import type { Type } from '../../values/type.js';
import { indent, quoted } from './text.js';

const KEY_MARKERS = /^[pfu]k$/i;

/** Draws an entity-relationship diagram, with one line for each foreign key. */
export function drawResources(model: Model, options: DiagramOptions): string[] {
  const resources = [...model.resources.values()];
  const relationships = resources.flatMap((resource) => resource.relationships);
  return [
    'erDiagram',
    ...indent(resources.flatMap((resource) => entity(resource, options))),
    ...indent(relationships.flatMap((each) => relationshipLine(each, options))),
  ];
}

function entity(resource: Resource, { describe, expand }: DiagramOptions): string[] {
  const computed = [...resource.fields.values()].filter(
    (field) => field.kind !== 'attribute' && field.kind !== 'relationship',
  );
  const rows = [...resource.attributes, ...(expand ? computed : [])].map((field) => {
    const name = KEY_MARKERS.test(field.name) ? `\`${field.name}\`` : field.name;
    const note = [originOf(field), describe && field.description?.trim()].filter(Boolean);
    const parts = [typeName(field.type), name, keysOf(resource, field).join(', ')];
    return [...parts, note.length > 0 && quoted(note.join(': '))].filter(Boolean).join(' ');
  });
  const name = `"${resource.name}"`;
  return rows.length === 0 ? [name] : [`${name} {`, ...indent(rows), '}'];
}

function typeName({ base, items }: Type): string {
  return base === 'array' && items ? `${typeName(items)}[]` : base;
}

function originOf({ kind }: ValueField): string {
  return kind === 'attribute' ? '' : kind === 'aggregate' ? kind : 'calculation';
}

function keysOf({ relationships, identities }: Resource, field: ValueField): string[] {
  const marks = {
    PK: field.kind === 'attribute' && field.primaryKey,
    FK: relationships.some(
      (each) => each.form === 'belongs_to' && each.attributes.some((part) => part === field),
    ),
    UK: identities.some(({ keys }) => keys.length === 1 && keys[0] === field),
  };
  return Object.entries(marks).flatMap(([mark, holds]) => (holds ? [mark] : []));
}

function relationshipLine(relationship: Relationship, { expand }: DiagramOptions): string[] {
  const { form, source, target, name, many } = relationship;
  const line = (ends: string) => [`"${source.name}" ${ends} "${target.name}" : ${quoted(name)}`];
  if (form === 'belongs_to') {
    const parent = isRequiredLink(relationship) ? '||' : 'o|';
    return line(`${isUnique(relationship) ? '|o' : '}o'}--${parent}`);
  }
  const isDerived = form === 'many_to_many' || form === 'via';
  return isDerived && expand ? line(`}o..${many ? 'o{' : 'o|'}`) : [];
}

function isUnique({ source, attributes }: BelongsTo): boolean {
  const keys = [source.primaryKey, ...source.identities.map((identity) => identity.keys)];
  return keys.some((each) => each.length > 0 && each.every((key) => attributes.includes(key)));
}
