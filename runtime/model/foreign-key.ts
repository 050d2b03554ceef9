import { own, type Json, type Values } from '../values/json.js';
import type { Attribute, BelongsTo } from './resource.js';

/**
 * Gives one value that stands for a record's side of a foreign key, and that can be compared with
 * `===` and used as the key of a Map. It is the attribute's own value or, for a composite key, the
 * JSON text of its parts. As in SQL, a key with any null part refers to nothing, and gives null.
 */
export function linkValue(attributes: readonly Attribute[], record: Readonly<Values>): Json {
  return joinLinkParts(attributes.map(({ name }) => own(record, name) ?? null));
}

/** Gives the link value of a key's parts. */
export function joinLinkParts(parts: readonly Json[]): Json {
  if (parts.length === 1) return parts[0] ?? null;
  return parts.includes(null) ? null : JSON.stringify(parts);
}

/** Splits a link value that is not null into the values of those attributes. */
export function linkParts(attributes: readonly Attribute[], link: Json): Json[] {
  return attributes.length > 1 && typeof link === 'string' ? (JSON.parse(link) as Json[]) : [link];
}

/** Lists the keys by which to look up those link values. Nulls and repeats are left out. */
export function linkKeys(attributes: readonly Attribute[], links: Iterable<Json>): Json[][] {
  return [...new Set(links)].flatMap((link) =>
    link === null ? [] : [linkParts(attributes, link)],
  );
}

/** Gives the values that a child's foreign key must have to refer to that parent. */
export function valuesReferringTo(link: BelongsTo, parent: Readonly<Values>): Values {
  const parts = link.referenced.map(({ name }) => own(parent, name) ?? null);
  return Object.fromEntries(link.attributes.map(({ name }, index) => [name, parts[index] ?? null]));
}

/** Tells whether every record has a parent through this relationship. */
export function isRequiredLink({ attributes }: BelongsTo): boolean {
  return attributes.every(({ type }) => type.required);
}

/** Tells whether the foreign key is one attribute that holds the parent's whole primary key. */
export function holdsParentId({ attributes, references, target }: BelongsTo): boolean {
  return attributes.length === 1 && references.primaryKey && target.primaryKey.length === 1;
}

/**
 * Lists the attributes to set to null so that the record has no parent. The parts that are required
 * or that another foreign key shares keep their values. If that is all of them, it is the link's
 * main attribute, so that a required link gives the usual error.
 */
export function attributesToClear(link: BelongsTo): readonly Attribute[] {
  const isShared = (attribute: Attribute) =>
    link.source.relationships.some(
      (other) =>
        other !== link && other.form === 'belongs_to' && other.attributes.includes(attribute),
    );
  const optional = link.attributes.filter(({ type }) => !type.required);
  const unshared = optional.filter((attribute) => !isShared(attribute));
  if (unshared.length > 0) return unshared;
  return [optional.at(-1) ?? link.attribute];
}

/** Gives the values with which a record has no parent through this relationship. */
export function valuesReferringToNone(link: BelongsTo): Values {
  return Object.fromEntries(attributesToClear(link).map(({ name }) => [name, null]));
}

/** Tells whether two lists have the same attributes in the same order. */
export function sameAttributes(a: readonly Attribute[], b: readonly Attribute[]): boolean {
  return a.length === b.length && a.every((attribute, index) => attribute === b[index]);
}
