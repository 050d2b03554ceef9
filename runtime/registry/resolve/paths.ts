import type { AnyNode, Node } from '../../manifest/node.js';
import { substringNode } from '../../manifest/position.js';
import { ManifestError } from '../../manifest/problems.js';
import { memberField } from '../../model/derived-field.js';
import type { Field, Relationship, SortTerm } from '../../model/resource.js';
import { isSortable } from '../../values/traits.js';
import type { PendingResource } from './pending-resource.js';
import { requireFollowable } from './sources.js';

export interface ResolvedFieldPath {
  /** The relationships that lead to the last field, not including that field. */
  readonly path: readonly Relationship[];
  readonly field: Field;
  /** Where the last name is written. */
  readonly node: AnyNode;
}

/** Resolves a path such as `lines.track.name`, which begins at `offset` in the node's text. */
export function pathAt(
  node: Node<string>,
  from: PendingResource,
  offset = 0,
  withMembers = false,
): ResolvedFieldPath {
  const path: Relationship[] = [];
  let [start, owner] = [offset, from];
  for (;;) {
    const dot = node.value.indexOf('.', start);
    const end = dot === -1 ? node.value.length : dot;
    const place = substringNode(node, { start, end });
    const field = owner.field(node.value.slice(start, end), place);
    const member =
      withMembers && dot !== -1
        ? memberField(field, node.value.slice(dot + 1).split('.'))
        : undefined;
    if (member) return { path, field: member, node: place };
    if (dot === -1) return { path, field, node: place };
    const relationship = asRelationship(field, place);
    path.push(relationship);
    [start, owner] = [dot + 1, from.pendingOf(relationship.target)];
  }
}

export function relationshipsAt(node: Node<string>, from: PendingResource): Relationship[] {
  const last = pathAt(node, from);
  return [...last.path, asRelationship(last.field, last.node)];
}

export function asRelationship(field: Field, node: AnyNode): Relationship {
  if (field.kind === 'relationship') return field;
  throw new ManifestError(node, 'wrong_field', `${field.name} is not a relationship`);
}

/** Returns the path's last field, and refuses one that the database cannot compute. */
export function asSqlValue({ field, node }: ResolvedFieldPath): SortTerm['field'] {
  if (field.kind === 'relationship') {
    const hint = `name one of its fields: ${field.name}.FIELD`;
    throw new ManifestError(
      node,
      'wrong_field',
      `${field.name} is a relationship, not a value`,
      hint,
    );
  }
  if (field.kind === 'code' || (field.kind === 'calculation' && field.inMemory)) {
    const message = `${field.name} is computed in memory, so the database cannot use it`;
    throw new ManifestError(node, 'wrong_field', message);
  }
  return field;
}

/** Refuses a field whose type cannot be sorted. `use` ends the message "it cannot be …". */
export function requireSortable(field: SortTerm['field'], node: AnyNode, use: string): void {
  if (isSortable(field.type)) return;
  const { base } = field.type;
  const what = base === 'string' || base === 'binary' ? 'may be over 255 long' : `is ${base}`;
  throw new ManifestError(node, 'wrong_field', `${field.name} ${what}, so it cannot be ${use}`);
}

export function sortAt(terms: readonly Node<string>[], from: PendingResource): SortTerm[] {
  return from.resolver.problems.attemptAll(terms, (node) => {
    const descending = node.value.startsWith('-');
    const last = pathAt(node, from, descending ? 1 : 0, true);
    const many = last.path.find((relationship) => relationship.many);
    if (many) {
      const hint = 'sort by an aggregate over it instead';
      throw new ManifestError(node, 'wrong_field', `${many.name} has many records`, hint);
    }
    requireFollowable(last.path, node);
    const field = asSqlValue(last);
    requireSortable(field, last.node, 'sorted by');
    return { path: last.path, field, descending };
  });
}

export function includesAt(paths: readonly Node<string>[], from: PendingResource): string[] {
  from.resolver.problems.attemptEach(paths, (node) => relationshipsAt(node, from));
  return paths.map(({ value }) => value);
}

export function loadsAt(paths: readonly Node<string>[], from: PendingResource): string[] {
  from.resolver.problems.attemptEach(paths, (written) => {
    const { field, node } = pathAt(written, from);
    if (field.kind !== 'relationship') return;
    const hint = 'list it under "include"';
    throw new ManifestError(
      node,
      'wrong_field',
      `${field.name} is a relationship, not a value`,
      hint,
    );
  });
  return paths.map(({ value }) => value);
}
